CREATE OR REPLACE FUNCTION acteon.create_monitor(
    name text, kind text, options jsonb, secrets jsonb DEFAULT '{}', or_replace boolean DEFAULT false,
    owner regrole DEFAULT NULL)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_create_monitor';
COMMENT ON FUNCTION acteon.create_monitor IS 'Check a target at intervals. Kinds: http, tcp, tls, dns, domain.';

CREATE OR REPLACE FUNCTION acteon.alter_monitor(
    name text, options jsonb DEFAULT '{}', secrets jsonb DEFAULT '{}', owner regrole DEFAULT NULL)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_alter_monitor';
COMMENT ON FUNCTION acteon.alter_monitor IS 'Merge options and secrets into a monitor. JSON null removes a key.';

CREATE OR REPLACE FUNCTION acteon.drop_monitor(
    name text, if_exists boolean DEFAULT false, owner regrole DEFAULT NULL)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_drop_monitor';
COMMENT ON FUNCTION acteon.drop_monitor IS 'Remove a monitor with its history.';

CREATE OR REPLACE FUNCTION acteon.pause_monitor(name text, owner regrole DEFAULT NULL)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_pause_monitor';
COMMENT ON FUNCTION acteon.pause_monitor IS 'Start no scheduled check until resume_monitor().';

CREATE OR REPLACE FUNCTION acteon.resume_monitor(name text, owner regrole DEFAULT NULL)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_resume_monitor';
COMMENT ON FUNCTION acteon.resume_monitor IS 'End a pause_monitor().';

CREATE OR REPLACE FUNCTION acteon._masked_monitor(options jsonb)
RETURNS jsonb LANGUAGE c STRICT IMMUTABLE AS 'MODULE_PATHNAME', 'acteon_masked_monitor';
COMMENT ON FUNCTION acteon._masked_monitor IS 'Internal: options without the passwords and query values of URLs.';

CREATE OR REPLACE VIEW acteon._visible_monitor AS
SELECT id, name, kind, options, secrets, paused, owner
FROM acteon._monitor
WHERE (SELECT pg_has_role('acteon_viewer', 'USAGE')) OR pg_has_role(owner, 'USAGE');
COMMENT ON VIEW acteon._visible_monitor IS 'Internal: the monitors that the current user may see.';

CREATE OR REPLACE VIEW acteon.monitors WITH (security_barrier) AS
SELECT m.name AS monitor, m.kind, acteon._masked_monitor(m.options) AS options,
       ARRAY(SELECT jsonb_array_elements_text(m.options -> 'tags')) AS tags, m.paused, m.owner,
       s.status, s.checked_at, s.duration_us / 1000::float8 AS duration_ms, s.error,
       ARRAY(SELECT jsonb_object_keys(m.secrets) ORDER BY 1) AS secret_names
FROM acteon._visible_monitor m LEFT JOIN acteon._monitor_state s ON s.monitor_id = m.id;
COMMENT ON VIEW acteon.monitors IS 'Monitors with their latest result: your own, or all for a viewer.';

CREATE OR REPLACE VIEW acteon.check_results WITH (security_barrier) AS
SELECT m.name AS monitor, c.region, c.checked_at, c.status, c.duration_us / 1000::float8 AS duration_ms,
       c.dns_us / 1000::float8 AS dns_ms, c.connect_us / 1000::float8 AS connect_ms,
       c.tls_us / 1000::float8 AS tls_ms, c.ttfb_us / 1000::float8 AS ttfb_ms, c.status_code, c.error,
       c.detail, m.owner
FROM acteon._visible_monitor m JOIN acteon._check c ON c.monitor_id = m.id;
COMMENT ON VIEW acteon.check_results IS 'Each check of the monitors that you may see.';

CREATE OR REPLACE VIEW acteon.check_rollups WITH (security_barrier) AS
SELECT m.name AS monitor, r.region, r.minute, r.up + r.degraded + r.down + r.errors AS checks, r.up,
       r.degraded, r.down, r.errors,
       r.total_us / 1000::float8 / (r.up + r.degraded + r.down + r.errors) AS avg_ms,
       r.max_us / 1000::float8 AS max_ms, m.owner
FROM acteon._visible_monitor m JOIN acteon._rollup r ON r.monitor_id = m.id AND r.minutes = 1;
COMMENT ON VIEW acteon.check_rollups IS 'Checks by the minute.';

CREATE OR REPLACE VIEW acteon.incidents WITH (security_barrier) AS
SELECT m.name AS monitor, i.started_at, nullif(i.ended_at, 'infinity') AS ended_at, i.status, i.checks,
       i.error, m.owner
FROM acteon._visible_monitor m JOIN acteon._incident i ON i.monitor_id = m.id;
COMMENT ON VIEW acteon.incidents IS 'Confirmed runs of down or error results. ended_at is NULL while one is open.';

CREATE OR REPLACE FUNCTION acteon.check_now(monitor text, region text DEFAULT NULL, owner regrole DEFAULT NULL)
RETURNS acteon.check_results LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_check_now';
COMMENT ON FUNCTION acteon.check_now IS 'Check a monitor now, store the result, and return it.';

CREATE OR REPLACE FUNCTION acteon.test_monitor(
    kind text, options jsonb, secrets jsonb DEFAULT '{}', region text DEFAULT NULL)
RETURNS acteon.check_results LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_test_monitor';
COMMENT ON FUNCTION acteon.test_monitor IS 'Try a monitor''s options once. Nothing is stored.';

CREATE OR REPLACE FUNCTION acteon.uptime(
    monitor text, since timestamptz, until timestamptz DEFAULT now(), owner regrole DEFAULT NULL,
    region text DEFAULT NULL)
RETURNS float8 LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_uptime';
COMMENT ON FUNCTION acteon.uptime IS 'The percentage of checks that were up or degraded; NULL if there were none.';

-- Made apart and then attached, because that takes no lock that a reader could hold.
CREATE OR REPLACE FUNCTION acteon._make_partition(parent name, day date)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO' AS $$
DECLARE
    part text := format('acteon.%I', parent || to_char(day, '_YYYYMMDD'));
    grantee text;
BEGIN
    EXECUTE format('CREATE TABLE %s (LIKE acteon.%I, PRIMARY KEY (%s)) WITH (vacuum_truncate = off, fillfactor = %s)',
        part, parent,
        CASE parent WHEN '_check' THEN 'monitor_id, checked_at, region' ELSE 'monitor_id, minutes, minute, region' END,
        CASE parent WHEN '_check' THEN 100 ELSE 90 END);
    EXECUTE format('COMMENT ON TABLE %s IS %L', part, format('Internal: a day of acteon.%s.', parent));
    FOR grantee IN
        SELECT DISTINCT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM pg_class c, aclexplode(c.relacl) a WHERE c.oid = part::regclass AND a.grantee <> c.relowner
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s', part, grantee);
    END LOOP;
    EXECUTE format('ALTER TABLE acteon.%I ATTACH PARTITION %s FOR VALUES FROM (%L) TO (%L)',
        parent, part, day::timestamptz, (day + 1)::timestamptz);
END
$$;
COMMENT ON FUNCTION acteon._make_partition IS 'Internal: add a day to _check or _rollup.';
