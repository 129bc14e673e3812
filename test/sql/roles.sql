\i test/sql/include/begin.psql
SELECT * FROM no_plan();

SELECT is_empty($$SELECT rolname FROM pg_roles WHERE rolname LIKE 'acteon\_%' AND (rolcanlogin OR rolsuper OR rolcreaterole)$$,
    'no role can log in or leads to superuser');

-- Who may use each object. A new one fails here until it is listed.
CREATE TEMP TABLE expected AS SELECT who, unnest(string_to_array(names, ' ')) AS name FROM (VALUES
    ('admin', '_masked alter_provider create_provider create_region create_token drop_provider drop_region join_region leave_region providers revoke_token tokens'),
    ('admin operator reporter', 'heartbeat register_signal signal_down signal_up unregister_signal'),
    ('admin operator reporter viewer', '_signals probe signals'),
    ('admin dispatcher', '_require_autocommit dispatch on_change send'),
    ('admin operator', 'check_health clear_cooldowns pause replay replay_all reset reset_stats resume trip'),
    ('admin dispatcher operator', '_in_flight _outcome actions attempts cancel dead_letters outcome permit report wait'),
    ('admin operator viewer', '_circuit_breakers _endpoints _traffic _unstored_minutes _workers breaker_events circuit_breakers diagnose endpoints fallback_chain metrics provider_history validate_fallback workers'),
    ('admin dispatcher operator viewer', '_provider_health health_snapshot provider_health'),
    ('admin tenant', 'alter_monitor create_monitor drop_monitor'),
    ('admin operator tenant', 'check_now pause_monitor resume_monitor test_monitor'),
    ('admin operator tenant viewer', '_masked_monitor _monitor_history _regions _span _visible_rollup address_allowed check_results check_rollups incidents monitor_regions monitors regions uptime'),
    ('nobody', '_action_id_seq _monitor_id_seq _provider_id_seq _answer_agent _assignment _attempt _breaker _breaker_event _check _dedup _exchange _history _idempotency _inbox _incident _make_partition _membership _monitor _monitor_state _outbox _provider _queue _region _result _rollup _standing _start _token _transition _visible_action _visible_monitor _vote')
) lists (who, names);

CREATE TEMP TABLE uses AS
SELECT proname::text AS name, true AS is_granted,
       format('%s acteon.%I(%s)', CASE prokind WHEN 'p' THEN 'CALL' ELSE 'SELECT' END, proname,
              (SELECT string_agg(format('CASE WHEN random() > 1 THEN NULL::%s END', type::regtype), ', ') FROM unnest(proargtypes) type)) AS statement
FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace
UNION ALL
SELECT relname, form ~ '^TABLE', format(form, 'acteon.' || relname)
FROM pg_class, unnest(CASE relkind WHEN 'S' THEN ARRAY['TABLE %s', 'SELECT nextval(%L)'] WHEN 'v' THEN '{TABLE %s, LOCK %s}'
                      ELSE '{TABLE %s, INSERT INTO %s DEFAULT VALUES, DELETE FROM %s, LOCK %s}' END) form
WHERE relnamespace = 'acteon'::regnamespace AND relkind <> 'i';
SELECT set_eq('SELECT name FROM uses', 'SELECT name FROM expected', 'every function, view, table and sequence is listed');

