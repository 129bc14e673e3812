/*
 * operate.c
 *	  Breakers for an operator: trip(), reset() and the circuit_breakers view.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "breaker/table.h"
#include "core/call.h"
#include "core/commit.h"
#include "core/settings.h"

#define MAX_REASON_BYTES 2000

static Datum
operate(const char *name, BreakerInput input, const char *reason)
{
	Provider *provider = provider_require(name);
	bool trip = input == BREAKER_TRIP;
	BreakerChange change;
	JsonBuilder out = {0};

	breaker_begin(&change, provider);
	breaker_apply(&change, input, BREAKER_NO_TICKET,
				  (BreakerReason){"manual", reason, GetUserNameFromId(GetUserId(), false)});
	breaker_end(&change);
	commit_note_catalog();

	json_begin_object(&out, NULL);
	json_add_text(&out, "provider", provider->name);
	json_add_text(&out, "state", breaker_state_name(trip ? BREAKER_OPEN : BREAKER_CLOSED));
	json_add_text(&out, "message", trip ? "circuit breaker tripped" : "circuit breaker reset");
	json_end_object(&out);
	PG_RETURN_JSONB_P(json_finish(&out));
}

SQL_FUNCTION(acteon_trip)
{
	char *name = call_text(fcinfo, 0, "provider");
	char *reason = call_optional_text(fcinfo, 1);

	if (reason && strlen(reason) > MAX_REASON_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("argument \"reason\" is longer than %d bytes", MAX_REASON_BYTES));
	if (!settings.breaker_enabled)
		ereport(WARNING, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("an open breaker refuses nothing while acteon.breaker_enabled is off"),
				errhint("Use acteon.pause() to stop a provider's traffic."));
	return operate(name, BREAKER_TRIP, reason);
}

SQL_FUNCTION(acteon_reset)
{
	return operate(call_text(fcinfo, 0, "provider"), BREAKER_RESET, NULL);
}

static Row
view_row(const Provider *provider, const Breaker *breaker)
{
	BreakerRules rules = breaker_rules(provider);
	Row row = {0};

	row_set_text(&row, 0, provider->name);
	row_set_text(&row, 1, breaker_state_name(breaker->state));
	row_set(&row, 2, Int32GetDatum(rules.failure_threshold));
	row_set(&row, 3, Int32GetDatum(rules.success_threshold));
	row_set(&row, 4, Float8GetDatum((double) rules.recovery_timeout / 1e6));
	row_set_text(&row, 5, provider->fallback);
	row_set(&row, 6, Int32GetDatum(breaker->failures));
	row_set(&row, 7, Int32GetDatum(breaker->successes));
	if (breaker->state == BREAKER_OPEN)
		row_set(&row, 8, TimestampTzGetDatum(breaker->changed_at + rules.recovery_timeout));
	row_set(&row, 9, TimestampTzGetDatum(breaker->changed_at));
	row_set_text(&row, 10, provider->hold_when_open ? "hold" : "reject");
	return row;
}

SQL_FUNCTION(acteon_circuit_breakers)
{
	return breaker_view(fcinfo, provider_list(NULL), view_row);
}
