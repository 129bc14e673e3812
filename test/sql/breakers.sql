\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT acteon.create_provider('ap', 'external');
SELECT acteon.create_provider('eu', 'external', '{"fallback_provider": "ap"}');
SELECT acteon.create_provider('us', 'external', '{"fallback_provider": "eu", "failure_threshold": 2}');
CREATE FUNCTION pg_temp.call(ok boolean, retryable boolean = true) RETURNS text LANGUAGE sql AS
    $$SELECT acteon.report((acteon.permit('us')).token, ok, 5, 'timeout', retryable)$$;

SELECT results_eq($$SELECT state, failure_threshold, success_threshold, recovery_timeout_seconds, fallback_provider, retry_at
                    FROM acteon.circuit_breakers WHERE provider = 'us'$$,
    $$VALUES ('closed', 2, 2, 60::float8, 'eu', NULL::timestamptz)$$, 'options override the settings');
SELECT is(ARRAY[pg_temp.call(false), pg_temp.call(true), pg_temp.call(false), pg_temp.call(false, false), pg_temp.call(false)],
    '{closed,closed,closed,closed,open}', 'a success zeroes the count and an uncounted failure leaves it');
SELECT is((SELECT retry_at - changed_at FROM acteon.circuit_breakers WHERE provider = 'us'), '60 s', 'retry_at ends the timeout');
SELECT results_eq($$SELECT allowed, use_provider, fallback_chain FROM acteon.permit('us')$$,
    $$VALUES (true, 'eu', '{eu,ap}'::text[])$$, 'a refused call goes to the fallback');

SELECT is(acteon.trip('eu', 'drill'), '{"provider": "eu", "state": "open", "message": "circuit breaker tripped"}', 'trip');
SELECT is((acteon.permit('us')).use_provider, 'ap', 'and on down the chain');
SELECT acteon.pause('ap');
SELECT results_eq($$SELECT * FROM acteon.permit('us')$$, $$VALUES (false, NULL::text, NULL::text, '{eu,ap}'::text[])$$,
    'a paused provider permits nothing');
SELECT is(acteon.reset('us'), '{"provider": "us", "state": "closed", "message": "circuit breaker reset"}', 'reset');
SELECT results_eq($$SELECT provider, from_state, to_state, reason_category, reason, actor = current_user FROM acteon.breaker_events$$,
    $$VALUES ('us', 'closed', 'open', 'timeout', 'timeout', true), ('eu', 'closed', 'open', 'manual', 'drill', true),
             ('us', 'open', 'closed', 'manual', NULL, true)$$, 'each transition is an event');

SELECT token FROM acteon.permit('us') \gset
SELECT is_empty(format($$SELECT n FROM generate_series(1, length(%1$L)) n
    WHERE pg_temp.failure(format('SELECT acteon.report(%%L, true)',
        overlay(%1$L PLACING CASE substr(%1$L, n, 1) WHEN 'f' THEN 'e' ELSE 'f' END FROM n))) !~ '^(22023|42704)'$$, :'token'),
    'a token with any one character changed is refused');
SELECT pg_temp.fails($$SELECT acteon.report('nonsense', true)$$, '22023:%"token"%', 'so is any other text');
SELECT pg_temp.fails(format('SELECT acteon.report(%L, true, %L)', :'token', latency), '22023:%"latency_ms"%', 'latency ' || latency)
FROM unnest('{-1,NaN,Infinity}'::text[]) latency;
SELECT acteon.create_provider('us', 'external', '{"failure_threshold": 1}', or_replace => true);
SELECT is(acteon.report(:'token', false, error => 'any words'), 'open', 'a token outlives a change of options');
SELECT is((SELECT reason_category FROM acteon.breaker_events WHERE reason = 'any words'), 'server_error',
    'free text never becomes a category');

SELECT * FROM finish();
ROLLBACK;
