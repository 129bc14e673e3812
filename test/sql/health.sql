\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT is(acteon.health_snapshot(), '{"providers": []}', 'no providers, an empty list');
SELECT acteon.create_provider(name, 'external') FROM unnest('{b,a}'::text[]) name;
SELECT is(acteon.health_snapshot() -> 'providers' -> 0,
    '{"provider": "a", "healthy": null, "health_check_error": null, "circuit_breaker_state": "closed",
      "total_requests": 0, "successes": 0, "failures": 0, "success_rate": 0, "avg_latency_ms": 0, "p50_latency_ms": 0,
      "p95_latency_ms": 0, "p99_latency_ms": 0, "last_request_at": null, "last_error": null}',
    'a snapshot is by name, with zeros and nulls before the first request');

SELECT count(acteon.report((acteon.permit(name)).token, n <> 2, n * 10, 'it broke'))
FROM generate_series(1, 4) n, unnest('{a,b}'::text[]) name \gset
SELECT results_eq($$SELECT total_requests, successes, failures, success_rate, avg_latency_ms, p50_latency_ms, p99_latency_ms, last_error, kind
                    FROM acteon.provider_health WHERE provider = 'a'$$,
    $$VALUES (4::bigint, 3::bigint, 1::bigint, 75::float8, 25::float8, 20::float8, 40::float8, 'it broke', 'external')$$,
    'reports are counted, and the last error outlives later successes');
SELECT is((acteon.health_snapshot() #> '{providers,0,last_request_at}')::numeric,
    (SELECT floor(extract(epoch FROM last_request_at) * 1000) FROM acteon.provider_health WHERE provider = 'a'),
    'a snapshot gives the time in Unix milliseconds');

SELECT acteon.reset_stats('a');
SELECT results_eq($$SELECT total_requests, p50_latency_ms, last_error, last_request_at IS NULL FROM acteon.provider_health$$,
    $$VALUES (0::bigint, 0::float8, NULL, true), (4, 20, 'it broke', false)$$, 'reset_stats zeroes one provider');
SELECT acteon.reset_stats();
SELECT is((SELECT sum(total_requests) FROM acteon.provider_health), 0::numeric, 'or all of them');
SELECT pg_temp.fails($$SELECT acteon.check_health('a')$$, '55000:%not committed%', 'a check before commit fails at once');

SELECT * FROM finish();
ROLLBACK;
