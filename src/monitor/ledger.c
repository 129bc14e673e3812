/*
 * ledger.c
 *	  Writing a result: its row, its rollups, its monitor's state and incident.
 *
 * The run of bad results is in the table and nowhere else, so a restart neither
 * repeats an alert nor starts counting confirmations again.
 */
#include "postgres.h"

#include "monitor/alert.h"
#include "monitor/ledger.h"
#include "monitor/partition.h"

Ledger
ledger_open(TimestampTz day, Source source)
{
	Ledger ledger = {source, partition_open_to_write(TABLE_CHECK, day)};

	ledger.rollups = partition_open_to_write(TABLE_ROLLUP, day);
	ledger.states = store_open(TABLE_STATE, STORE_WRITE);
	ledger.monitors = store_open(TABLE_MONITOR, STORE_READ);
	return ledger;
}

void
ledger_close(const Ledger *ledger)
{
	if (ledger->votes)
		store_close(ledger->votes);
	store_close(ledger->monitors);
	store_close(ledger->states);
	store_close(ledger->rollups);
	store_close(ledger->checks);
}

static void
set_unless_zero(Row *row, int column, int32 value)
{
	if (value != 0)
		row_set(row, column, Int32GetDatum(value));
}

static void
insert_check(Store *checks, const CheckResult *result, const char *region)
{
	Row row = {0};

	row_set(&row, CHECK_CHECKED_AT, TimestampTzGetDatum(result->checked_at));
	row_set(&row, CHECK_MONITOR_ID, Int32GetDatum(result->monitor_id));
	row_set(&row, CHECK_DURATION_US, Int32GetDatum(result->duration_us));
	set_unless_zero(&row, CHECK_DNS_US, result->phases.dns_us);
	set_unless_zero(&row, CHECK_CONNECT_US, result->phases.connect_us);
	set_unless_zero(&row, CHECK_TLS_US, result->phases.tls_us);
	set_unless_zero(&row, CHECK_TTFB_US, result->phases.ttfb_us);
	set_unless_zero(&row, CHECK_STATUS_CODE, result->status_code);
	row_set_text(&row, CHECK_REGION, region);
	row_set_text(&row, CHECK_STATUS, result_status_names[result->status]);
	row_set_text(&row, CHECK_ERROR_TEXT, result_error(result));
	if (result_detail(result))
		row_set(&row, CHECK_DETAIL, PointerGetDatum(result_detail(result)));
	store_insert(checks, &row);
}

static void
add_to_rollup(Store *rollups, const CheckResult *result, const char *region, int32 minutes)
{
	TimestampTz start = result->checked_at - result->checked_at % (minutes * USECS_PER_MINUTE);
	StoreKey keys[] = {KEY_EQ(Int32GetDatum(result->monitor_id)), KEY_EQ(Int32GetDatum(minutes)),
					   KEY_EQ(TimestampTzGetDatum(start)), KEY_EQ(CStringGetTextDatum(region))};

	store_seek(rollups, INDEX_PARTITION_KEY, lengthof(keys), keys);

	bool exists = store_next(rollups);
	Row row = exists ? store_row(rollups, STORE_ALL_COLUMNS) : (Row){0};
	int64 total_us = exists ? DatumGetInt64(row.values[ROLLUP_TOTAL_US]) : 0;

	row_set(&row, ROLLUP_MONITOR_ID, keys[0].value);
	row_set(&row, ROLLUP_MINUTES, keys[1].value);
	row_set(&row, ROLLUP_MINUTE, keys[2].value);
	row_set(&row, ROLLUP_REGION, keys[3].value);
	row_set(&row, ROLLUP_TOTAL_US, Int64GetDatum(total_us + result->duration_us));
	row_set(&row, ROLLUP_MAX_US,
			Int32GetDatum(Max(DatumGetInt32(row.values[ROLLUP_MAX_US]), result->duration_us)));
	for (int status = 0; status < CHECK_STATUSES; status++)
		row_set(&row, ROLLUP_UP + status,
				Int32GetDatum(DatumGetInt32(row.values[ROLLUP_UP + status]) +
							  (status == (int) result->status)));
	(exists ? store_update : store_insert)(rollups, &row);
}

/* What a result does to its monitor. */
typedef struct Change
{
	CheckStatus status;
	const char *error;
	TimestampTz at;
	Streak before;
	Streak after;
	StreakEvent event;
} Change;

static void
update_state(Store *states, const CheckResult *result, const Change *change)
{
	Known stored = result_known_from_state(states);
	Row row = store_row(states, STORE_ALL_COLUMNS);

	result_set_state_columns(&row, change->after,
							 result->known.at > stored.at ? result->known : stored);
	row_set(&row, STATE_CHECKED_AT, TimestampTzGetDatum(result->checked_at));
	row_set(&row, STATE_DURATION_US, Int32GetDatum(result->duration_us));
	row_set_text(&row, STATE_STATUS, result_status_names[change->status]);
	row_set_text(&row, STATE_ERROR, change->error);
	store_update(states, &row);
}

