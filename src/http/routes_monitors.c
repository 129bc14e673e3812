/*
 * routes_monitors.c
 *	  The routes of monitors, their results, their incidents and their regions.
 *
 * A list first picks its page by the cheap columns, because a limit does not
 * reach into a view that is a security barrier.
 */
#include "postgres.h"

#include "http/route.h"

/* clang-format off */
#define NAME {"name", IN_PATH, FIELD_TEXT, "The monitor.", "\"shop\""}
#define OWNER(place) {"owner", place, FIELD_ROLE, "Its owner, if that is not the token's role."}
#define OF_OWNER {"owner", IN_QUERY, FIELD_ROLE, "Only this owner's."}
#define KIND {"kind", IN_BODY, FIELD_TEXT, "http, tcp, tls, dns or domain.", "\"http\""}
#define OPTIONS {"options", IN_BODY, FIELD_OBJECT, "As for acteon.create_monitor().", "{\"url\": \"https://shop.example.com\"}"}
#define SECRETS {"secrets", IN_BODY, FIELD_OBJECT, "They never come out again.", NULL, "{}"}
#define FROM_REGION {"region", IN_QUERY, FIELD_TEXT, "Only this region's checks."}
#define REGION(place) {"region", place, FIELD_TEXT, "From where."}

#define NEW_MONITOR {"name", IN_BODY, FIELD_TEXT, "Unique for its owner.", "\"shop\""}, OWNER(IN_BODY), KIND, OPTIONS, SECRETS, \
	{"or_replace", IN_BODY, FIELD_BOOL, "Replace one of that name.", NULL, "false"}
#define CREATE "SELECT acteon.create_monitor($1, $3, $4, $5, $6, $2)"

/* With $1 the name and $2 the owner. */
#define THE_OWNER "coalesce($2, (SELECT to_regrole(quote_ident(current_user))))"
#define IS_THE_MONITOR "monitor = $1 AND owner = " THE_OWNER
#define THE_MONITOR "SELECT to_jsonb(m) FROM acteon.monitors m WHERE " IS_THE_MONITOR
#define REQUIRE_MONITOR "SELECT acteon.uptime($1, 'infinity', 'infinity', $2)"

