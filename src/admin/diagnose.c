/*
 * diagnose.c
 *	  diagnose(): what stands in the way of delivery.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "utils/wait_event.h"

#include "breaker/table.h"
#include "core/call.h"
#include "core/foreign.h"
#include "core/wake.h"
#include "monitor/outbox.h"
#include "monitor/region.h"
#include "region/membership.h"

#define START_PATIENCE_MS 2000
#define RECENT_MS 10000
#define MAX_NAMES 10

static const struct
{
	const char *detail;
	const char *hint; /* NULL if all is well */
} worker_states[] = {
	[WORKER_STARTING] = {"is starting", "If this lasts, see the server log."},
	[WORKER_RUNNING] = {"is running"},
	[WORKER_DISABLED] = {"is idle, because acteon.enabled is off",
						 "Turn acteon.enabled on, in the server's settings and for this database."},
	[WORKER_RESTORING] = {"is idle, because a sequence is behind its table",
						  "Let the restore finish. On a subscriber or a partial copy, setval() "
						  "acteon._provider_id_seq, _action_id_seq and _monitor_id_seq."},
	[WORKER_OUTDATED] = {"is idle, because the schema is not the library's version",
						 "Run ALTER EXTENSION acteon UPDATE."},
	[WORKER_STOPPING] = {"is stopping", "The launcher starts another."},
};

/* A finding is fine if it has no hint. */
static void
add_finding(FunctionCallInfo fcinfo, const char *item, const char *detail, const char *hint)
{
	Row row = {0};

	row_set_text(&row, 0, item);
	row_set(&row, 1, BoolGetDatum(hint == NULL));
	row_set_text(&row, 2, detail);
	row_set_text(&row, 3, hint);
	call_add_row(fcinfo, &row);
}

static char *
slots_hint(void)
{
	return psprintf("Raise max_worker_processes (now %d) and restart: acteon needs one process, "
					"%d more for each database, and two for HTTP.",
					max_worker_processes, settings.workers);
}

