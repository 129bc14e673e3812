CREATE OR REPLACE FUNCTION acteon.create_region(name text, agent_role regrole)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_create_region';
COMMENT ON FUNCTION acteon.create_region IS 'On the control server: let a role fetch a region''s monitors, secrets included, and report on them.';

CREATE OR REPLACE FUNCTION acteon.drop_region(name text, if_exists boolean DEFAULT false)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_drop_region';
COMMENT ON FUNCTION acteon.drop_region IS 'Remove a region that no monitor names. Its results stay.';

CREATE OR REPLACE FUNCTION acteon.join_region(name text, server name)
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_join_region';
COMMENT ON FUNCTION acteon.join_region IS 'On an agent: check a region''s monitors for the control server behind a postgres_fdw server.';

CREATE OR REPLACE FUNCTION acteon.leave_region()
RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_leave_region';
COMMENT ON FUNCTION acteon.leave_region IS 'On an agent: forget the control server, its monitors, and any results not yet sent.';

CREATE OR REPLACE FUNCTION acteon._regions()
RETURNS TABLE (region text, last_seen_at timestamptz, serving boolean, agent_role regrole, unsent bigint)
LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_regions';
COMMENT ON FUNCTION acteon._regions IS 'Internal: the rows of acteon.regions.';

CREATE OR REPLACE VIEW acteon.regions AS SELECT * FROM acteon._regions();
COMMENT ON VIEW acteon.regions IS 'This server''s own region, then those of agents. One that is not serving is silent.';

CREATE OR REPLACE VIEW acteon.monitor_regions WITH (security_barrier) AS
SELECT m.name AS monitor, r.region, v.status, v.checked_at, v.duration_us / 1000::float8 AS duration_ms, v.error,
       r.region NOT IN (SELECT region FROM acteon._regions() WHERE serving)
           OR coalesce(v.fresh_until < now() AND NOT m.paused, false) AS silent, m.owner
FROM acteon._visible_monitor m
CROSS JOIN LATERAL (SELECT DISTINCT jsonb_array_elements_text(m.options -> 'regions')) r (region)
LEFT JOIN acteon._vote v ON v.monitor_id = m.id AND v.region = r.region;
COMMENT ON VIEW acteon.monitor_regions IS 'For monitors with the option regions: the latest result from each.';

-- postgres_fdw calls no functions, but it passes on an UPDATE ... RETURNING whole.
CREATE OR REPLACE VIEW acteon._exchange AS SELECT NULL::bytea AS message;
COMMENT ON VIEW acteon._exchange IS 'Internal: an agent sets its message, and is returned the answer.';

CREATE OR REPLACE FUNCTION acteon._answer_agent()
RETURNS trigger LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_answer_agent';
COMMENT ON FUNCTION acteon._answer_agent IS 'Internal: the trigger of acteon._exchange.';

CREATE OR REPLACE TRIGGER answer INSTEAD OF UPDATE ON acteon._exchange
FOR EACH ROW EXECUTE FUNCTION acteon._answer_agent();
COMMENT ON TRIGGER answer ON acteon._exchange IS 'Internal: all that an agent can do.';
