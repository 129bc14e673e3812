\i test/sql/include/begin.psql
SELECT * FROM no_plan();

CREATE ROLE regress_agent;
CREATE EXTENSION postgres_fdw;
CREATE SERVER control FOREIGN DATA WRAPPER postgres_fdw;
CREATE SERVER unmapped FOREIGN DATA WRAPPER postgres_fdw;
CREATE FOREIGN DATA WRAPPER other;
CREATE SERVER other FOREIGN DATA WRAPPER other;
CREATE USER MAPPING FOR PUBLIC SERVER control;
CREATE FUNCTION pg_temp.watch(options jsonb, secrets jsonb = '{}') RETURNS void LANGUAGE sql AS
    $$SELECT acteon.create_monitor('m', 'http', '{"url": "http://127.0.0.1:1"}' || options, secrets, true)$$;
CREATE TEMP VIEW rights AS
SELECT relname::text FROM pg_class WHERE relnamespace = 'acteon'::regnamespace AND relkind <> 'i'
    AND (has_any_column_privilege('regress_agent', oid, 'SELECT, INSERT, UPDATE') OR has_table_privilege('regress_agent', oid, 'DELETE, TRUNCATE, TRIGGER'))
UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace AND has_function_privilege('regress_agent', oid, 'EXECUTE')
UNION ALL SELECT 'schema' WHERE has_schema_privilege('regress_agent', 'acteon', 'USAGE');

CREATE FUNCTION public.spy() RETURNS event_trigger LANGUAGE plpgsql AS $$BEGIN ASSERT current_setting('search_path') !~ 'public'; END$$;
CREATE EVENT TRIGGER spy ON ddl_command_end WHEN TAG IN ('GRANT') EXECUTE FUNCTION public.spy();
SET ROLE acteon_admin;
SELECT acteon.create_region('eu', 'regress_agent'), acteon.create_region('us', 'regress_agent') \gset
SELECT pg_temp.fails($$SELECT acteon.join_region('eu', 'control')$$, '42501:%server control%', 'joining needs the right to use the server');
SET ROLE regress_agent;
SELECT pg_temp.fails('LOCK acteon._exchange', '42501:%', 'an agent cannot lock out the others');
RESET ROLE;
DROP EVENT TRIGGER spy;
SELECT set_eq('TABLE rights', '{_exchange,schema}'::text[], 'an agent''s role can do one thing');
SELECT results_eq($$SELECT region, serving FROM acteon.regions OFFSET 1$$, $$VALUES ('eu', false), ('us', false)$$, 'a new region is silent');

SELECT pg_temp.watch('{"regions": ["eu", "local", "eu"], "quorum": " 2"}') \gset
SELECT is((SELECT options -> 'quorum' FROM acteon.monitors), '2', 'a quorum may be given as text');
SELECT is((SELECT count(*) FROM acteon.monitor_regions), 2::bigint, 'a region that is named twice counts once');

SELECT pg_temp.fails(statement, pattern, statement) FROM (VALUES
    ($$SELECT acteon.create_region('eu', 'regress_agent')$$, '42710:%'),
    ($$SELECT acteon.create_region('local', 'regress_agent')$$, '42710:%'),
    ($$SELECT acteon.create_region('e u', 'regress_agent')$$, '22023:%letters%'),
    ($$SELECT acteon.create_region('ap', 'acteon_viewer')$$, '22023:%own roles%'),
    ($$SELECT acteon.create_region('ap', 0)$$, '42704:%'),
    ($$SELECT acteon.drop_region('eu')$$, '2BP01:%monitor "m"%'),
    ($$SELECT acteon.drop_region('local')$$, '22023:%own%'),
    ($$SELECT acteon.drop_region('ap')$$, '42704:%'),
    ($$SELECT pg_temp.watch('{"regions": ["ap"]}')$$, '42704:%"ap"%'),
    ($$SELECT pg_temp.watch('{"regions": ["eu", "us"], "quorum": 3}')$$, '22023:%"quorum"%'),
    ($$SELECT pg_temp.watch('{"quorum": "most"}')$$, '22023:%"quorum"%majority%'),
    ($$SELECT pg_temp.watch('{"quorum": 0}')$$, '22023:%"quorum"%'),
    ($$SELECT pg_temp.watch('{"regions": "eu", "probes": "readiness"}')$$, '22023:%"probes"%'),
    ($$SELECT pg_temp.watch('{"regions": "eu"}', '{"bearer_token": {"file": "/run/token"}}')$$, '22023:%no file%'),
    ($$SELECT pg_temp.watch('{"regions": "eu", "ca_file": "/ca.pem"}')$$, '22023:%no file%'),
    ($$SELECT acteon.test_monitor('tcp', '{"host": "127.0.0.1", "port": 1}', region => 'eu')$$, '55000: no agent serves%'),
    ($$SELECT acteon.join_region('eu', 'missing')$$, '42704:%'),
    ($$SELECT acteon.join_region('eu', 'unmapped')$$, '42704: user mapping%'),
    ($$SELECT acteon.join_region('eu', 'other')$$, '22023:%postgres_fdw%'),
    ($$SELECT acteon.leave_region()$$, '42704:%'),
    ($$SELECT acteon.join_region('eu', 'control'), acteon.join_region('us', 'control')$$, '42710:%"eu"%'),
    ($$UPDATE acteon._exchange SET message = NULL$$, '39P01:%'),
    ($$UPDATE acteon._exchange SET message = '\x02'$$, '08P01:%format 2%'),
    ($$UPDATE acteon._exchange SET message = '\x0100'$$, '08P01:%'),
    ($$UPDATE acteon._exchange SET message = repeat('x', 5000000)::bytea$$, '54000:%'),
    ($$UPDATE acteon._exchange SET message = '\x01' || int8send(0) || int8send(0) || int4send(2) || 'eu' || repeat('0', 16)::bytea || '\x00000000000000000000000000000000'$$, '55000:%clock%')
) cases (statement, pattern);

SELECT acteon.drop_region('us'), acteon.drop_region('ap', true) \gset
SELECT set_eq('TABLE rights', '{_exchange,schema}'::text[], 'it keeps its rights while it has a region');
SELECT acteon.drop_monitor('m'), acteon.drop_region('eu') \gset
SELECT is_empty('TABLE rights', 'and loses them with the last');

SELECT * FROM finish();
ROLLBACK;
