\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT acteon.create_provider('p', 'log');
SELECT acteon.dispatch('p', '{}') AS id \gset
SELECT token FROM acteon.permit('p') \gset
SELECT acteon.create_monitor('p', 'tcp', '{"host": "127.0.0.1", "port": 1}');

-- Every public routine, with NULL in each argument in turn and a valid value in the others.
CREATE TEMP VIEW calls AS
WITH argument AS (
    SELECT p.proname, p.prokind, a.n, p.proargnames[a.n] AS name, a.type::regtype
    FROM pg_proc p, unnest(p.proargtypes) WITH ORDINALITY a (type, n)
    WHERE p.pronamespace = 'acteon'::regnamespace AND p.proname !~ '^_'
)
SELECT nulled.proname || '.' || nulled.name AS argument,
       format('%s acteon.%I(%s)', CASE nulled.prokind WHEN 'p' THEN 'CALL' ELSE 'SELECT' END, nulled.proname,
              string_agg(format('%L::%s',
                  CASE WHEN a.n = nulled.n THEN NULL
                       WHEN a.name = 'kind' AND proname ~ 'monitor' THEN 'tcp'
                       WHEN a.name = 'options' AND proname ~ 'monitor' THEN '{"host": "127.0.0.1", "port": 1}'
                       WHEN proname = 'probe' THEN 'startup' WHEN a.name = 'probes' THEN '{}'
                       WHEN a.name = 'role' THEN 'acteon_viewer' WHEN a.name = 'agent_role' THEN 'pg_monitor'
                       WHEN proname = 'register_signal' AND a.name = 'timeout' THEN '1 s'
                       WHEN a.name = 'owner' THEN current_user::text
                       WHEN a.name = 'kind' THEN 'log' WHEN a.name = 'token' THEN :'token'
                       WHEN a.name = 'id' THEN :'id'
                       ELSE '{"text": "p", "name": "p", "jsonb": "{}", "boolean": "true", "interval": "0", "inet": "::1",
                              "timestamp with time zone": "epoch", "double precision": "1"}'::json ->> a.type::text
                  END, a.type), ', ' ORDER BY a.n)) AS statement
FROM argument nulled JOIN argument a USING (proname)
GROUP BY nulled.proname, nulled.prokind, nulled.name, nulled.n;

CREATE TEMP VIEW optional AS
SELECT unnest(ARRAY['dispatch.dedup_key', 'dispatch.run_at', 'trip.reason', 'report.latency_ms', 'report.error',
    'reset_stats.provider', 'replay_all.since', 'check_health.provider', 'send.outcome', 'check_now.region', 'uptime.region',
    'register_signal.timeout', 'signal_down.reason', 'create_token.expires_at']) AS argument
UNION SELECT argument FROM calls WHERE argument LIKE '%.owner';

SELECT pg_temp.fails(statement, format('22004: argument "%s" must not be null%%', split_part(argument, '.', 2)),
                     argument || ' is required')
FROM calls WHERE argument NOT IN (TABLE optional) AND argument <> 'test_monitor.region' -- it would connect
 ORDER BY argument COLLATE "C";

-- Some go on to wait for a commit, which cannot happen here. Dropping comes last.
SELECT is(left(pg_temp.failure(statement), 8),
          CASE argument WHEN 'check_health.provider' THEN '55000: p' WHEN 'send.outcome' THEN '2D000: a'
                        WHEN 'check_now.region' THEN '55000: m' WHEN 'check_now.owner' THEN '55000: n'
                        ELSE 'no error' END, argument || ' may be null')
FROM calls JOIN optional USING (argument) ORDER BY argument ~ '^drop', argument COLLATE "C";

SELECT pg_temp.fails($$SELECT acteon._outcome(NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)$$,
    '22004:%', 'the internal formatter needs a status');
SELECT isnt(acteon._outcome(status, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL), NULL,
    'and takes NULL in the rest: ' || status)
FROM unnest('{executed,rerouted,failed,circuit_open,cancelled}'::text[]) status;

SELECT * FROM finish();
ROLLBACK;
