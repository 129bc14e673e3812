/*
 * routes_server.c
 *	  The routes of probes, signals and metrics, the API's own description, and the dashboard.
 */
#include "postgres.h"

#include "health/signal.h"
#include "http/route.h"

/* clang-format off */
#define SIGNAL {"name", IN_PATH, FIELD_TEXT, "The signal.", "\"consumer\""}
#define SIGNAL_JSON "to_jsonb(s) - 'timeout' || jsonb_build_object('timeout_seconds', extract(epoch FROM timeout)::float8)"
#define THE_SIGNAL "SELECT " SIGNAL_JSON " FROM acteon.signals s WHERE signal = $1"

const Route routes_of_server[] = {
	{"GET", "/live", "getLiveness", "The liveness probe.", ROUTE_PROBE, "Probe", .probe = PROBE_LIVENESS},
	{"GET", "/ready", "getReadiness", "The readiness probe.", ROUTE_PROBE, "Probe", .probe = PROBE_READINESS},
	{"GET", "/startup", "getStartup", "The startup probe.", ROUTE_PROBE, "Probe", .probe = PROBE_STARTUP},

	{"GET", "/metrics", "getMetrics", "Metrics for Prometheus. With acteon.metrics_public it needs no token.",
	 ROUTE_METRICS, "Metrics", .sql = "SELECT acteon.metrics()"},

	{"GET", "/v1/session", "getSession", "Who the token is, and what it is talking to.", ROUTE_JSON, "Session",
	 .sql = "SELECT jsonb_build_object('role', to_regrole(quote_ident(current_user)), 'database', current_database(), "
			"'roles', ARRAY(SELECT oid::regrole FROM pg_roles WHERE pg_has_role(oid, 'USAGE') ORDER BY rolname), "
			"'version', '" ACTEON_VERSION "', 'now', clock_timestamp(), 'standby', pg_is_in_recovery())"},

	{"GET", "/v1/workers", "listWorkers", "The running workers.", ROUTE_LIST, "Worker", .fields = {ROUTE_PAGE},
	 .sql = "SELECT to_jsonb(w), to_jsonb(worker) FROM acteon.workers w "
			"WHERE worker > coalesce($1::int, -1) ORDER BY worker LIMIT $2 + 1"},

	{"GET", "/v1/probes", "getProbes", "The three probes at once, with 200 whatever they say.", ROUTE_JSON, "Probes",
	 .sql = "SELECT jsonb_object_agg(kind, acteon.probe(kind)) FROM unnest('{" SIGNAL_PROBE_NAMES "}'::text[]) kind"},

	{"GET", "/v1/signals", "listSignals", "Signals, by name.", ROUTE_LIST, "Signal",
	 .fields = {ROUTE_PAGE},
	 .sql = "SELECT " SIGNAL_JSON ", to_jsonb(signal) FROM acteon.signals s "
			"WHERE $1 IS NULL OR signal > $1 #>> '{}' ORDER BY signal LIMIT $2 + 1"},

	{"PUT", "/v1/signals/{name}", "registerSignal", "Register a signal, which no connection owns.",
	 ROUTE_JSON, "Signal",
	 .fields = {SIGNAL,
				{"probes", IN_BODY, FIELD_TEXTS, "Of " SIGNAL_PROBE_NAMES ".", "[\"readiness\"]", "[\"liveness\"]"},
				{"timeout_seconds", IN_BODY, FIELD_NUMBER, "It goes down after this long without a heartbeat.", "30", "null"},
				{"up", IN_BODY, FIELD_BOOL, "Whether it starts up.", NULL, "true"}},
	 .before = "SELECT acteon.register_signal($1, $2, $3 * interval '1 s', false, $4)", .sql = THE_SIGNAL},

	{"POST", "/v1/signals/{name}/heartbeat", "heartbeat", "Bring a signal up, and restart its timeout.",
	 ROUTE_JSON, "Signal", .fields = {SIGNAL}, .before = "SELECT acteon.heartbeat($1)", .sql = THE_SIGNAL},

	{"POST", "/v1/signals/{name}/down", "signalDown", "Take a signal down.", ROUTE_JSON, "Signal",
	 .fields = {SIGNAL, {"reason", IN_BODY, FIELD_TEXT, "Why.", "\"draining\"", "null"}},
	 .before = "SELECT acteon.signal_down($1, $2)", .sql = THE_SIGNAL},

	{"DELETE", "/v1/signals/{name}", "unregisterSignal", "Remove a signal.", ROUTE_JSON, "Count",
	 .fields = {SIGNAL}, .sql = "SELECT '{\"count\": 1}'::jsonb WHERE acteon.unregister_signal($1)"},

	{"GET", "/api/openapi.json", "getOpenApi", "This API as an OpenAPI document.", ROUTE_OPENAPI, "OpenApi"},
	{"GET", "/docs", "getDocs", "This API as a page.", ROUTE_DOCS, "Page"},
	{"GET", "/", "getDashboard", "The dashboard.", ROUTE_DASHBOARD, "Page"},
	{"GET", "/ui/{file}", "getDashboardFile", "One of the dashboard's own files, which change between releases.",
	 ROUTE_DASHBOARD, "Page", .fields = {{"file", IN_PATH, FIELD_TEXT, "Its name.", "\"index.html\""}}},
	{0},
};
/* clang-format on */
