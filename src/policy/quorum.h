/*
 * quorum.h
 *	  When the results of several regions open and end an incident.
 */
#ifndef ACTEON_QUORUM_H
#define ACTEON_QUORUM_H

#include "policy/streak.h"

#define QUORUM_MAX_REGIONS 32

/* Or a number of regions. */
#define QUORUM_MAJORITY 0
#define QUORUM_ALL (-1)

typedef struct Vote
{
	bool is_silent; /* its agent is away, or its result has been waited for long enough */
	bool is_fresh;	/* it has a result, and the next is not overdue */
	Streak streak;
} Vote;

typedef struct Poll
{
	int quorum;
	int32 confirmations;
	int64 spread; /* regions see one outage begin within this time of each other */
	int count;
	Vote votes[QUORUM_MAX_REGIONS];
} Poll;

extern bool quorum_is_bad(const Poll *poll);
extern StreakEvent quorum_step(Streak *incident, const Poll *poll, Streak before, Streak after,
							   int64 at);

static inline bool
quorum_counts_as_bad(Vote vote)
{
	return !vote.is_silent && vote.is_fresh && vote.streak.checks > 0;
}

#endif
