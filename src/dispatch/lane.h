/*
 * lane.h
 *	  A provider as the worker sees it: its queue, its limits, its breaker.
 */
#ifndef ACTEON_LANE_H
#define ACTEON_LANE_H

#include "breaker/gate.h"
#include "dispatch/pool_table.h"
#include "dispatch/safety.h"
#include "health/check.h"

/* A place in one provider's queue, which is ordered by due time and then by id. */
typedef struct QueuePosition
{
	TimestampTz due;
	int64 id;
} QueuePosition;

#define QUEUE_START ((QueuePosition){DT_NOBEGIN, PG_INT64_MIN})

typedef struct Lane
{
	int32 id;
	Provider *provider;
	SharedProvider *shared; /* pinned */
	struct Lane *fallback;
	bool assigned; /* this worker should serve it ... */
	bool owned;	   /* ... and no other worker does */
	bool dropped;
	bool counted; /* its backlog has been counted since this worker took it */
	Gate gate;
	Pool *pool; /* NULL if it has no endpoints; in the provider's memory */
	HealthCheck check;

	/* As the provider that actions were dispatched to. */
	QueuePosition cursor; /* all that was committed up to here is held, or done */
	bool has_more;		  /* something may be due beyond the cursor */
	dlist_head waiting;	  /* jobs read ahead */
	uint64 cancels;		  /* the shared count when they were read */
	SafePoint safe_at;	  /* when they may start */
	int started;		  /* jobs in flight or not yet recorded */
	int64 started_bytes;
	bool active;
	dlist_node active_node;
	Timer due_timer;
	Timer resume_timer;

	/* As the provider that attempts go to. */
	int in_flight;
	TimestampTz next_start; /* by its rate limit, a Retry-After, or trouble on our side */
	bool has_results;		/* for its breaker or its pool */
	dlist_node results_node;
} Lane;

/* Lanes that may have an action to start. */
extern dlist_head active_lanes;
extern int active_lane_count;

extern Lane *lane_create(Provider *provider);
extern void lane_free(Lane *lane);
extern void lane_configure(Lane *lane, Provider *provider);
extern void lane_take(Lane *lane, int worker);
extern void lane_stop(Lane *lane);
extern bool lane_is_idle(const Lane *lane);
extern void lane_release(Lane *lane);

extern void lane_activate(Lane *lane);
extern void lane_deactivate(Lane *lane);
extern void lane_expect(Lane *lane, TimestampTz due, TimestampTz now);
extern void lane_rewind_to(Lane *lane, QueuePosition row);
extern void lane_rewind(Lane *lane, TimestampTz due);
extern void lane_read_news(Lane *lane);

extern void lane_report(Lane *lane, BreakerTicket ticket, const Verdict *verdict);
extern void lane_store(Lane *lane, TimestampTz now);
extern void lane_store_breakers(void);

static inline bool
lane_is_served(const Lane *lane)
{
	return lane->assigned && lane->owned;
}

#endif
