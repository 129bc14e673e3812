/*
 * quorum.c
 *	  When the results of several regions open and end an incident.
 *
 * The quorum is over the regions that are not silent.  One whose result is yet
 * to come counts as well for a while, so the first region to report cannot decide alone.
 */
#include "postgres.h"

#include "policy/quorum.h"

static int
needed_of(const Poll *poll, int regions)
{
	if (poll->quorum == QUORUM_MAJORITY)
		return regions / 2 + 1;
	return Max(poll->quorum == QUORUM_ALL ? regions : poll->quorum, 1);
}

/* Since when enough regions have had so many bad results; PG_INT64_MAX if they have not. */
static int64
met_since(const Poll *poll, int32 checks)
{
	int64 starts[QUORUM_MAX_REGIONS]; /* in order */
	int failing = 0;
	int reporting = 0;

	for (const Vote *vote = poll->votes; vote < poll->votes + poll->count; vote++)
	{
		int at = failing;

		reporting += !vote->is_silent;
		if (!quorum_counts_as_bad(*vote) || vote->streak.checks < checks)
			continue;
		for (failing++; at > 0 && starts[at - 1] > vote->streak.since; at--)
			starts[at] = starts[at - 1];
		starts[at] = vote->streak.since;
	}

	int needed = needed_of(poll, reporting);

	return failing >= needed ? starts[needed - 1] : PG_INT64_MAX;
}

/* By the latest results, confirmed or not. */
bool
quorum_is_bad(const Poll *poll)
{
	return met_since(poll, 1) != PG_INT64_MAX;
}

/* As if the regions that were failing when they fell silent still were. */
static bool
is_bad_by_last_words(const Poll *poll)
{
	int failing = 0;
	int counted = 0;

	for (const Vote *vote = poll->votes; vote < poll->votes + poll->count; vote++)
	{
		failing += vote->streak.checks > 0;
		counted += vote->streak.checks > 0 || !vote->is_silent;
	}
	return failing >= needed_of(poll, counted);
}

/* Silence must not end an incident, and neither must a good result from before it. */
static bool
ends(const Streak *incident, const Poll *poll, Streak before, int64 at)
{
	bool had_seen_it = before.checks > 0 && before.since <= incident->since + poll->spread;

	return incident->in_incident && at > incident->since && !quorum_is_bad(poll) &&
		   (had_seen_it || !is_bad_by_last_words(poll));
}

/*
 * For a result that took its region's streak from "before" to "after", which the poll
 * has.  Between incidents, "since" is the end of the last, so that they cannot overlap.
 */
StreakEvent
quorum_step(Streak *incident, const Poll *poll, Streak before, Streak after, int64 at)
{
	if (after.checks > 0 && incident->in_incident)
	{
		incident->checks += incident->checks < PG_INT32_MAX;
		return STREAK_GOES_ON;
	}
	if (after.checks > 0)
	{
		int64 since = met_since(poll, poll->confirmations);
		int64 earliest = incident->checks == 0 ? incident->since : 0;

		if (since == PG_INT64_MAX)
			return STREAK_NO_EVENT;
		*incident = (Streak){after.checks, Max(since, earliest), true};
		return STREAK_OPENS;
	}
	if (!ends(incident, poll, before, at))
		return STREAK_NO_EVENT;
	*incident = (Streak){0, at, false};
	return STREAK_ENDS;
}
