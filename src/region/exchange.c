/*
 * exchange.c
 *	  On the control server: hearing an agent's report, in the agent's own session.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/guc.h"

#include "core/call.h"
#include "core/locks.h"
#include "core/wake.h"
#include "monitor/errand.h"
#include "monitor/inbox.h"
#include "net/loop.h"
#include "region/brief.h"

#define MAX_REPORT_BYTES (4 * 1024 * 1024)
#define MAX_SKEW SECONDS(300)
#define SEEN_EVERY SECONDS(1)

static void
set_local(const char *name, const char *value)
{
	set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_LOCAL, true, 0, false);
}

static void
fix_settings(void)
{
	/* An agent that is cut off before its commit must not leave a transaction open. */
	set_local("idle_in_transaction_session_timeout", "10s");
	set_local("tcp_user_timeout", "30s");
	set_local("lock_timeout", "10s");

	/* It deletes its results once we have committed. */
	if (synchronous_commit == SYNCHRONOUS_COMMIT_OFF)
		set_local("synchronous_commit", "on");
}

/* Returns how far the agent's clock is behind. */
static int64
admit(const Report *report)
{
	Store *regions = store_open(TABLE_REGION, STORE_WRITE);
	TimestampTz now = GetCurrentTimestamp();

	if (!store_find(regions, INDEX_REGION_NAME, CStringGetTextDatum(report->region)))
		region_refuse_unknown(report->region);
	if (!has_privs_of_role(GetUserId(), DatumGetObjectId(regions->values[REGION_AGENT_ROLE])))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for region \"%s\"", report->region));

	/* Or an agent that gives up on a commit which waits for a standby would use up our connections.
	 */
	if (!locks_try(LOCKS_EXCHANGE, locks_hash(report->region)))
		ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
				errmsg("an earlier exchange for region \"%s\" has not ended", report->region));
	if (report->now < now - MAX_SKEW || report->now > now + MAX_SKEW)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("the agent's clock is over 5 minutes from the control server's"));

	TimestampTz seen = regions->nulls[REGION_LAST_SEEN_AT]
						   ? 0
						   : DatumGetTimestampTz(regions->values[REGION_LAST_SEEN_AT]);

	if ((seen > now || seen <= now - SEEN_EVERY) && store_row_is_free(regions))
	{
		Row row = store_row(regions, STORE_ALL_COLUMNS);

		row_set(&row, REGION_LAST_SEEN_AT, TimestampTzGetDatum(now));
		row_set(&row, REGION_UNSENT, Int64GetDatum(Max(report->unsent, 0)));
		store_update(regions, &row);
	}
	store_close(regions);
	return now - report->now;
}

/* False if there is no room for them now. */
static bool
take_results(Source source, StringInfo in)
{
	List *results = NIL;

	if (!wire_has_more(in) || !inbox_has_room(source.region))
		return false;
	while (wire_has_more(in))
		results = lappend(results, wire_get_result(in));
	inbox_add(source, results, 0);
	return true;
}

/* One that is to be stored also comes among the results, but its caller must not wait behind those.
 */
static void
take_answers(Source source, StringInfo in)
{
	while (wire_has_more(in))
	{
		uint64 errand = pq_getmsgint64(in);
		CheckResult *result = wire_get_result(in);

		if (!errand_is_for(errand, source.region))
			continue;
		if (result->monitor_id != 0 && inbox_has_room(source.region))
			inbox_add(source, list_make1(result), errand);
		else
			errand_answer(errand, result);
	}
}

static Datum
answer(Bytes message)
{
	if (message.length > MAX_REPORT_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("an agent's report may have at most 4 MB"));
	fix_settings();

	Report report = protocol_get_report(message);
	Source source = {report.region, admit(&report)};
	Briefing briefing = {0};

	wake_ensure_worker();
	take_answers(source, &report.answers);
	briefing.took_results = take_results(source, &report.results);
	brief_agent(&briefing, &report);
	return protocol_put_briefing(&briefing);
}

SQL_FUNCTION(acteon_answer_agent)
{
	TriggerData *trigger = CALLED_AS_TRIGGER(fcinfo) ? (TriggerData *) fcinfo->context : NULL;
	TupleDesc columns = trigger ? RelationGetDescr(trigger->tg_relation) : NULL;
	bool is_null = true;
	Datum message = 0;

	if (columns && columns->natts == 1 && TupleDescAttr(columns, 0)->atttypid == BYTEAOID &&
		trigger->tg_newtuple)
		message = heap_getattr(trigger->tg_newtuple, 1, columns, &is_null);
	if (is_null)
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("this takes an agent's message, by an UPDATE of acteon._exchange"));
	message = answer(wire_from_datum(message));
	return PointerGetDatum(heap_form_tuple(columns, &message, &is_null));
}
