/*
 * health.c
 *	  The provider_health view, check_health() and reset_stats().
 *
 * The view reads two small tables and shared memory, and never the queue.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "utils/wait_event.h"

#include "breaker/table.h"
#include "core/call.h"
#include "core/park.h"
#include "core/wake.h"
#include "health/stats.h"

/* For a worker to start; with one, beyond two checks: one that is running, and then ours. */
#define CHECK_PATIENCE_SECONDS 5
#define CHECK_POLL_MS 100

enum
{
	HEALTH_PROVIDER,
	HEALTH_HEALTHY,
	HEALTH_CHECK_ERROR,
	HEALTH_BREAKER_STATE,
	HEALTH_REQUESTS,
	HEALTH_SUCCESSES,
	HEALTH_FAILURES,
	HEALTH_SUCCESS_RATE,
	HEALTH_AVG,
	HEALTH_P50,
	HEALTH_P95,
	HEALTH_P99,
	HEALTH_LAST_REQUEST_AT,
	HEALTH_LAST_ERROR,
	HEALTH_KIND,
	HEALTH_QUEUED,
	HEALTH_IN_FLIGHT,
	HEALTH_CHECKED_AT,
	HEALTH_PAUSED
};

static void
set_traffic(Row *row, const SharedProvider *shared, Percentiles latency)
{
	Traffic traffic = shared->traffic;
	int64 successes = traffic.requests - traffic.failures;

	row_set(row, HEALTH_REQUESTS, Int64GetDatum(traffic.requests));
	row_set(row, HEALTH_SUCCESSES, Int64GetDatum(successes));
	row_set(row, HEALTH_FAILURES, Int64GetDatum(traffic.failures));
	row_set(row, HEALTH_SUCCESS_RATE,
			Float8GetDatum(100.0 * (double) successes / (double) Max(traffic.requests, 1)));
	row_set(row, HEALTH_AVG, Float8GetDatum(stats_average_ms(traffic)));
	row_set(row, HEALTH_P50, Float8GetDatum(latency.p50 / 1000.0));
	row_set(row, HEALTH_P95, Float8GetDatum(latency.p95 / 1000.0));
	row_set(row, HEALTH_P99, Float8GetDatum(latency.p99 / 1000.0));
	if (traffic.requests > 0)
		row_set(row, HEALTH_LAST_REQUEST_AT, TimestampTzGetDatum(shared->last_request_at));
	row_set_text(row, HEALTH_LAST_ERROR, shared->last_error[0] ? shared->last_error : NULL);
	row_set(row, HEALTH_QUEUED, Int64GetDatum(Max(shared->backlog - shared->started, 0)));
	row_set(row, HEALTH_IN_FLIGHT, Int32GetDatum(shared->in_flight));
}

static Row
health_row(const Provider *provider, const Breaker *breaker)
{
	SharedProvider *shared = shared_pin_provider(provider->id);
	Row row = {0};

	LWLockAcquire(&shared->lock, LW_SHARED);

	SharedProvider copy = *shared;
	Percentiles latency = stats_latency(shared);

	LWLockRelease(&shared->lock);
	shared_unpin_provider(shared);

	set_traffic(&row, &copy, latency);
	row_set_text(&row, HEALTH_PROVIDER, provider->name);
	row_set_text(&row, HEALTH_KIND, provider->kind->name);
	row_set(&row, HEALTH_PAUSED, BoolGetDatum(provider->paused));
	if (settings.breaker_enabled)
		row_set_text(&row, HEALTH_BREAKER_STATE, breaker_state_name(breaker->state));
	if (copy.checked_at != 0)
	{
		row_set(&row, HEALTH_HEALTHY, BoolGetDatum(copy.healthy));
		row_set_text(&row, HEALTH_CHECK_ERROR, copy.healthy ? NULL : copy.check_error);
		row_set(&row, HEALTH_CHECKED_AT, TimestampTzGetDatum(copy.checked_at));
	}
	return row;
}