const Route routes_of_monitors[] = {
	{"GET", "/v1/monitors", "listMonitors", "Monitors with their latest result, by name.", ROUTE_LIST, "Monitor",
	 .fields = {{"tag", IN_QUERY, FIELD_TEXT, "Only those with this tag."},
				{"status", IN_QUERY, FIELD_TEXT, "Only those with this status.",
				 .choices = "up, degraded, down, error, paused, pending"},
				{"search", IN_QUERY, FIELD_TEXT, "A part of the name, in any letter case."},
				OF_OWNER, ROUTE_SPAN("history", NULL),
				{"region", IN_QUERY, FIELD_TEXT, "Only those that this region checks, with its history."}, ROUTE_PAGE},
	 .sql = "SELECT (SELECT to_jsonb(m) FROM acteon.monitors m WHERE m.monitor = page.monitor AND m.owner = page.owner) "
			"|| jsonb_strip_nulls(jsonb_build_object('history', acteon._monitor_history(monitor, owner, $5, coalesce($6, '')))), "
			"jsonb_build_array(monitor, owner::oid) FROM (SELECT monitor, owner FROM acteon.monitors "
			"WHERE ($1 IS NULL OR $1 = ANY (tags)) "
			"AND ($2 IS NULL OR $2 = CASE WHEN paused THEN 'paused' ELSE coalesce(status, 'pending') END) "
			"AND ($3 IS NULL OR strpos(lower(monitor), lower($3)) > 0) AND ($4 IS NULL OR owner = $4) "
			"AND ($6 IS NULL OR coalesce(nullif(options -> 'regions', '[]'), to_jsonb(current_setting('acteon.region'))) ? $6) "
			"AND ($7 IS NULL OR (monitor, owner) > ($7 ->> 0, ($7 ->> 1)::oid)) "
			"ORDER BY 1, 2 LIMIT $8 + 1) page ORDER BY monitor, owner"},

	{"POST", "/v1/monitors", "createMonitor", "Create a monitor.", ROUTE_JSON, "Monitor", 201,
	 .fields = {NEW_MONITOR}, .before = CREATE, .sql = THE_MONITOR},

	{"POST", "/v1/monitors/bulk", "createMonitors", "Create many monitors: all of them, or none.",
	 ROUTE_JSON, "Count", 201, .fields = {NEW_MONITOR}, .each = "monitors", .before = CREATE},

	{"POST", "/v1/monitors/bulk-action", "changeMonitors", "Pause, resume or delete many monitors: all of them, or none.",
	 ROUTE_JSON, "Count",
	 .fields = {{"action", IN_BODY, FIELD_TEXT, "What to do.", "\"pause\"", .choices = "pause, resume, delete"},
				{"names", IN_BODY, FIELD_TEXTS, "The monitors.", "[\"shop\"]"}, OWNER(IN_BODY)},
	 .sql = "SELECT jsonb_build_object('count', count(CASE $1 WHEN 'pause' THEN acteon.pause_monitor(name, $3) "
			"WHEN 'resume' THEN acteon.resume_monitor(name, $3) ELSE acteon.drop_monitor(name, false, $3) END)) "
			"FROM (SELECT DISTINCT unnest($2) AS name) names"},

	{"POST", "/v1/monitors/test", "testMonitor", "Try a monitor's options once. Nothing is stored.",
	 ROUTE_JSON, "CheckResult", .fields = {KIND, OPTIONS, SECRETS, REGION(IN_BODY)},
	 .sql = "SELECT to_jsonb(acteon.test_monitor($1, $2, $3, $4))", .unavailable_code = "PROBE_UNAVAILABLE"},

	{"GET", "/v1/monitors/{name}", "getMonitor", "A monitor with its latest result.", ROUTE_JSON, "Monitor",
	 .fields = {NAME, OWNER(IN_QUERY)}, .before = REQUIRE_MONITOR, .sql = THE_MONITOR},

	{"PATCH", "/v1/monitors/{name}", "alterMonitor", "Merge options and secrets into a monitor. Null removes a key.",
	 ROUTE_JSON, "Monitor",
	 .fields = {NAME, OWNER(IN_QUERY),
				{"options", IN_BODY, FIELD_OBJECT, "As for acteon.alter_monitor().", "{\"interval_seconds\": 30}", "{}"}, SECRETS,
				{"paused", IN_BODY, FIELD_BOOL, "Pause or resume it."}},
	 .before = "SELECT acteon.alter_monitor($1, $3, $4, $2), "
			   "CASE WHEN $5 THEN acteon.pause_monitor($1, $2) WHEN NOT $5 THEN acteon.resume_monitor($1, $2) END",
	 .sql = THE_MONITOR},

	{"DELETE", "/v1/monitors/{name}", "dropMonitor", "Remove a monitor with its history.", ROUTE_JSON, "Count",
	 .fields = {NAME, OWNER(IN_QUERY)},
	 .sql = "SELECT jsonb_build_object('count', count(acteon.drop_monitor($1, false, $2)))"},

	{"POST", "/v1/monitors/{name}/check-now", "checkNow", "Check a monitor now, and store the result.",
	 ROUTE_JSON, "CheckResult", .fields = {NAME, OWNER(IN_QUERY), REGION(IN_QUERY)},
	 .sql = "SELECT to_jsonb(acteon.check_now($1, $3, $2))", .unavailable_code = "PROBE_UNAVAILABLE"},

	{"GET", "/v1/monitors/{name}/results", "listResults", "A monitor's results, the newest first.",
	 ROUTE_LIST, "CheckResult",
	 .fields = {NAME, OWNER(IN_QUERY), {"since", IN_QUERY, FIELD_TIME, "From this time."},
				{"until", IN_QUERY, FIELD_TIME, "Before this time."}, FROM_REGION, ROUTE_PAGE},
	 .before = REQUIRE_MONITOR,
	 .sql = "SELECT to_jsonb(r), jsonb_build_array(checked_at, region) FROM (SELECT * FROM acteon.check_results "
			"WHERE " IS_THE_MONITOR " AND ($3 IS NULL OR checked_at >= $3) AND ($4 IS NULL OR checked_at < $4) "
			"AND ($5 IS NULL OR region = $5) AND ($6 IS NULL OR (checked_at, region) < (($6 ->> 0)::timestamptz, $6 ->> 1)) "
			"ORDER BY checked_at DESC, region DESC LIMIT $7 + 1) r"},

	{"GET", "/v1/monitors/{name}/history", "getMonitorHistory", "A monitor's checks, counted over time.",
	 ROUTE_JSON, "MonitorHistory", .fields = {NAME, OWNER(IN_QUERY), ROUTE_SPAN("span", "\"day\""), FROM_REGION},
	 .before = REQUIRE_MONITOR, .sql = "SELECT acteon._monitor_history($1, " THE_OWNER ", $3, coalesce($4, ''))"},

	{"GET", "/v1/monitors/{name}/regions", "listMonitorRegions", "The latest result from each region that a monitor names.",
	 ROUTE_LIST, "MonitorRegion", .fields = {NAME, OWNER(IN_QUERY), ROUTE_PAGE}, .before = REQUIRE_MONITOR,
	 .sql = "SELECT to_jsonb(r), to_jsonb(region) FROM acteon.monitor_regions r WHERE " IS_THE_MONITOR
			" AND ($3 IS NULL OR region > $3 #>> '{}') ORDER BY region LIMIT $4 + 1"},

	{"GET", "/v1/monitors/{name}/uptime", "getUptime", "The percentage of checks that were up or degraded.",
	 ROUTE_JSON, "Uptime",
	 .fields = {NAME, OWNER(IN_QUERY), {"since", IN_QUERY, FIELD_TIME, "From this time; by default 30 days ago."},
				{"until", IN_QUERY, FIELD_TIME, "Before this time; by default now."}, FROM_REGION},
	 .sql = "SELECT jsonb_build_object('monitor', $1, 'uptime', "
			"acteon.uptime($1, coalesce($3, now() - interval '30 days'), coalesce($4, now()), $2, $5))"},

	{"GET", "/v1/incidents", "listIncidents", "Incidents, the newest first.", ROUTE_LIST, "Incident",
	 .fields = {{"monitor", IN_QUERY, FIELD_TEXT, "Only this monitor's."}, OF_OWNER,
				{"open", IN_QUERY, FIELD_BOOL, "Only those that are open, or only those that are not."}, ROUTE_PAGE},
	 .sql = "SELECT to_jsonb(i), jsonb_build_array(started_at, monitor, owner::oid) FROM (SELECT * FROM acteon.incidents "
			"WHERE ($1 IS NULL OR monitor = $1) AND ($2 IS NULL OR owner = $2) AND ($3 IS NULL OR (ended_at IS NULL) = $3) "
			"AND ($4 IS NULL OR (started_at, monitor, owner) < (($4 ->> 0)::timestamptz, $4 ->> 1, ($4 ->> 2)::oid)) "
			"ORDER BY started_at DESC, monitor DESC, owner DESC LIMIT $5 + 1) i"},

	{"GET", "/v1/regions", "listRegions", "Regions by name, this server's own among them.", ROUTE_LIST, "Region",
	 .fields = {ROUTE_PAGE},
	 .sql = "SELECT to_jsonb(r), to_jsonb(region) FROM acteon.regions r "
			"WHERE $1 IS NULL OR region > $1 #>> '{}' ORDER BY region LIMIT $2 + 1"},

	{"POST", "/v1/regions", "createRegion", "Create a region for an agent.", ROUTE_JSON, "Region", 201,
	 .fields = {{"name", IN_BODY, FIELD_TEXT, "The region.", "\"eu\""},
				{"agent_role", IN_BODY, FIELD_ROLE, "The role that its agent connects as.", "\"agent_eu\""}},
	 .before = "SELECT acteon.create_region($1, $2)", .sql = "SELECT to_jsonb(r) FROM acteon.regions r WHERE region = $1"},

	{"DELETE", "/v1/regions/{region}", "dropRegion", "Remove a region that no monitor names.", ROUTE_JSON, "Count",
	 .fields = {{"region", IN_PATH, FIELD_TEXT, "The region.", "\"eu\""}},
	 .sql = "SELECT jsonb_build_object('count', count(acteon.drop_region($1)))"},

	{"GET", "/v1/tags", "listTags", "Tags, with how many monitors have each.", ROUTE_LIST, "Tag",
	 .fields = {ROUTE_PAGE},
	 .sql = "SELECT jsonb_build_object('tag', tag, 'monitors', count(DISTINCT (monitor, owner))), to_jsonb(tag) "
			"FROM acteon.monitors, unnest(tags) tag WHERE $1 IS NULL OR tag > $1 #>> '{}' "
			"GROUP BY tag ORDER BY tag LIMIT $2 + 1"},

	{"GET", "/v1/summary", "getSummary", "Monitors counted by status, and open incidents.", ROUTE_JSON, "Summary",
	 .sql = "SELECT to_jsonb(s) FROM (SELECT count(*) AS monitors, count(*) FILTER (WHERE is_now = 'up') AS up, "
			"count(*) FILTER (WHERE is_now = 'degraded') AS degraded, count(*) FILTER (WHERE is_now = 'down') AS down, "
			"count(*) FILTER (WHERE is_now = 'error') AS error, count(*) FILTER (WHERE is_now = 'paused') AS paused, "
			"count(*) FILTER (WHERE is_now IS NULL) AS pending, "
			"(SELECT count(*) FROM acteon.incidents WHERE ended_at IS NULL) AS open_incidents "
			"FROM (SELECT CASE WHEN paused THEN 'paused' ELSE status END AS is_now FROM acteon.monitors) m) s"},
	{0},
};
/* clang-format on */
