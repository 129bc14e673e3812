\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT pg_temp.hook('c');
SELECT pg_temp.hook('b', '{"fallback_provider": "c"}');
SELECT pg_temp.hook('a', '{"fallback_provider": "b"}');
SELECT acteon.create_provider('outside', 'external');
SELECT is(acteon.fallback_chain('a'), '{b,c}', 'a chain is in order, without the provider');
SELECT is(acteon.fallback_chain('c'), '{}', 'and may be empty');

SELECT is(acteon.validate_fallback(provider, fallback)::text, expected, provider || ' to ' || fallback)
FROM (VALUES ('a', 'c', '(t,,{c})'), ('outside', 'a', '(t,,"{a,b,c}")'), ('a', 'nobody', '(f,unknown_provider,{})'),
    ('a', 'a', '(f,self_reference,{a})'), ('c', 'a', '(f,cycle,"{a,b,c}")'),
    ('c', 'outside', '(f,not_deliverable,{outside})')) t (provider, fallback, expected);
SELECT is(acteon.fallback_chain('a'), '{b,c}', 'validating changes nothing');

SELECT pg_temp.fails(format('SELECT acteon.alter_provider(%L, %L)', 'c', json_build_object('fallback_provider', fallback)),
                     pattern, 'storing c to ' || fallback || ' is refused')
FROM (VALUES ('nobody', '42704:%"fallback_provider": unknown_provider%'), ('c', '22023:%"fallback_provider": self_reference%'),
    ('a', '22023:%"fallback_provider": cycle%c -> a -> b -> c%'),
    ('outside', '22023:%"fallback_provider": not_deliverable%')) t (fallback, pattern);
SELECT pg_temp.fails($$SELECT pg_temp.hook('new', '{"fallback_provider": "new"}')$$, '22023:%self_reference%',
    'a new provider cannot name itself');
SELECT pg_temp.fails($$SELECT acteon.create_provider('c', 'external', or_replace => true)$$, '2BP01:%fallback of "b"%',
    'a fallback cannot become external');

SELECT * FROM finish();
ROLLBACK;
