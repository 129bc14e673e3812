-- What the HTTP API's charts are drawn from. The functions run with their caller's rights.

CREATE OR REPLACE FUNCTION acteon._span(span text, OUT step interval, OUT first timestamptz)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT step, date_bin(step, now(), 'epoch') - (steps - 1) * step
    FROM (VALUES ('hour', interval '1 min', 60), ('day', '1 h', 24), ('week', '6 h', 28), ('month', '24 h', 30))
        s (name, step, steps)
    WHERE name = span
$$;
COMMENT ON FUNCTION acteon._span IS 'Internal: the steps of a chart of the last hour, day, week or month.';

CREATE OR REPLACE FUNCTION acteon._unstored_minutes()
RETURNS SETOF acteon.provider_history LANGUAGE c AS 'MODULE_PATHNAME', 'acteon_unstored_minutes';
COMMENT ON FUNCTION acteon._unstored_minutes IS 'Internal: the minutes that provider_history does not have yet.';

CREATE OR REPLACE VIEW acteon._traffic AS
TABLE acteon.provider_history
UNION ALL
SELECT * FROM acteon._unstored_minutes() u
WHERE NOT EXISTS (SELECT FROM acteon._history h WHERE h.minute = u.minute AND h.provider = u.provider);
COMMENT ON VIEW acteon._traffic IS 'Internal: provider_history up to this moment.';

CREATE OR REPLACE VIEW acteon._visible_rollup WITH (security_barrier) AS
SELECT m.name AS monitor, m.owner, r.region, r.minutes, r.minute, r.up, r.degraded, r.down, r.errors
FROM acteon._visible_monitor m JOIN acteon._rollup r ON r.monitor_id = m.id;
COMMENT ON VIEW acteon._visible_rollup IS 'Internal: the rollups that the current user may see, by the minute and the hour.';

CREATE OR REPLACE FUNCTION acteon._monitor_history(monitor text, owner regrole, span text, region text)
RETURNS jsonb LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_build_object('started_at', s.first, 'step_seconds', extract(epoch FROM s.step)::int, 'steps', (
        SELECT jsonb_agg(coalesce(counts, '{0,0,0,0}') ORDER BY at)
        FROM generate_series(s.first, now(), s.step) at
        LEFT JOIN (SELECT date_bin(s.step, minute, 'epoch'), ARRAY[sum(up), sum(degraded), sum(down), sum(errors)]
                   FROM acteon._visible_rollup r
                   WHERE r.monitor = $1 AND r.owner = $2 AND minute >= s.first AND $4 IN ('', r.region)
                     AND minutes = (SELECT CASE WHEN s.step < '1 h' THEN 1 ELSE 60 END)
                   GROUP BY 1) sums (at, counts) USING (at)))
    FROM acteon._span($3) s
$$;
COMMENT ON FUNCTION acteon._monitor_history IS 'Internal: a monitor''s checks in each step of a span; the empty region is all.';
