CREATE OR REPLACE FUNCTION acteon.dispatch(
    provider text, payload jsonb, action_type text DEFAULT 'send', dedup_key text DEFAULT NULL,
    run_at timestamptz DEFAULT NULL, options jsonb DEFAULT '{}')
RETURNS bigint LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_dispatch';
COMMENT ON FUNCTION acteon.dispatch IS
    'Queue an action, to be delivered if and only if this transaction commits. Returns its id.';

CREATE OR REPLACE FUNCTION acteon.outcome(id bigint)
RETURNS jsonb LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_outcome';
COMMENT ON FUNCTION acteon.outcome IS 'How an action ended; NULL until it has.';

CREATE OR REPLACE FUNCTION acteon.wait(id bigint, timeout interval DEFAULT '30 s')
RETURNS jsonb LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_wait';
COMMENT ON FUNCTION acteon.wait IS 'Wait for the outcome of a committed action; NULL on timeout.';

CREATE OR REPLACE FUNCTION acteon._require_autocommit()
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_require_autocommit';
COMMENT ON FUNCTION acteon._require_autocommit IS 'Internal: fail inside a transaction block.';

-- A procedure with a SET clause cannot commit, so every name here is qualified instead.
CREATE OR REPLACE PROCEDURE acteon.send(
    provider text, payload jsonb, action_type text DEFAULT 'send', INOUT outcome jsonb DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    id pg_catalog.int8 := acteon.dispatch(provider, payload, action_type);
BEGIN
    PERFORM acteon._require_autocommit();
    COMMIT;
    outcome := acteon.wait(id);
    IF outcome IS NULL THEN
        RAISE WARNING 'action % has not finished yet', id
            USING HINT = 'It stays queued. Pass this id to acteon.wait() or acteon.outcome().';
    END IF;
END
$$;
COMMENT ON PROCEDURE acteon.send IS 'Dispatch, commit, and wait up to 30 s for the outcome. Needs autocommit.';

CREATE OR REPLACE FUNCTION acteon.cancel(id bigint)
RETURNS boolean LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_cancel';
COMMENT ON FUNCTION acteon.cancel IS 'Cancel a queued action. True only if no further attempt will start.';

CREATE OR REPLACE FUNCTION acteon.replay(id bigint)
RETURNS boolean LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_replay';
COMMENT ON FUNCTION acteon.replay IS 'Queue a dead letter again. False if the action is not one.';

CREATE OR REPLACE FUNCTION acteon.replay_all(provider text, since timestamptz DEFAULT NULL)
RETURNS bigint LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_replay_all';
COMMENT ON FUNCTION acteon.replay_all IS
    'Queue a provider''s dead letters again, or those that ended since a time. Returns how many.';

-- Runs as whoever changed the row, because to_jsonb() may call that user's own casts.
CREATE OR REPLACE FUNCTION acteon.on_change()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_NARGS <> 1 OR TG_LEVEL <> 'ROW' OR TG_WHEN <> 'AFTER' THEN
        RAISE 'trigger "%" must be AFTER ... FOR EACH ROW, with the provider as its one argument', TG_NAME
            USING ERRCODE = 'trigger_protocol_violated';
    END IF;
    PERFORM acteon.dispatch(TG_ARGV[0],
        jsonb_build_object('type', TG_OP, 'schema', TG_TABLE_SCHEMA, 'table', TG_TABLE_NAME,
                           'record', to_jsonb(NEW), 'old_record', to_jsonb(OLD)));
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION acteon.on_change IS
    'Row trigger: dispatch {type, schema, table, record, old_record} to the provider that it names.';

CREATE OR REPLACE FUNCTION acteon._in_flight(id bigint)
RETURNS boolean LANGUAGE c STRICT STABLE AS 'MODULE_PATHNAME', 'acteon_in_flight';
COMMENT ON FUNCTION acteon._in_flight IS 'Internal: whether an attempt has started and is not yet recorded.';

CREATE OR REPLACE FUNCTION acteon._outcome(
    status text, provider text, last_provider text, attempts integer, status_code integer,
    error_code text, error text, retryable boolean, truncated boolean, body bytea, chain text[])
RETURNS jsonb LANGUAGE c STABLE AS 'MODULE_PATHNAME', 'acteon_format_outcome';
COMMENT ON FUNCTION acteon._outcome IS 'Internal: a finished action''s columns as an outcome.';

CREATE OR REPLACE VIEW acteon._visible_action AS
SELECT * FROM (
    SELECT q.id, q.message_id, p.name AS provider, q.action_type, q.payload,
           CASE WHEN acteon._in_flight(q.id) THEN 'in_flight' ELSE 'queued' END AS status,
           q.attempts, NULL::jsonb AS outcome, q.created_at, q.due_at AS next_attempt_at,
           NULL::timestamptz AS finished_at, q.owner, q.dedup_key, q.options, NULL::"char" AS keep,
           NULL AS cause
    FROM acteon._queue q LEFT JOIN acteon._provider p ON p.id = q.provider_id
    UNION ALL
    SELECT id, message_id, provider, action_type, payload, status, attempts,
           acteon._outcome(status, provider, last_provider, attempts, status_code, error_code,
                           error, retryable, truncated, body, chain),
           created_at, NULL, finished_at, owner, dedup_key, options, keep,
           CASE status WHEN 'failed' THEN error_code ELSE status END
    FROM acteon._result
) a
WHERE (SELECT pg_has_role('acteon_operator', 'USAGE')) OR pg_has_role(owner, 'USAGE');
COMMENT ON VIEW acteon._visible_action IS 'Internal: the actions that the current user may see.';

CREATE OR REPLACE VIEW acteon.actions WITH (security_barrier) AS
SELECT id, message_id, provider, action_type, payload::jsonb, status, attempts, outcome, created_at,
       next_attempt_at, finished_at, owner, dedup_key, coalesce(options, '{}') AS options
FROM acteon._visible_action;
COMMENT ON VIEW acteon.actions IS 'Actions, queued and finished: your own, or all for an operator.';

CREATE OR REPLACE VIEW acteon.dead_letters WITH (security_barrier) AS
SELECT id, message_id, provider, action_type, payload::jsonb, status, attempts, outcome, created_at,
       next_attempt_at, finished_at, owner, dedup_key, coalesce(options, '{}') AS options, cause
FROM acteon._visible_action
WHERE keep = 'd';
COMMENT ON VIEW acteon.dead_letters IS 'Actions that ended failed or circuit_open, until replayed or expired.';

CREATE OR REPLACE VIEW acteon.attempts WITH (security_barrier) AS
SELECT action_id, attempt, provider, started_at, duration_ms, status_code, error_code, error, endpoint
FROM (
    SELECT a.*, coalesce((SELECT q.owner FROM acteon._queue q WHERE q.id = a.action_id),
                         (SELECT r.owner FROM acteon._result r WHERE r.id = a.action_id)) AS owner
    FROM acteon._attempt a
    UNION ALL
    SELECT id, attempts, started_at, duration_ms, status_code, last_provider, error_code, error,
           endpoint, owner
    FROM acteon._result
) t
WHERE started_at IS NOT NULL
  AND ((SELECT pg_has_role('acteon_operator', 'USAGE')) OR pg_has_role(owner, 'USAGE'));
COMMENT ON VIEW acteon.attempts IS 'Each finished attempt of the actions that you may see.';
