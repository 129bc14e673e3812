\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT pg_temp.hook('a', '{"max_retries": 1}', '{"bearer_token": "s3cret-token"}');
SELECT results_eq($$SELECT * FROM acteon.providers$$,
    $$VALUES ('a', 'webhook', '{"url": "http://127.0.0.1:1/", "max_retries": 1}'::jsonb, '{bearer_token}'::text[], false)$$,
    'the view shows options and only the names of secrets');
SELECT pg_temp.fails($$SELECT pg_temp.hook('a')$$, '42710:%"a"%', 'a duplicate name is refused');

SELECT acteon.alter_provider('a', '{"max_retries": null, "timeout_seconds": 2}',
                             '{"bearer_token": null, "username": "user"}');
SELECT results_eq($$SELECT options, secret_names FROM acteon.providers$$,
    $$VALUES ('{"url": "http://127.0.0.1:1/", "timeout_seconds": 2}'::jsonb, '{username}'::text[])$$,
    'alter merges, and null removes a key');
SELECT pg_temp.fails($$SELECT acteon.alter_provider('a', '{"url": null}')$$, '22023:%"url" is required%',
    'a required option cannot be removed');
SELECT pg_temp.fails($$SELECT acteon.alter_provider('a', secrets => '{"url": "http://127.0.0.1:1"}')$$,
    '22023:%both%', 'the URL is given once');

SELECT acteon.pause('a');
SELECT acteon.create_provider('a', ' LOG ', or_replace => true);
SELECT results_eq($$SELECT kind, options, secret_names, paused FROM acteon.providers$$,
    $$VALUES ('log', '{}'::jsonb, '{}'::text[], true)$$, 'or_replace replaces all but the pause');
SELECT acteon.resume('a');
SELECT is((SELECT paused FROM acteon.providers), false, 'resume ends a pause');

SELECT pg_temp.hook('b', '{"fallback_provider": "a"}');
SELECT pg_temp.fails($$SELECT acteon.drop_provider('a', force => true)$$, '2BP01:%fallback of "b"%',
    'a fallback cannot be dropped, even by force');
SELECT acteon.dispatch('b', '{}') AS id \gset
SELECT pg_temp.fails($$SELECT acteon.drop_provider('b')$$, '2BP01:%unfinished%force%',
    'unfinished actions need force');
SELECT pg_temp.fails($$SELECT acteon.create_provider('b', 'external', or_replace => true)$$,
    '2BP01:%unfinished%', 'a provider with actions cannot become external');
SELECT acteon.drop_provider('b', force => true);
SELECT is(acteon.outcome(:id), '{"outcome": "Cancelled"}', 'force cancels them');
SELECT lives_ok($$SELECT acteon.drop_provider('b', if_exists => true)$$, 'if_exists passes over a missing one');

SELECT pg_temp.fails(format('SELECT acteon.%s', call), '42704: provider "nobody" does not exist%', call)
FROM unnest(ARRAY[$$alter_provider('nobody')$$, $$drop_provider('nobody')$$, $$pause('nobody')$$,
    $$resume('nobody')$$, $$dispatch('nobody', '{}')$$, $$trip('nobody')$$, $$reset('nobody')$$,
    $$permit('nobody')$$, $$fallback_chain('nobody')$$, $$validate_fallback('nobody', 'a')$$,
    $$check_health('nobody')$$, $$reset_stats('nobody')$$, $$replay_all('nobody')$$]) call;

SELECT pg_temp.hook($$it's "q" \ ; --$$);
SELECT is(acteon.trip($$it's "q" \ ; --$$) ->> 'provider', $$it's "q" \ ; --$$, 'quotes in a name stay text');
SELECT pg_temp.fails($$SELECT pg_temp.hook(E'a\nb')$$, '22023:%"name"%', 'a line break in a name is refused');
SELECT pg_temp.fails($$SELECT pg_temp.hook('')$$, '22023:%"name"%', 'an empty name is refused');
SELECT pg_temp.fails($$SELECT pg_temp.hook(repeat('x', 201))$$, '54000:%"name"%', 'a long name is past a limit');
SELECT pg_temp.fails($$SELECT acteon.create_provider('x', 'webook')$$, '22023:%The kinds are: webhook, email%',
    'an unknown kind gets a hint');

SELECT pg_temp.hook('m', '{"url": "https://me:pw@127.0.0.1:1/p?key=abc&bare", "health_url": "http://key@127.0.0.1:1/h"}');
SELECT is((SELECT options FROM acteon.providers WHERE provider = 'm'),
    '{"url": "https://me:***@127.0.0.1:1/p?key=***&***", "health_url": "http://***@127.0.0.1:1/h"}',
    'the view masks passwords and query values');

SELECT * FROM finish();
ROLLBACK;
