/*
 * protocol.h
 *	  What an agent and its control server say to each other.
 *
 * The agent sends a Report and gets a Briefing, in one statement of one
 * transaction.  Either can be lost, so the agent moves on only after the commit,
 * and whatever it then repeats is harmless.
 *
 * It learns of monitors as a worker does (monitor/intake.c): by news of what has
 * been committed, and behind that by going round all ids, a range at a time.
 */
#ifndef ACTEON_PROTOCOL_H
#define ACTEON_PROTOCOL_H

#include "monitor/wire.h"

#define PROTOCOL_NO_LISTING (-1)
#define PROTOCOL_LAST_ID PG_INT32_MAX

/* A place in the control server's ring of changed monitors. */
typedef struct NewsCursor
{
	TimestampTz ring;
	uint64 read;
} NewsCursor;

/* Each StringInfoData is written by one side and read by the other, as a row of such items. */
typedef struct Report
{
	const char *region;
	TimestampTz now;
	int64 unsent;
	NewsCursor news;
	int32 list_after;
	StringInfoData wanted;	/* a monitor's id */
	StringInfoData results; /* a result */
	StringInfoData answers; /* an errand's id, a result */
} Report;

typedef struct Briefing
{
	bool took_results;
	bool lost_news;
	NewsCursor news;
	int32 listed_until;
	int32 wanted_given;		 /* how many, from the first */
	StringInfoData listing;	 /* an id, a version; for the region's monitors in the range */
	StringInfoData monitors; /* an id, a version, and as bytes the monitor or nothing */
	StringInfoData errands;	 /* an errand's id, and as bytes its monitor */
} Briefing;

extern Datum protocol_put_report(const Report *report);
extern Report protocol_get_report(Bytes message);
extern Datum protocol_put_briefing(const Briefing *briefing);
extern Briefing protocol_get_briefing(Bytes message);

#endif
