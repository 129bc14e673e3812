/*
 * run.c
 *	  One check of one monitor, from its admission to its result.
 *
 * A run has its own copy of the monitor, which may be changed or dropped meanwhile.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "compat.h"
#include "core/transaction.h"
#include "monitor/errand.h"
#include "monitor/outbox.h"
#include "monitor/run.h"
#include "monitor/sink.h"
#include "monitor/tally.h"
#include "net/loop.h"
#include "providers/verdict.h"

#define ERROR_BYTES 350

/* A check holds copies of its options, so large ones take more slots. */
#define OPTION_BYTES_PER_SLOT 8192

static dlist_head finished = DLIST_STATIC_INIT(finished);
static int slots_in_use;
static int in_flight;

int
run_slots_in_use(void)
{
	return slots_in_use;
}

int
run_count(void)
{
	return in_flight;
}

static BreakerStep
try_breaker(const Monitor *monitor, const Host *host, BreakerInput input, BreakerTicket ticket)
{
	BreakerRules rules = {
		settings.failure_threshold, settings.success_threshold,
		MILLISECONDS(settings.recovery_timeout_ms),
		Max(MILLISECONDS(settings.probe_timeout_ms), SECONDS(monitor_timeout(monitor)))};

	return breaker_step(&host->breaker, &rules, input, ticket, loop_now());
}

/* A test is of options that may be wrong, so it neither asks nor tells the breaker. */
static bool
uses_breaker(const Monitor *monitor)
{
	return settings.breaker_enabled && monitor->id != 0;
}

/* The result of a check that its host does not admit; up if it does. */
static Finding
refusal(const Monitor *monitor, const Host *host)
{
	if (host && host->breaker.state != BREAKER_CLOSED && uses_breaker(monitor) &&
		!try_breaker(monitor, host, BREAKER_ASK, BREAKER_NO_TICKET).admitted)
		return (Finding){CHECK_ERROR, "circuit_open"};
	if (host && host->in_flight >= settings.host_concurrency)
		return (Finding){CHECK_DEGRADED, "throttled: host concurrency cap", .throttled = true};
	return (Finding){CHECK_UP};
}

/* Then it needs no slot. */
bool
run_would_end_at_once(const Monitor *monitor, Tenancy tenancy)
{
	return refusal(monitor, tenancy.host).status != CHECK_UP;
}

/* Negative to give them back. */
void
run_hold_slots(Owner *owner, int slots)
{
	slots_in_use += slots;
	owner->slots += slots;
}

static void
hold_slots(Run *run, int sign)
{
	const Monitor *monitor = &run->monitor;
	int bytes = (int) (VARSIZE(monitor->options) + VARSIZE(monitor->secrets));

	in_flight += sign;
	run_hold_slots(run->tenancy.owner,
				   sign * (monitor->kind->slots + bytes / OPTION_BYTES_PER_SLOT));
	if (run->tenancy.host)
		run->tenancy.host->in_flight += sign;
}

static void
admit(Run *run)
{
	Host *host = run->tenancy.host;

	run->admitted = true;
	hold_slots(run, 1);
	if (host == NULL || !uses_breaker(&run->monitor))
		return;

	BreakerStep step = try_breaker(&run->monitor, host, BREAKER_ASK, BREAKER_NO_TICKET);

	host->breaker = step.after;
	run->ticket = step.ticket;
}

static void
start_kind(Run *run)
{
	PG_TRY();
	{
		run->monitor.kind->start(run);
	}
	PG_CATCH();
	{
		run_finish(run, (Finding){CHECK_ERROR, verdict_of_caught_error(run->memory).message});
	}
	PG_END_TRY();
}

/* A result's key has its time, so no two checks start in the same microsecond. */
static TimestampTz
unique_now(void)
{
	static TimestampTz last;
	TimestampTz now = GetCurrentTimestamp();

	last = now <= last && last - now < USECS_PER_SEC ? last + 1 : now;
	return last;
}

