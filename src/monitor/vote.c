/*
 * vote.c
 *	  Each region's latest result of a monitor, and what they say together.
 */
#include "postgres.h"

#include "monitor/vote.h"
#include "net/loop.h"

static bool
find(Store *votes, const Monitor *monitor, const char *region)
{
	StoreKey keys[] = {KEY_EQ(Int32GetDatum(monitor->id)), KEY_EQ(CStringGetTextDatum(region))};

	store_seek(votes, INDEX_VOTE_KEY, lengthof(keys), keys);
	return store_next(votes);
}

static Streak
streak_of(const Store *votes)
{
	return (Streak){DatumGetInt32(votes->values[VOTE_BAD_CHECKS]),
					DatumGetTimestampTz(votes->values[VOTE_BAD_SINCE])};
}

/* How long a region may take to give its next result. */
static int64
patience(const Monitor *monitor)
{
	return MILLISECONDS(settings.region_timeout_ms) +
		   SECONDS(2 * monitor_interval(monitor) + monitor_timeout(monitor));
}

static TimestampTz
fresh_until(const Monitor *monitor, Source source, const CheckResult *result)
{
	return result->checked_at + source.skew_us + patience(monitor);
}

/* "votes" is on the region's row, or NULL.  A streak does not reach over a gap, such as a pause. */
static Streak
streak_after(const Store *votes, Source source, const CheckResult *result)
{
	bool follows = votes && result->checked_at + source.skew_us <
								DatumGetTimestampTz(votes->values[VOTE_FRESH_UNTIL]);
	Streak streak = follows ? streak_of(votes) : (Streak){0};

	/* A region has no incident of its own, so it is never confirmed. */
	streak_step(&streak, result_streak_input(result), result->checked_at, PG_INT32_MAX);
	return streak;
}

static bool
is_overtaken(const Store *votes, Source source, const CheckResult *result)
{
	return result_is_overtaken(result, DatumGetTimestampTz(votes->values[VOTE_CHECKED_AT]),
							   GetCurrentTimestamp() - source.skew_us);
}

/* After a restart or a failover, agents get the time to come back. */
static bool
is_silent(const Region *region, TimestampTz now)
{
	return !region->serving && OidIsValid(region->agent_role) &&
		   TimestampDifferenceExceeds(shared_worker_status(0).started_at, now,
									  settings.region_timeout_ms);
}

/* The first region that has trouble speaks for the monitor. */
static void
note_trouble(Ballot *ballot, const char *region, const char *status, const char *error)
{
	if (ballot->error)
		return;
	ballot->status = result_status_from_name(status);
	ballot->error = psprintf("%s: %s", region, error ? error : status);
}

static Vote
read_vote(Ballot *ballot, Store *votes, const Monitor *monitor, const Region *region)
{
	TimestampTz now = GetCurrentTimestamp();
	bool exists = find(votes, monitor, region->name);
	bool is_fresh = exists && DatumGetTimestampTz(votes->values[VOTE_FRESH_UNTIL]) > now;
	bool is_awaited = ballot->after.checks > 0 && now < ballot->after.since + patience(monitor);
	Vote vote = {is_silent(region, now) || !(is_fresh || is_awaited), is_fresh,
				 exists ? streak_of(votes) : (Streak){0}};

	if (quorum_counts_as_bad(vote))
		note_trouble(ballot, region->name, store_text(votes, VOTE_STATUS),
					 store_text(votes, VOTE_ERROR));
	return vote;
}

/* With a result that is not stored yet.  False if it is too late to say how things are. */
bool
vote_count(Ballot *ballot, Store *votes, const List *regions, const Monitor *monitor, Source source,
		   const CheckResult *result)
{
	List *names = region_names(monitor->options);
	bool has_voted = find(votes, monitor, source.region);
	Poll *poll = &ballot->poll;

	if ((has_voted && is_overtaken(votes, source, result)) ||
		fresh_until(monitor, source, result) <= GetCurrentTimestamp())
		return false;
	*ballot = (Ballot){{region_quorum(monitor->options), monitor_confirmations(monitor),
						SECONDS(2 * monitor_interval(monitor))},
					   has_voted ? streak_of(votes) : (Streak){0}};
	ballot->after = streak_after(has_voted ? votes : NULL, source, result);
	if (result_streak_input(result) == STREAK_BAD)
		note_trouble(ballot, source.region, result_status_names[result->status],
					 result_error(result));
	for (int i = 0; i < list_length(names); i++)
	{
		const Region *region = region_find(regions, strVal(list_nth(names, i)));

		if (region && strcmp(region->name, source.region) == 0)
			poll->votes[poll->count++] = (Vote){false, true, ballot->after};
		else if (region)
			poll->votes[poll->count++] = read_vote(ballot, votes, monitor, region);
	}
	if (result->status == CHECK_DEGRADED)
		note_trouble(ballot, source.region, result_status_names[result->status],
					 result_error(result));
	if (ballot->error && !quorum_is_bad(poll))
		ballot->status = CHECK_DEGRADED;
	return true;
}

void
vote_store(Store *votes, const Monitor *monitor, Source source, const CheckResult *result)
{
	bool exists = find(votes, monitor, source.region);
	Streak streak = streak_after(exists ? votes : NULL, source, result);
	Row row = {0};

	if (exists && is_overtaken(votes, source, result))
		return;
	row_set(&row, VOTE_MONITOR_ID, Int32GetDatum(monitor->id));
	row_set(&row, VOTE_BAD_CHECKS, Int32GetDatum(streak.checks));
	row_set(&row, VOTE_BAD_SINCE, TimestampTzGetDatum(streak.since));
	row_set(&row, VOTE_CHECKED_AT, TimestampTzGetDatum(result->checked_at));
	row_set(&row, VOTE_FRESH_UNTIL, TimestampTzGetDatum(fresh_until(monitor, source, result)));
	row_set(&row, VOTE_DURATION_US, Int32GetDatum(result->duration_us));
	row_set_text(&row, VOTE_REGION, source.region);
	row_set_text(&row, VOTE_STATUS, result_status_names[result->status]);
	row_set_text(&row, VOTE_ERROR, result_error(result));
	(exists ? store_update : store_insert)(votes, &row);
}