SQL_FUNCTION(acteon_provider_health)
{
	return breaker_view(fcinfo, provider_list(NULL), health_row);
}

static int64
ask_for_check(const Provider *provider)
{
	if (provider->uncommitted)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("provider \"%s\" has changes that are not committed", provider->name),
				errhint("Commit first: the worker checks what is committed."));

	SharedProvider *shared = shared_pin_provider(provider->id);

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);

	int64 request = ++shared->checks_asked;

	wake_owner(shared);
	LWLockRelease(&shared->lock);
	shared_unpin_provider(shared);
	return request;
}

/* A provider that is dropped meanwhile needs no answer. */
static bool
is_answered(const Provider *provider, int64 request)
{
	SharedProvider *shared = shared_pin_provider(provider->id);

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	shared->dropped |= shared->checks_asked < request;

	bool answered = shared->checks_answered >= request || shared->dropped;

	LWLockRelease(&shared->lock);
	shared_unpin_provider(shared);
	return answered;
}

static _Noreturn void
refuse_no_worker(void)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("no worker is running health checks"),
			errhint(RecoveryInProgress() ? "This is a standby; ask the primary."
										 : "See acteon.diagnose()."));
}

/* The providers are answered for in order, each with a patience of its own. */
typedef struct Asking
{
	List *providers;
	int64 *requests;
	int answered;
	TimestampTz since;
} Asking;

static Asking *
ask_all(const char *only, MemoryContext memory)
{
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Asking *asking = palloc(sizeof(Asking));
	List *providers = provider_list(only);

	*asking = (Asking){providers, palloc(sizeof(int64) * (list_length(providers) + 1)), 0,
					   GetCurrentTimestamp()};
	MemoryContextSwitchTo(caller);
	if (RecoveryInProgress())
		refuse_no_worker();
	for (int i = 0; i < list_length(providers); i++)
		asking->requests[i] = ask_for_check(list_nth(providers, i));
	return asking;
}

static bool
are_all_answered(Asking *asking)
{
	for (; asking->answered < list_length(asking->providers); asking->answered++)
	{
		const Provider *provider = list_nth(asking->providers, asking->answered);

		if (is_answered(provider, asking->requests[asking->answered]))
		{
			asking->since = GetCurrentTimestamp();
			continue;
		}

		WorkerStatus worker = shared_worker_status(0);
		bool working = worker.pid != 0 && worker.state == WORKER_RUNNING;
		double patience =
			CHECK_PATIENCE_SECONDS + (working ? 2 * provider->connection.timeout_seconds : 0);

		if (TimestampDifferenceExceeds(asking->since, GetCurrentTimestamp(),
									   (int) (patience * 1000)))
			refuse_no_worker();
		return false;
	}
	return true;
}

SQL_FUNCTION(acteon_check_health)
{
	Park *park = park_current;
	Asking *asking = park ? park->state : NULL;

	if (asking == NULL)
		asking = ask_all(call_optional_text(fcinfo, 0), park ? park->memory : CurrentMemoryContext);
	if (park)
	{
		park->state = asking;
		park->is_waiting = !are_all_answered(asking);
		return breaker_view(fcinfo, park->is_waiting ? NIL : asking->providers, health_row);
	}
	while (!are_all_answered(asking))
		ConditionVariableTimedSleep(&shared_my_database()->progress, CHECK_POLL_MS,
									PG_WAIT_EXTENSION);
	ConditionVariableCancelSleep();
	return breaker_view(fcinfo, asking->providers, health_row);
}

SQL_FUNCTION(acteon_reset_stats)
{
	List *providers = provider_list(call_optional_text(fcinfo, 0));

	for (int i = 0; i < list_length(providers); i++)
	{
		SharedProvider *shared = shared_pin_provider(((Provider *) list_nth(providers, i))->id);

		LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
		stats_reset(shared);
		LWLockRelease(&shared->lock);
		shared_unpin_provider(shared);
	}
	PG_RETURN_VOID();
}