/* This call may be the first use, which is what starts the processes. */
static void
await_start(void)
{
	TimestampTz began = GetCurrentTimestamp();

	wake_ensure_worker();
	while (!RecoveryInProgress() &&
		   !TimestampDifferenceExceeds(began, GetCurrentTimestamp(), START_PATIENCE_MS))
	{
		WorkerStatus last = shared_worker_status(settings.workers - 1);

		if (last.pid != 0 && last.state != WORKER_STARTING)
			return;
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, 10, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
}

/* Returns whether it is out of slots. */
static bool
check_launcher(FunctionCallInfo fcinfo)
{
	SharedLauncher *launcher = shared_launcher();

	SpinLockAcquire(&launcher->mutex);

	pid_t pid = launcher->pid;
	bool out_of_slots = pid == 0 && launcher->out_of_slots;

	SpinLockRelease(&launcher->mutex);
	if (pid != 0)
		add_finding(fcinfo, "launcher", psprintf("running as process %d", (int) pid), NULL);
	else if (out_of_slots)
		add_finding(fcinfo, "launcher", "no background worker slot is free", slots_hint());
	else
		add_finding(fcinfo, "launcher", "not running", "If this lasts, see the server log.");
	return out_of_slots;
}

static void
check_worker(FunctionCallInfo fcinfo, int index, bool out_of_slots)
{
	WorkerStatus status = shared_worker_status(index);
	TimestampTz now = GetCurrentTimestamp();
	const char *detail = worker_states[status.state].detail;
	const char *hint = worker_states[status.state].hint;

	if (status.pid == 0 && RecoveryInProgress())
	{
		detail = "does not run on a standby";
		hint = "Actions are delivered by the primary.";
	}
	else if (status.pid == 0)
	{
		detail =
			out_of_slots ? "is not running: no background worker slot is free" : "is not running";
		hint = out_of_slots ? slots_hint()
							: "Commit CREATE EXTENSION, and see the server log. A template "
							  "database has no worker.";
	}
	else if (TimestampDifferenceExceeds(status.seen_at, now, SHARED_STALLED_MS))
	{
		detail = "has not been heard from for a while";
		hint = psprintf("See process %d in pg_stat_activity.", (int) status.pid);
	}
	else if (hint == NULL && !TimestampDifferenceExceeds(status.error_at, now, RECENT_MS))
	{
		detail = psprintf("is running, but: %s", status.error);
		hint = "No action is lost: it tries again until the cause is gone.";
	}
	add_finding(fcinfo, "worker", psprintf("worker %d %s", index, detail), hint);
}

static void
check_descriptors(FunctionCallInfo fcinfo)
{
	WorkerStatus status = shared_worker_status(0);

	if (status.pid == 0 || status.in_flight_limit == 0)
		return;
	add_finding(fcinfo, "descriptors",
				psprintf("a worker can have %d attempts in flight", status.in_flight_limit),
				status.in_flight_limit >= settings.max_in_flight
					? NULL
					: "Raise the server's hard limit on open files (LimitNOFILE), or lower "
					  "acteon.max_in_flight.");
	if (status.monitors > 0)
		add_finding(fcinfo, "check slots",
					psprintf("a worker can have %d checks in flight", status.check_limit),
					status.check_limit >= Min(settings.max_checks_in_flight, status.monitors)
						? NULL
						: "Raise the server's hard limit on open files (LimitNOFILE), or lower "
						  "acteon.max_checks_in_flight.");
}

static void
check_tracing(FunctionCallInfo fcinfo)
{
	if (settings.otlp_endpoint[0] == '\0')
		return;
	for (int i = 0; i < settings.workers; i++)
	{
		WorkerStatus status = shared_worker_status(i);

		if (status.pid == 0 || status.trace_error[0] == '\0')
			continue;
		add_finding(fcinfo, "tracing", psprintf("the last export failed: %s", status.trace_error),
					"Delivery is not affected. See to the collector, or to acteon.otlp_endpoint.");
		return;
	}
	add_finding(fcinfo, "tracing", "no export has failed since the last that succeeded", NULL);
}

static void
check_http(FunctionCallInfo fcinfo)
{
	SharedHttp *shared = &shared_server()->http;

	if (settings.http_port == 0)
		return;
	LWLockAcquire(&shared->lock, LW_SHARED);

	SharedHttp http = *shared;

	LWLockRelease(&shared->lock);

	const char *problem =
		http.sides[HTTP_LISTENER].problem[0] ? http.sides[HTTP_LISTENER].problem : http.obstacle;

	if (problem[0])
		add_finding(fcinfo, "http", foreign_readable(problem),
					"Delivery is not affected. See the acteon.http_* settings; it is tried again "
					"each second.");
	else if (http.sides[HTTP_LISTENER].pid == 0 || http.sides[HTTP_EXECUTOR].pid == 0)
		add_finding(fcinfo, "http", "is starting", "If this lasts, see the server log.");
	else
		add_finding(fcinfo, "http",
					psprintf("serves database \"%s\" on port %d", settings.http_database,
							 settings.http_port),
					NULL);
}

static void
add_names(FunctionCallInfo fcinfo, const char *item, const List *names, const char *hint)
{
	StringInfoData detail;

	initStringInfo(&detail);
	for (int i = 0; i < Min(list_length(names), MAX_NAMES); i++)
		appendStringInfo(&detail, "%s\"%s\"", i ? ", " : "", (char *) list_nth(names, i));
	if (list_length(names) > MAX_NAMES)
		appendStringInfo(&detail, " and %d more", list_length(names) - MAX_NAMES);
	add_finding(fcinfo, item, names ? detail.data : "none", names ? hint : NULL);
}

static void
check_regions(FunctionCallInfo fcinfo)
{
	List *regions = list_delete_first(region_list());
	List *silent = NIL;

	for (int i = 0; i < list_length(regions); i++)
		if (!((Region *) list_nth(regions, i))->serving)
			silent = lappend(silent, unconstify(char *, ((Region *) list_nth(regions, i))->name));
	if (regions != NIL)
		add_names(fcinfo, "silent regions", silent, "See acteon.diagnose() on their agents.");
}

static void
check_link(FunctionCallInfo fcinfo)
{
	Membership membership = membership_read();
	SharedDatabase *database = shared_my_database();
	TimestampTz now = GetCurrentTimestamp();

	if (membership.joined_at == 0)
		return;
	LWLockAcquire(&database->lock, LW_SHARED);

	WorkerStatus link = database->link;

	LWLockRelease(&database->lock);

	bool is_in_touch = !TimestampDifferenceExceeds(link.seen_at, now, settings.region_timeout_ms);
	const char *serves = psprintf("serves region \"%s\", with %lld results to send",
								  NameStr(membership.region), (long long) outbox_unsent());

	if (link.pid == 0)
		add_finding(fcinfo, "region link", "is not running",
					"It needs the worker, and one more of max_worker_processes.");
	else if (link.error_at > link.seen_at ||
			 !TimestampDifferenceExceeds(link.error_at, now, RECENT_MS))
		add_finding(fcinfo, "region link", psprintf("%s, but: %s", serves, link.error),
					"Checks go on, and it tries again each second.");
	else
		add_finding(fcinfo, "region link", serves,
					is_in_touch ? NULL : "The control server has not answered lately.");
}

static bool
is_unhealthy(const Provider *provider)
{
	SharedProvider *shared = shared_pin_provider(provider->id);

	LWLockAcquire(&shared->lock, LW_SHARED);

	bool unhealthy = shared->checked_at != 0 && !shared->healthy;

	LWLockRelease(&shared->lock);
	shared_unpin_provider(shared);
	return unhealthy;
}

static void
check_providers(FunctionCallInfo fcinfo)
{
	List *providers = provider_list(NULL);
	Store *breakers = store_open(TABLE_BREAKER, STORE_READ);
	List *unhealthy = NIL;
	List *open = NIL;
	List *paused = NIL;

	for (int i = 0; i < list_length(providers); i++)
	{
		Provider *provider = list_nth(providers, i);
		Breaker breaker;

		if (is_unhealthy(provider))
			unhealthy = lappend(unhealthy, provider->name);
		if (settings.breaker_enabled &&
			breaker_as_of(breakers, provider, GetCurrentTimestamp(), &breaker) &&
			breaker.state != BREAKER_CLOSED)
			open = lappend(open, provider->name);
		if (provider->paused)
			paused = lappend(paused, provider->name);
	}
	store_close(breakers);
	add_names(fcinfo, "unhealthy providers", unhealthy,
			  "See health_check_error in acteon.provider_health.");
	add_names(fcinfo, "open breakers", open, "See acteon.breaker_events for the reason.");
	add_names(fcinfo, "paused providers", paused, "Their actions wait for acteon.resume().");
}

SQL_FUNCTION(acteon_diagnose)
{
	InitMaterializedSRF(fcinfo, 0);
	await_start();
	if (wake_is_preloaded())
		add_finding(fcinfo, "preload", "acteon starts with the server", NULL);
	else
		add_finding(fcinfo, "preload", "after a restart, nothing is delivered until the first use",
					"Add acteon to shared_preload_libraries.");

	bool out_of_slots = check_launcher(fcinfo) || shared_my_database()->out_of_slots;

	for (int i = 0; i < settings.workers; i++)
		check_worker(fcinfo, i, out_of_slots);
	check_descriptors(fcinfo);
	add_finding(fcinfo, "autovacuum", AutoVacuumingActive() ? "on" : "off",
				AutoVacuumingActive()
					? NULL
					: "Turn on autovacuum and track_counts, or the queue's table only grows.");
	check_tracing(fcinfo);
	check_http(fcinfo);
	check_link(fcinfo);
	check_regions(fcinfo);
	check_providers(fcinfo);
	return (Datum) 0;
}
