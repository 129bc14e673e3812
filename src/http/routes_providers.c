/*
 * routes_providers.c
 *	  The routes of providers and their breakers.
 */
#include "postgres.h"

#include "http/route.h"

/* clang-format off */
#define PROVIDER {"provider", IN_PATH, FIELD_TEXT, "The provider.", "\"email\""}
#define REQUIRE_PROVIDER "SELECT acteon.fallback_chain($1)"

const Route routes_of_providers[] = {
	{"GET", "/v1/providers", "listProviders", "Providers by name, with their health, breakers and latest traffic.",
	 ROUTE_LIST, "Provider", .fields = {ROUTE_PAGE},
	 .sql = "SELECT to_jsonb(h) || (to_jsonb(b) - 'state') || jsonb_build_object("
			"'endpoints', coalesce(e.endpoints, 0), 'endpoints_out', coalesce(e.out, 0), "
			"'recent', coalesce(t.recent, '[]'), 'opened', o.event), to_jsonb(h.provider) "
			"FROM acteon.provider_health h JOIN acteon.circuit_breakers b USING (provider) "
			"LEFT JOIN (SELECT provider, count(*) AS endpoints, count(*) FILTER (WHERE NOT in_service) AS out "
			"FROM acteon.endpoints GROUP BY 1) e USING (provider) "
			"LEFT JOIN (SELECT provider, jsonb_agg(ARRAY[floor(date_part('epoch', now() - minute) / 60)::bigint, "
			"requests, failures] ORDER BY minute) AS recent FROM acteon._traffic "
			"WHERE minute > now() - interval '30 min' AND minute <= now() GROUP BY 1) t USING (provider) "
			"LEFT JOIN (SELECT DISTINCT ON (provider) provider, to_jsonb(e) AS event FROM acteon.breaker_events e "
			"WHERE at >= (SELECT min(changed_at) FROM acteon.circuit_breakers WHERE state = 'open') "
			"AND to_state = 'open' AND domain IS NULL "
			"ORDER BY provider, at DESC) o ON o.provider = h.provider AND b.state = 'open' "
			"WHERE $1 IS NULL OR h.provider > $1 #>> '{}' ORDER BY h.provider LIMIT $2 + 1"},

	{"GET", "/v1/providers/health", "getProviderHealth", "Each provider's health and traffic.",
	 ROUTE_JSON, "ProviderHealth",
	 .fields = {{"fresh", IN_QUERY, FIELD_BOOL, "Check them all first. For operators.", NULL, "false"}},
	 .before = "SELECT FROM acteon.check_health() WHERE $1",
	 .sql = "SELECT acteon.health_snapshot()"},

	{"GET", "/v1/providers/{provider}/history", "getProviderHistory", "A provider's traffic and latency over time.",
	 ROUTE_JSON, "ProviderHistory", .fields = {PROVIDER, ROUTE_SPAN("span", "\"hour\"")}, .before = REQUIRE_PROVIDER,
	 .sql = "SELECT jsonb_build_object('started_at', min(at), 'step_seconds', extract(epoch FROM min(step))::int, "
			"'steps', jsonb_agg(jsonb_build_object('requests', coalesce(requests, 0), 'failures', coalesce(failures, 0), "
			"'p50_latency_ms', p50, 'p95_latency_ms', p95, 'p99_latency_ms', p99) ORDER BY at)) "
			"FROM acteon._span($2) CROSS JOIN generate_series(first, now(), step) at "
			"LEFT JOIN (SELECT date_bin((SELECT step FROM acteon._span($2)), minute, 'epoch'), sum(requests), sum(failures), "
			"max(p50_latency_ms), max(p95_latency_ms), max(p99_latency_ms) FROM acteon._traffic "
			"WHERE provider = $1 AND minute >= (SELECT first FROM acteon._span($2)) GROUP BY 1) "
			"sums (at, requests, failures, p50, p95, p99) USING (at)"},

	{"GET", "/v1/providers/{provider}/endpoints", "listEndpoints", "A pool's endpoints, with their strikes and cooldowns.",
	 ROUTE_LIST, "Endpoint", .fields = {PROVIDER, ROUTE_PAGE}, .before = REQUIRE_PROVIDER,
	 .sql = "SELECT item, to_jsonb(n) FROM (SELECT to_jsonb(e) AS item, row_number() OVER () AS n "
			"FROM acteon.endpoints e WHERE provider = $1) pool WHERE n > coalesce($2::int, 0) ORDER BY n LIMIT $3 + 1"},

	/* One moment can have several, so the cursor counts within it. */
	{"GET", "/v1/providers/{provider}/events", "listBreakerEvents", "A provider's transitions, the newest first.",
	 ROUTE_LIST, "BreakerEvent", .fields = {PROVIDER, ROUTE_PAGE}, .before = REQUIRE_PROVIDER,
	 .sql = "SELECT to_jsonb(e) - 'n', jsonb_build_array(at, n) FROM (SELECT *, row_number() OVER (PARTITION BY at) AS n "
			"FROM acteon.breaker_events WHERE provider = $1) e "
			"WHERE $2 IS NULL OR (at, n) < (($2 ->> 0)::timestamptz, ($2 ->> 1)::int) ORDER BY at DESC, n DESC LIMIT $3 + 1"},

	{"POST", "/v1/providers/{provider}/pause", "pauseProvider", "Start no attempt at a provider. Its actions wait.",
	 ROUTE_JSON, "Paused", .fields = {PROVIDER}, .before = "SELECT acteon.pause($1)",
	 .sql = "SELECT jsonb_build_object('provider', $1, 'paused', true)"},

	{"POST", "/v1/providers/{provider}/resume", "resumeProvider", "End a pause.",
	 ROUTE_JSON, "Paused", .fields = {PROVIDER}, .before = "SELECT acteon.resume($1)",
	 .sql = "SELECT jsonb_build_object('provider', $1, 'paused', false)"},

	{"GET", "/admin/circuit-breakers", "listBreakers", "Each provider's breaker.", ROUTE_JSON, "Breakers",
	 .sql = "SELECT jsonb_build_object('circuit_breakers', coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(b))), '[]')) "
			"FROM (SELECT provider, state, failure_threshold, success_threshold, recovery_timeout_seconds, "
			"fallback_provider FROM acteon.circuit_breakers) b"},

	{"POST", "/admin/circuit-breakers/{provider}/trip", "tripBreaker", "Open a breaker as of now.",
	 ROUTE_JSON, "BreakerChange",
	 .fields = {PROVIDER, {"reason", IN_BODY, FIELD_TEXT, "For breaker_events.", "\"maintenance\"", "null"}},
	 .sql = "SELECT acteon.trip($1, $2)"},

	{"POST", "/admin/circuit-breakers/{provider}/reset", "resetBreaker", "Close a breaker.",
	 ROUTE_JSON, "BreakerChange", .fields = {PROVIDER}, .sql = "SELECT acteon.reset($1)"},

	{"POST", "/admin/circuit-breakers/{provider}/clear", "clearCooldowns", "End a pool's cooldowns and lock-outs.",
	 ROUTE_JSON, "Cleared", .fields = {PROVIDER},
	 .sql = "SELECT jsonb_build_object('provider', $1, 'cleared', acteon.clear_cooldowns($1))"},
	{0},
};
/* clang-format on */