/* It keeps the status and error of the result that confirmed it. */
static Incident
write_incident(int32 monitor_id, const Change *change)
{
	bool ends = change->event == STREAK_ENDS;
	Streak streak = ends ? change->before : change->after;
	Store *incidents = store_open(TABLE_INCIDENT, STORE_WRITE);
	StoreKey keys[] = {KEY_EQ(Int32GetDatum(monitor_id)),
					   KEY_EQ(TimestampTzGetDatum(streak.since))};
	Row row = {0};

	store_seek(incidents, INDEX_INCIDENT_KEY, lengthof(keys), keys);

	bool exists = store_next(incidents);
	Incident incident = {
		streak.since, ends ? Max(change->at, streak.since) : DT_NOEND, streak.checks,
		exists ? store_text(incidents, INCIDENT_STATUS) : result_status_names[change->status],
		exists ? store_text(incidents, INCIDENT_ERROR) : change->error};

	row_set(&row, INCIDENT_MONITOR_ID, keys[0].value);
	row_set(&row, INCIDENT_CHECKS, Int32GetDatum(incident.checks));
	row_set(&row, INCIDENT_STARTED_AT, keys[1].value);
	row_set(&row, INCIDENT_ENDED_AT, TimestampTzGetDatum(incident.ended_at));
	row_set_text(&row, INCIDENT_STATUS, incident.status);
	row_set_text(&row, INCIDENT_ERROR, incident.error);
	(exists ? store_update : store_insert)(incidents, &row);
	store_close(incidents);
	return incident;
}

/* False, with nothing written, if an alert must wait. */
static bool
apply(Ledger *ledger, const Monitor *monitor, const CheckResult *result, const Change *change)
{
	bool alerts = change->event == STREAK_OPENS || change->event == STREAK_ENDS;

	if (alerts && !alert_try_lock(monitor))
		return false;
	update_state(ledger->states, result, change);
	if (change->event == STREAK_NO_EVENT)
		return true;

	Incident incident = write_incident(result->monitor_id, change);

	if (alerts)
		alert_send(monitor, &incident);
	return true;
}

static bool
advance_by_quorum(Ledger *ledger, const Monitor *monitor, const CheckResult *result, Change change)
{
	Ballot ballot;

	if (ledger->votes == NULL)
	{
		ledger->regions = region_list();
		ledger->votes = store_open(TABLE_VOTE, STORE_WRITE);
	}
	if (vote_count(&ballot, ledger->votes, ledger->regions, monitor, ledger->source, result))
	{
		change.status = ballot.status;
		change.error = ballot.error;
		if (!result->throttled)
			change.event =
				quorum_step(&change.after, &ballot.poll, ballot.before, ballot.after, change.at);
		if (!apply(ledger, monitor, result, &change))
			return false;
	}
	vote_store(ledger->votes, monitor, ledger->source, result);
	return true;
}

/* The states are on the monitor's row.  Most results can be written without reading the monitor. */
static bool
advance(Ledger *ledger, const CheckResult *result)
{
	const Store *states = ledger->states;
	Streak before = {DatumGetInt32(states->values[STATE_BAD_CHECKS]),
					 DatumGetTimestampTz(states->values[STATE_BAD_SINCE]),
					 DatumGetBool(states->values[STATE_IN_INCIDENT])};
	Change change = {result->status, result_error(result), result->checked_at, before, before};
	StreakInput input = result_streak_input(result);
	Monitor monitor = {0};

	if (result->has_regions || input == (before.in_incident ? STREAK_GOOD : STREAK_BAD))
	{
		if (!store_find(ledger->monitors, INDEX_MONITOR_ID, Int32GetDatum(result->monitor_id)))
			return true;
		monitor = monitor_from_row(ledger->monitors);
	}
	if (!region_checks(monitor.options, ledger->source.region))
		return true;
	if (region_names(monitor.options))
		return advance_by_quorum(ledger, &monitor, result, change);
	if (!states->nulls[STATE_CHECKED_AT] &&
		result_is_overtaken(result, DatumGetTimestampTz(states->values[STATE_CHECKED_AT]),
							GetCurrentTimestamp()))
		return true;
	change.event = streak_step(&change.after, input, change.at, monitor_confirmations(&monitor));
	return apply(ledger, &monitor, result, &change);
}

/* An agent that has not heard that we have a result sends it again. */
static bool
is_stored(Ledger *ledger, const CheckResult *result)
{
	StoreKey keys[] = {KEY_EQ(Int32GetDatum(result->monitor_id)),
					   KEY_EQ(TimestampTzGetDatum(result->checked_at)),
					   KEY_EQ(CStringGetTextDatum(ledger->source.region))};

	store_seek(ledger->checks, INDEX_PARTITION_KEY, lengthof(keys), keys);
	return store_next(ledger->checks);
}

/* False, with nothing written, if it must be tried again later. */
bool
ledger_write(Ledger *ledger, const CheckResult *result)
{
	const char *region = ledger->source.region;

	if (list_member_int(ledger->written, result->monitor_id))
	{
		store_refresh(ledger->checks);
		store_refresh(ledger->rollups);
		store_refresh(ledger->states);
		if (ledger->votes)
			store_refresh(ledger->votes);
		ledger->written = NIL;
	}
	if (!store_find(ledger->states, INDEX_STATE_ID, Int32GetDatum(result->monitor_id)) ||
		(result->has_regions && is_stored(ledger, result)))
		return true;

	/* A held row is being dropped.  Waiting would let its owner fill the buffer of all. */
	if (store_row_is_free(ledger->states) && !advance(ledger, result))
		return false;
	insert_check(ledger->checks, result, region);
	add_to_rollup(ledger->rollups, result, region, 1);
	add_to_rollup(ledger->rollups, result, region, MINS_PER_HOUR);
	ledger->written = lappend_int(ledger->written, result->monitor_id);
	return true;
}