/* Outside any transaction.  It may have ended when this returns. */
void
run_start(RunOrder order)
{
	MemoryContext memory = AllocSetContextCreate(TopMemoryContext, "acteon check", 0, 2048, 2048);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Run *run = palloc(sizeof(Run));
	Finding refused = refusal(order.monitor, order.tenancy.host);

	*run = (Run){.memory = memory,
				 .monitor = monitor_copy(order.monitor),
				 .tenancy = tenancy_share(order.tenancy),
				 .known = order.known,
				 .rules = {.timeout_seconds = monitor_timeout(order.monitor),
						   .public_only = order.tenancy.owner->is_tenant,
						   .verify_tls = json_get_bool(order.monitor->options, "verify_tls", true),
						   .ca_file = json_get_text(order.monitor->options, "ca_file", NULL)},
				 .checked_at = unique_now(),
				 .due = order.due,
				 .errand = order.errand,
				 .ended = order.ended,
				 .ticket = BREAKER_NO_TICKET};
	if (order.has_no_slot && refused.status == CHECK_UP)
		refused = (Finding){CHECK_DEGRADED, "throttled: no slot is free", .throttled = true};
	if (refused.status != CHECK_UP)
		run_finish(run, refused);
	else
	{
		admit(run);
		start_kind(run);
	}
	MemoryContextSwitchTo(caller);
}

/* Up if the peer answered, which leaves it to the kind to judge the answer. */
Finding
run_finding(const Reply *reply)
{
	Failure failure = reply->failure;
	Finding finding = {
		.deferred = failure == FAILURE_LOCAL,
		.reached = failure == FAILURE_NONE || failure == FAILURE_CERTIFICATE,
		.unreachable =
			failure == FAILURE_CONNECTION || failure == FAILURE_DNS || failure == FAILURE_TIMEOUT,
		.status_code = reply->status,
		.duration_us = reply->duration_us,
		.phases = reply->phases,
	};

	if (failure == FAILURE_NONE)
		return finding;
	finding.status =
		failure == FAILURE_CONNECTION || failure == FAILURE_CERTIFICATE ? CHECK_DOWN : CHECK_ERROR;
	finding.error = text_excerpt(text_bytes(reply->error), ERROR_BYTES);
	if (failure == FAILURE_TIMEOUT || failure == FAILURE_BLOCKED)
		finding.error =
			psprintf("%s: %s", failure == FAILURE_TIMEOUT ? "timeout" : "blocked", finding.error);
	return finding;
}

static void
leave_host(Run *run, const Finding *finding)
{
	Host *host = run->tenancy.host;
	BreakerInput input = finding->unreachable ? BREAKER_FAILURE : BREAKER_UNCOUNTED;

	hold_slots(run, -1);
	if (host)
		host->breaker = try_breaker(&run->monitor, host, finding->reached ? BREAKER_SUCCESS : input,
									run->ticket)
							.after;
}

/* The run's memory lasts until the next run_free_finished(). */
void
run_finish(Run *run, Finding finding)
{
	CheckResult *result =
		result_make(&(CheckResult){.monitor_id = run->monitor.id,
								   .stamp = run->monitor.stamp,
								   .has_regions = json_get(run->monitor.options, "regions") != NULL,
								   .checked_at = run->checked_at,
								   .status = finding.status,
								   .throttled = finding.throttled,
								   .status_code = finding.status_code,
								   .duration_us = (int32) Min(finding.duration_us, PG_INT32_MAX),
								   .phases = finding.phases,
								   .known = run->known},
					finding.error, finding.detail);

	if (run->admitted)
		leave_host(run, &finding);
	if (finding.deferred)
		transaction_report_problem(psprintf("a check was skipped: %s", finding.error));

	bool is_kept = !finding.deferred && run->monitor.id != 0;

	if (is_kept)
		tally_result(result, loop_now() - run->due - finding.duration_us);
	if (is_kept && run->monitor.origin != ORIGIN_HERE)
		outbox_add(result);
	if (is_kept && run->monitor.origin == ORIGIN_HERE)
		sink_add(result, run->tenancy.owner, run->errand);
	else
	{
		result->monitor_id = is_kept ? result->monitor_id : 0;
		errand_answer(run->errand, result);
	}
	run->ended(run, finding.deferred ? NULL : result);
	tenancy_release(run->tenancy);
	dlist_push_tail(&finished, &run->finished_node);
}

void
run_free_finished(void)
{
	while (!dlist_is_empty(&finished))
		MemoryContextDelete(
			dlist_container(Run, finished_node, dlist_pop_head_node(&finished))->memory);
}
