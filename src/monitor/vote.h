/*
 * vote.h
 *	  Each region's latest result of a monitor, and what they say together.
 */
#ifndef ACTEON_VOTE_H
#define ACTEON_VOTE_H

#include "monitor/region.h"
#include "monitor/result.h"
#include "policy/quorum.h"

/* Where results come from. */
typedef struct Source
{
	const char *region;
	int64 skew_us; /* how far its clock is behind ours */
} Source;

typedef struct Ballot
{
	Poll poll;
	Streak before; /* of the region that has just voted */
	Streak after;
	CheckStatus status; /* the monitor's */
	const char *error;
} Ballot;

extern bool vote_count(Ballot *ballot, Store *votes, const List *regions, const Monitor *monitor,
					   Source source, const CheckResult *result);
extern void vote_store(Store *votes, const Monitor *monitor, Source source,
					   const CheckResult *result);

#endif