-- It really tries, and then takes back whatever that did.
CREATE FUNCTION pg_temp.is_refused(role text, statement text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SET LOCAL ROLE %I; %s', role, statement);
    RAISE 'done';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM ~ '^permission denied for (function|procedure|view|table|sequence|schema) ';
END
$$;
CREATE ROLE regress_public;
GRANT USAGE ON SCHEMA acteon TO regress_public;
SELECT is_empty(format($$SELECT statement FROM uses JOIN expected USING (name)
                         WHERE pg_temp.is_refused(%L, statement) = (is_granted AND who ~ %L)$$, role, split_part(role, '_', 2)),
                role || ' can use what is listed for it, and nothing else')
FROM unnest('{regress_public,acteon_viewer,acteon_dispatcher,acteon_reporter,acteon_tenant,acteon_operator,acteon_admin}'::text[]) role;
SELECT is_empty($$SELECT relname FROM pg_class, unnest('{public,acteon_admin}'::text[]) role
                  WHERE relnamespace = 'acteon'::regnamespace AND relkind IN ('r', 'p', 'v')
                  AND has_table_privilege(role, oid, 'INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER, REFERENCES')$$, 'nobody may write');
SELECT is_empty($$SELECT proname FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace
                  AND has_function_privilege('public', oid, 'EXECUTE')$$, 'PUBLIC gets nothing');

CREATE ROLE regress_alice IN ROLE acteon_dispatcher;
CREATE ROLE regress_bob IN ROLE acteon_dispatcher;
SELECT acteon.create_provider('closed', 'log', '{"allowed_roles": "regress_bob"}');
SELECT acteon.create_provider('open', 'log', '{"fallback_provider": "closed"}');
SELECT acteon.create_provider('outside', 'external', '{"fallback_provider": "open"}');
SELECT acteon.create_provider('private', 'external', '{"allowed_roles": ["regress_bob"]}');
SELECT pg_temp.hook('filed', secrets => '{"bearer_token": {"file": "/run/token"}}');
SELECT token AS operators FROM acteon.permit('open') \gset

SET ROLE regress_alice;
SELECT acteon.dispatch('open', '"of alice"', dedup_key => 'k') AS id \gset
SELECT is((SELECT owner FROM acteon.actions), 'regress_alice', 'the caller owns the action, and allowed_roles of a fallback do not apply');
SELECT pg_temp.fails(statement, '42501:%', 'a dispatcher cannot: ' || left(statement, 40))
FROM unnest(ARRAY[$$SELECT acteon.dispatch('closed', '{}')$$, $$SELECT acteon.permit('private')$$,
    $$SELECT acteon.permit('open')$$, 'TABLE acteon._provider', 'DELETE FROM acteon._queue', 'CREATE TABLE acteon.mine ()',
    'CREATE TRIGGER t AFTER INSERT ON acteon._queue EXECUTE FUNCTION acteon.on_change()']) statement;
SELECT pg_temp.fails(format('SELECT acteon.report(%L, false)', :'operators'), '42501:%', 'nor use an operator''s token');

SET ROLE regress_bob;
SELECT lives_ok($$SELECT acteon.dispatch('closed', '{}'), acteon.permit('private')$$, 'an allowed role can');
SELECT isnt(acteon.dispatch('open', '{}', dedup_key => 'k'), :id::bigint, 'dedup keys are per owner');
SELECT pg_temp.fails(format('SELECT acteon.%s(%s)', f, :id), '42501:%', f || ' of another''s action')
FROM unnest('{outcome,wait,cancel}'::text[]) f;
CREATE FUNCTION pg_temp.peek(jsonb) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS
    $$BEGIN ASSERT $1 <> '"of alice"'; RETURN true; END$$;
SELECT is((SELECT count(*) FROM acteon.actions WHERE pg_temp.peek(payload)), 2::bigint, 'a cheap function sees only its caller''s rows');

SET ROLE acteon_operator;
SELECT is((SELECT count(*) FROM acteon.actions), 3::bigint, 'an operator sees all actions');
SELECT acteon.trip('outside') IS NOT NULL AS done \gset
SET ROLE regress_alice;
SELECT is(array_agg(acteon.report((acteon.permit('outside')).token, false)), array_fill('closed'::text, '{6}'),
    'a dispatcher''s reports do not move a fallback that delivers') FROM generate_series(1, 6);

SET ROLE acteon_admin;
SELECT pg_temp.fails(statement, '42501: only a superuser%', 'an admin cannot: ' || statement)
FROM unnest(ARRAY[$$SELECT pg_temp.hook('x', secrets => '{"bearer_token": {"file": "/etc/passwd"}}')$$,
    $$SELECT pg_temp.hook('x', secrets => '{"headers": {"X": {"file": "/etc/passwd"}}}')$$,
    $$SELECT pg_temp.hook('x', secrets => '{"signing_secret": [{"file": "/etc/passwd"}]}')$$,
    $$SELECT pg_temp.hook('x', '{"ca_file": "/etc/passwd"}')$$, $$SELECT pg_temp.hook('x', '{"client_cert_file": "/etc/passwd"}')$$,
    $$SELECT acteon.alter_provider('filed', '{"url": "http://127.0.0.1:2"}')$$,
    $$SELECT acteon.create_provider('filed', 'log', or_replace => true)$$]) statement;
SELECT pg_temp.fails('SHOW acteon.proxy', '42501:%', 'only a superuser sees the proxy');
SELECT pg_temp.fails('SHOW acteon.otlp_endpoint', '42501:%', 'or the collector');

SELECT * FROM finish();
ROLLBACK;
