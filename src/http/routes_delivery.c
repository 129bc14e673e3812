/*
 * routes_delivery.c
 *	  The routes of actions and dead letters.
 */
#include "postgres.h"

#include "http/route.h"

/* clang-format off */
#define ACTION {"id", IN_PATH, FIELD_INTEGER, "The action.", "1"}

const Route routes_of_delivery[] = {
	{"POST", "/v1/dispatch", "dispatch",
	 "Queue an action. With wait, the answer is 200 and the outcome if it finishes in time.",
	 ROUTE_JSON, "Queued", 202,
	 .fields = {{"provider", IN_BODY, FIELD_TEXT, "The provider.", "\"email\""},
				{"payload", IN_BODY, FIELD_JSON, "What to deliver.", "{\"subject\": \"Shipped\", \"body\": \"On its way.\"}"},
				{"action_type", IN_BODY, FIELD_TEXT, "A label.", NULL, "\"send\""},
				{"dedup_key", IN_BODY, FIELD_TEXT, "A key that was used before gives the first action's id."},
				{"run_at", IN_BODY, FIELD_TIME, "Not before this time."},
				{"options", IN_BODY, FIELD_OBJECT, "As for acteon.dispatch().", NULL, "{}"},
				{"wait", IN_QUERY, FIELD_BOOL, "Wait for the outcome.", NULL, "false"},
				{"timeout_seconds", IN_QUERY, FIELD_INTEGER, "For how long.", NULL, "30", .most = ROUTE_MAX_WAIT_SECONDS}},
	 .sql = "SELECT jsonb_build_object('id', acteon.dispatch($1, $2, $3, $4, $5, $6))",
	 .then = "SELECT acteon.outcome(($1 -> 'id')::bigint) || $1", .then_schema = "Outcome",
	 .is_hot = true},

	{"GET", "/v1/actions/{id}", "getAction", "An action, with its outcome.", ROUTE_JSON, "Action",
	 .fields = {ACTION}, .before = "SELECT acteon.outcome($1)",
	 .sql = "SELECT to_jsonb(a) FROM acteon.actions a WHERE id = $1"},

	{"GET", "/v1/actions/{id}/attempts", "listAttempts", "An action's attempts, in order.", ROUTE_LIST, "Attempt",
	 .fields = {ACTION, ROUTE_PAGE}, .before = "SELECT acteon.outcome($1)",
	 .sql = "SELECT to_jsonb(a), to_jsonb(attempt) FROM acteon.attempts a "
			"WHERE action_id = $1 AND attempt > coalesce($2::int, 0) ORDER BY attempt LIMIT $3 + 1"},

	{"POST", "/v1/actions/{id}/cancel", "cancelAction", "Cancel an action, unless it is in flight or finished.",
	 ROUTE_JSON, "Cancelled", .fields = {ACTION},
	 .sql = "SELECT jsonb_build_object('id', $1, 'cancelled', acteon.cancel($1))"},

	{"POST", "/v1/actions/{id}/replay", "replayAction", "Queue an action again, if it is a dead letter.",
	 ROUTE_JSON, "Replayed", .fields = {ACTION},
	 .sql = "SELECT jsonb_build_object('id', $1, 'replayed', acteon.replay($1))"},

	{"GET", "/v1/dead-letters", "listDeadLetters", "Dead letters, the newest first.", ROUTE_LIST, "Action",
	 .fields = {{"provider", IN_QUERY, FIELD_TEXT, "Only this provider's."},
				{"cause", IN_QUERY, FIELD_TEXT, "Only those with this error code, or circuit_open."},
				{"brief", IN_QUERY, FIELD_BOOL, "Give null for the payload, and leave out the reply.", NULL, "false"}, ROUTE_PAGE},
	 .sql = "SELECT (SELECT to_jsonb(a) FROM (SELECT id, message_id, provider, action_type, CASE WHEN NOT $3 THEN payload END "
			"AS payload, status, attempts, CASE WHEN $3 THEN outcome - 'response' ELSE outcome END AS outcome, created_at, "
			"next_attempt_at, finished_at, owner, dedup_key, options FROM acteon.actions WHERE id = page.id) a), to_jsonb(id) "
			"FROM (SELECT id FROM acteon.dead_letters WHERE ($1 IS NULL OR provider = $1) AND ($2 IS NULL OR cause = $2) "
			"AND ($4 IS NULL OR id < $4::bigint) ORDER BY id DESC LIMIT $5 + 1) page ORDER BY id DESC"},

	{"GET", "/v1/dead-letters/summary", "listDeadLetterCounts", "Dead letters, counted by provider and cause.",
	 ROUTE_LIST, "DeadLetterCount", .fields = {ROUTE_PAGE},
	 .sql = "SELECT to_jsonb(c), jsonb_build_array(provider, cause) FROM (SELECT provider, cause, count(*) "
			"FROM acteon.dead_letters GROUP BY 1, 2) c "
			"WHERE $1 IS NULL OR (provider, cause) > ($1 ->> 0, $1 ->> 1) ORDER BY provider, cause LIMIT $2 + 1"},

	{"POST", "/v1/dead-letters/replay", "replayAll", "Queue a provider's dead letters again.", ROUTE_JSON, "Count",
	 .fields = {{"provider", IN_BODY, FIELD_TEXT, "The provider.", "\"email\""},
				{"since", IN_BODY, FIELD_TIME, "Only those that ended since."}},
	 .sql = "SELECT jsonb_build_object('count', acteon.replay_all($1, $2))"},
	{0},
};
/* clang-format on */
