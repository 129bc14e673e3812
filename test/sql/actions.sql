\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT pg_temp.hook('p');
SELECT acteon.dispatch('p', '{"a": [1, "two"]}', 'ship', options => '{"tenant": "t1"}') AS id \gset
SELECT results_eq($$SELECT provider, action_type, payload, status, attempts, outcome, finished_at, owner::text, options FROM acteon.actions$$,
    $$VALUES ('p', 'ship', '{"a": [1, "two"]}'::jsonb, 'queued', 0, NULL::jsonb, NULL::timestamptz,
              current_user::regrole::text COLLATE "default", '{"tenant": "t1"}'::jsonb)$$, 'a new action is queued');
SELECT is(acteon.outcome(:id), NULL, 'it has no outcome yet');
SELECT pg_temp.fails(format('SELECT acteon.wait(%s)', :id), '55000:%not committed%', 'waiting before commit fails at once');
SELECT pg_temp.fails(format('SELECT acteon.wait(%s, %L)', :id, '-1 s'), '22023:%"timeout"%', 'a negative timeout is refused');
SELECT pg_temp.fails(format('SELECT acteon.%s(-1)', f), '42704: action -1 does not exist%', f || ' of an unknown id')
FROM unnest('{outcome,wait,cancel,replay}'::text[]) f;

SELECT is(acteon.replay(:id), false, 'a queued action cannot be replayed');
SELECT is(acteon.cancel(:id), true, 'a queued action can be cancelled');
SELECT is(acteon.cancel(:id), false, 'but only once');
SELECT is((SELECT status FROM acteon.actions), 'cancelled', 'the view says so');
SELECT is_empty('TABLE acteon.dead_letters', 'it is no dead letter');
SELECT is(acteon.replay(:id), false, 'and cannot be replayed');

SELECT acteon.dispatch('p', '1', run_at => '2999-01-01 UTC') AS id \gset
SELECT is((SELECT next_attempt_at FROM acteon.actions WHERE id = :id), '2999-01-01 UTC', 'run_at is the next attempt');

SELECT pg_temp.hook('q', '{"allow_overrides": true}');
SELECT acteon.dispatch('p', '1', dedup_key => 'k') AS id \gset
SELECT is(acteon.dispatch('p', '2', dedup_key => 'k'), :id::bigint, 'a used dedup key returns the first id');
SELECT is((SELECT payload FROM acteon.actions WHERE dedup_key = 'k'), '1', 'and adds nothing');
SELECT isnt(acteon.dispatch('q', '1', dedup_key => 'k'), :id::bigint, 'keys are per provider');

SELECT acteon.create_provider('outside', 'external');
SELECT pg_temp.fails(format('SELECT acteon.dispatch(%s)', arguments), pattern, arguments)
FROM (VALUES
    ($$'outside', '{}'$$, '22023:%external%permit%'),
    ($$'p', to_jsonb(repeat('x', 16 * 1024 * 1024))$$, '54000:%"payload"%16 MB%'),
    ($$'p', '{}', E'a\nb'$$, '22023:%"action_type"%'),
    ($$'p', '{}', dedup_key => ''$$, '22023:%"dedup_key"%'),
    ($$'p', '{}', dedup_key => repeat('x', 1025)$$, '54000:%"dedup_key"%'),
    ($$'p', '{}', run_at => 'infinity'$$, '22023:%"run_at"%'),
    ($$'p', '{}', options => '{"tennant": "x"}'$$, '22023:%"tennant"%Did you mean "tenant"?'),
    ($$'p', '{}', options => '{"metadata": 1}'$$, '22023:%"metadata"%'),
    ($$'p', '{}', options => '{"metadata": {"n": [1e99999, 1e99999, 1e99999]}}'$$, '54000:%options%'),
    ($$'p', '{}', options => '{"traceparent": "x"}'$$, '22023:%"traceparent"%'),
    ($$'p', '{}', options => '{"path": "/x"}'$$, '22023:%"path"%allow_overrides%'),
    ($$'q', '{}', options => '{"path": "//127.0.0.2/x"}'$$, '22023:%"path"%'),
    ($$'q', '{}', options => '{"path": "http://127.0.0.2/x"}'$$, '22023:%"path"%'),
    ($$'q', '{}', options => '{"path": "/a/%2e%2E/b"}'$$, '22023:%"path"%'),
    ($$'q', '{}', options => '{"query": [1]}'$$, '22023:%"query"%'),
    ($$'q', '{}', options => '{"headers": {"host": "127.0.0.2"}}'$$, '22023:%"headers"%another host%'),
    ($$'q', '{}', options => '{"headers": {"X": "a\nb"}}'$$, '22023:%"headers"%')
) t (arguments, pattern);

SET transaction_read_only = on;
SELECT pg_temp.fails($$SELECT acteon.dispatch('p', '{}')$$, '25006:%', 'a read-only transaction cannot dispatch');

SELECT * FROM finish();
ROLLBACK;
