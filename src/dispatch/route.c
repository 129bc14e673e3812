/*
 * route.c
 *	  Choosing what starts next, and where it goes.
 *
 * Active lanes take turns.  All actions of a lane go the same way at a given
 * moment, so they wait in their own lane for the chosen provider's limits and
 * are never moved: when the first provider recovers, its backlog is back too.
 */
#include "postgres.h"

#include "core/settings.h"
#include "dispatch/attempt.h"
#include "dispatch/claim.h"
#include "dispatch/record.h"
#include "dispatch/route.h"
#include "net/transfer.h"
#include "policy/pacing.h"

#define STEPS_PER_LANE 32

/* Between two looks at the sockets.  It also keeps few in flight when receivers are fast. */
#define STEPS_PER_TURN 32

#define CLAIM_RETRY MILLISECONDS(20)

/* Take the lane out of turn for a while.  A change of configuration ends that early. */
static void
rest(Lane *lane, int64 delay)
{
	lane_deactivate(lane);
	loop_set_timer(&lane->resume_timer, delay);
}

/* The first provider of the chain whose breaker admits an attempt. */
static Lane *
find_target(Lane *lane, TimestampTz now, TimestampTz *retry_at)
{
	for (Lane *next = lane; next; next = next->fallback)
		if (gate_would_admit(&next->gate, next->provider, now, retry_at))
			return next;
	return NULL;
}

static bool
can_deliver(const Lane *lane)
{
	return lane_is_served(lane) && !lane->provider->paused && provider_delivers(lane->provider);
}

/* Lanes that wait for a slot stay active, since any attempt that ends may free one. */
static bool
has_room(Lane *lane, const Lane *target, TimestampTz now, TimestampTz retry_at)
{
	if (!can_deliver(target) || now < target->next_start)
	{
		TimestampTz until = can_deliver(target) ? target->next_start : now + SECONDS(1);

		if (retry_at > now)
			rest(lane, Min(until, retry_at) - now);
		else
			loop_set_timer(&lane->resume_timer, until - now);
		return false;
	}
	return target->in_flight < target->provider->max_concurrency &&
		   pacing_has_share(target->in_flight, attempt_count(), transfer_limit()) &&
		   transfer_has_room(target->provider->kind->protocol, target->in_flight);
}

static void
refuse(Job *job)
{
	MemoryContext caller = MemoryContextSwitchTo(job->memory);

	for (const Lane *next = job->lane->fallback; next; next = next->fallback)
		job->chain = lappend(job->chain, pstrdup(next->provider->name));
	MemoryContextSwitchTo(caller);
	record_add(job);
}

static void
send_on(Job *job, Lane *target, TimestampTz now)
{
	if (target == NULL)
		refuse(job);
	else if (gate_admit(&target->gate, target->provider, now, &job->ticket))
		attempt_start(job, target, now);
	else
	{
		lane_rewind(job->lane, job->due);
		job_end(job, false);
	}
}

/* Read ahead, or start one action.  False if the lane can do neither now. */
static bool
step(Lane *lane)
{
	if (!can_deliver(lane) || (!lane->has_more && dlist_is_empty(&lane->waiting)))
	{
		job_forget_waiting(lane);
		lane_deactivate(lane);
		return false;
	}

	TimestampTz now = GetCurrentTimestamp();
	TimestampTz retry_at = DT_NOEND;
	Lane *target = find_target(lane, now, &retry_at);

	if (target == NULL && lane->provider->hold_when_open)
	{
		if (retry_at > now)
			rest(lane, retry_at - now);
		return false;
	}
	if (target && !has_room(lane, target, now, retry_at))
		return false;
	if (dlist_is_empty(&lane->waiting))
	{
		if (claim_jobs(lane))
			return true;
		rest(lane, CLAIM_RETRY);
		return false;
	}

	Job *job = dlist_head_element(Job, node, &lane->waiting);
	int64 unsafe_for = safety_delay(&lane->safe_at);

	if (unsafe_for > 0)
		rest(lane, unsafe_for);
	if (unsafe_for > 0 || !job_fits(job))
		return false;
	if (job_begin(job))
		send_on(job, target, now);
	return true;
}

/* One turn.  True if anything was done, so that more may be possible at once. */
bool
route_start_actions(void)
{
	int steps = 0;

	for (int lanes = active_lane_count; lanes > 0 && steps < STEPS_PER_TURN; lanes--)
	{
		if (dlist_is_empty(&active_lanes) || !record_has_room())
			break;

		Lane *lane = dlist_head_element(Lane, active_node, &active_lanes);
		int before = steps;

		while (steps - before < STEPS_PER_LANE && step(lane))
			steps++;

		/* With no slot free, the lane keeps its place in the line. */
		if (lane->active && steps == before && attempt_count() >= transfer_limit())
			break;
		if (lane->active)
			dlist_move_tail(&active_lanes, &lane->active_node);
	}
	return steps > 0;
}
