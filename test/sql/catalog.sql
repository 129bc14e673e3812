\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT is_empty($$SELECT proname FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL
    UNION ALL
    SELECT relname FROM pg_class WHERE relnamespace = 'acteon'::regnamespace AND relkind <> 'i' AND obj_description(oid, 'pg_class') IS NULL$$,
    'every object has a comment');
SELECT is_empty($$SELECT relname FROM pg_class c WHERE relnamespace = 'acteon'::regnamespace AND relkind = 'r'
    AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)$$, 'every table has a primary key');
SELECT set_eq($$SELECT unnest(extconfig) FROM pg_extension WHERE extname = 'acteon'$$,
    $$SELECT oid FROM pg_class WHERE relnamespace = 'acteon'::regnamespace AND relkind IN ('r', 'S')$$,
    'every table and sequence is dumped');
SELECT is_empty($$SELECT proname FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace AND prosecdef$$,
    'no function raises its rights');
SELECT is((SELECT extversion FROM pg_extension WHERE extname = 'acteon'), '0.1.0', 'the version');

ALTER TABLE acteon._provider ADD COLUMN extra integer;
SELECT pg_temp.fails($$SELECT acteon.create_provider('p', 'log')$$, '55000:%_provider%columns%',
    'a table of another shape is an error and not a crash');

SELECT * FROM finish();
ROLLBACK;
