/*
 * attempt.c
 *	  One attempt at one provider, from its request to its verdict.
 */
#include "postgres.h"

#include "common/pg_prng.h"

#include "core/transaction.h"
#include "dispatch/attempt.h"
#include "dispatch/record.h"
#include "health/stats.h"
#include "net/transfer.h"
#include "policy/pacing.h"

#define DEFER_FOR SECONDS(1)

static int in_flight;

int
attempt_count(void)
{
	return in_flight;
}

/* The provider that the action was dispatched to decides, wherever the attempt went. */
static TimestampTz
retry_time(const Job *job, TimestampTz now)
{
	const Provider *first = job->lane->provider;
	int failures = job->attempts + 1 - job->attempts_before;

	if (!verdict_rule(job->verdict.code)->retried || failures > first->max_retries)
		return 0;
	return now +
		   SECONDS(pacing_backoff(failures, first->retry_base_seconds, first->retry_max_seconds,
								  job->verdict.retry_after, pg_prng_double(&pg_global_prng_state)));
}

static void
leave_target(Job *job, TimestampTz now)
{
	const Verdict *verdict = &job->verdict;
	Lane *target = job->target;
	SharedProvider *shared = target->shared;
	TimestampTz throttled_until = 0;

	if (verdict->code == VERDICT_RATE_LIMITED)
		throttled_until = now + SECONDS(Min(verdict->retry_after, PACING_MAX_RETRY_AFTER));
	target->next_start = Max(target->next_start, throttled_until);
	target->in_flight--;
	in_flight--;
	lane_report(target, job->ticket, verdict);

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	shared->in_flight = target->in_flight;
	shared->throttled_until = Max(shared->throttled_until, throttled_until);
	if (verdict->code != VERDICT_DEFERRED)
		stats_count(shared, verdict->summary, verdict->duration_us, now);
	LWLockRelease(&shared->lock);
}

/* The action stays as it is in the queue, and its provider rests a moment. */
static void
defer(Job *job, TimestampTz now)
{
	MemoryContext caller = MemoryContextSwitchTo(job->memory);

	transaction_report_problem(psprintf("delivery to provider \"%s\" is deferred: %s",
										job->provider->name, job->verdict.message));
	MemoryContextSwitchTo(caller);
	job->target->next_start = Max(job->target->next_start, now + DEFER_FOR);
	lane_rewind(job->lane, job->due);
	job_end(job, false);
}

static void
conclude(Job *job)
{
	TimestampTz now = GetCurrentTimestamp();

	leave_target(job, now);
	if (job->verdict.code == VERDICT_DEFERRED)
	{
		defer(job, now);
		return;
	}
	job->retry_at = retry_time(job, now);
	job_charge(job, job->verdict.body.length);
	record_add(job);
}

static void
on_reply(void *arg, const Reply *reply)
{
	Job *job = arg;
	MemoryContext caller = MemoryContextSwitchTo(job->memory);

	job->verdict = access_judge(job->exchange, reply);
	MemoryContextSwitchTo(caller);
	conclude(job);
}

static void
enter_target(Job *job, Lane *target, TimestampTz now)
{
	double rate = target->provider->rate_limit_per_second;

	job->target = target;
	job->provider = target->provider;
	job->provider->references++;
	job->started_at = now;
	if (rate > 0)
		target->next_start = pacing_next_start(target->next_start, now, rate);
	target->in_flight++;
	in_flight++;
	LWLockAcquire(&target->shared->lock, LW_EXCLUSIVE);
	target->shared->in_flight = target->in_flight;
	LWLockRelease(&target->shared->lock);
}

/* A JSON payload is usually sent from where it lies, and is charged for already. */
static int64
bytes_beyond_payload(const Request *request, const Action *action)
{
	if (request->body.data == action->payload)
		return 0;
	return request->body.length + (request->url.query ? (int64) strlen(request->url.query) : 0);
}

/* For a job that has begun, and holds a ticket from the target's breaker. */
void
attempt_start(Job *job, Lane *target, TimestampTz now)
{
	MemoryContext caller = MemoryContextSwitchTo(job->memory);
	Action action;

	if (!job_load(job, &action))
	{
		/* The lane goes on without it.  If the row is still there, the sweep finds it. */
		MemoryContextSwitchTo(caller);
		lane_report(target, job->ticket, &(Verdict){VERDICT_DEFERRED});
		job_end(job, false);
		return;
	}
	enter_target(job, target, now);
	job->exchange = palloc(sizeof(Exchange));

	bool built = access_build(job->exchange, job->provider, &action, &job->verdict);

	job_charge(job, bytes_beyond_payload(&job->exchange->request, &action));
	if (built)
		transfer_start(&job->exchange->request, on_reply, job);
	MemoryContextSwitchTo(caller);
	if (!built)
		conclude(job);
}
