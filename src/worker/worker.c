/*
 * worker.c
 *	  The worker: one event loop for one database.
 *
 * No transaction is open while it waits.  Each turn reads its news, starts
 * what may start, serves the sockets, and records what has ended.
 */
#include "postgres.h"

#include "commands/dbcommands.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/ipc.h"
#include "storage/pmsignal.h"
#include "utils/memutils.h"

#include "core/process.h"
#include "core/transaction.h"
#include "core/wake.h"
#include "dispatch/attempt.h"
#include "dispatch/herald.h"
#include "dispatch/record.h"
#include "dispatch/retention.h"
#include "dispatch/roster.h"
#include "dispatch/route.h"
#include "dispatch/sweep.h"
#include "health/trace.h"
#include "monitor/inbox.h"
#include "monitor/intake.h"
#include "monitor/outbox.h"
#include "monitor/partition.h"
#include "monitor/schedule.h"
#include "monitor/sink.h"
#include "net/transfer.h"
#include "region/membership.h"
#include "worker/database.h"

#define TICK_EVERY MILLISECONDS(500)
#define REFRESH_EVERY SECONDS(1)
#define REFRESH_RETRY MILLISECONDS(50)
#define FREE_EVERY SECONDS(10)

/* When someone waits for the database to be empty, or the extension is gone. */
#define HURRIED_GRACE MILLISECONDS(500)

/* After the grace, for results whose tables are locked. */
#define RECORD_GRACE MILLISECONDS(500)

static int worker_index;
static SharedDatabase *database;
static SharedWorker *slot;
static WorkerState state = WORKER_STARTING;
static int served_providers;
static bool is_agent;
static uint32 catalog_version;
static int64 stop_at;

static void tick(void *arg);

static Timer tick_timer = {tick};
static Timer refresh_timer; /* a refresh is due when this is not armed */
static Timer stop_timer;

static void
publish_status(void)
{
	WorkerStatus *status = &slot->status;
	TimestampTz now = GetCurrentTimestamp();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	status->state = state;
	status->seen_at = now;
	status->providers = served_providers;
	status->in_flight = attempt_count();
	status->in_flight_limit = transfer_limit();
	status->unrecorded = record_count();
	status->breaker_results_dropped = gate_dropped_results();
	status->monitors = schedule_count();
	status->checks_in_flight = run_count();
	status->check_limit = schedule_slot_limit();
	status->unstored_checks = sink_count() + outbox_unwritten();
	trace_publish(status);

	bool link_changes =
		worker_index == 0 && database->wants_link != (is_agent && state == WORKER_RUNNING);

	database->wants_link ^= link_changes;
	if (link_changes && !is_agent)
		pg_atomic_write_u64(&database->unsent, 0);
	LWLockRelease(&database->lock);
	if (link_changes)
		wake_launcher();
}

static void
enable_retention(bool enabled)
{
	retention_enable(enabled);
	partition_enable_retention(enabled);
}

static void
set_state(WorkerState next)
{
	if (next == state)
		return;
	if (next == WORKER_OUTDATED)
		ereport(WARNING, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("acteon is idle: the extension is not at the library's version, %s",
					   ACTEON_VERSION),
				errhint("Run ALTER EXTENSION acteon UPDATE."));
	else if (next == WORKER_RESTORING)
		ereport(LOG, errmsg("acteon is idle until its sequences are restored"));
	state = next;
	schedule_enable(state == WORKER_RUNNING);
	enable_retention(state == WORKER_RUNNING && worker_index == 0);
	publish_status();
	wake_launcher();
}

static void
begin_stop(int64 grace)
{
	if (state != WORKER_STOPPING || loop_now() + grace < stop_at)
	{
		stop_at = loop_now() + grace;
		loop_set_timer(&stop_timer, grace);
	}
	set_state(WORKER_STOPPING);
}

static void
free_shared_entries(void *arg)
{
	shared_free_providers(MyDatabaseId, schema_installation());
}

static void
tick(void *arg)
{
	static int64 free_at;

	/* A busy loop never reaches the wait that would notice this. */
	if (!PostmasterIsAlive())
		proc_exit(1);
	if (database_is_wanted_alone(MyDatabaseId))
		begin_stop(HURRIED_GRACE);
	if (worker_index == 0 && loop_now() >= free_at)
	{
		transaction_run(free_shared_entries, NULL);
		free_at = loop_now() + FREE_EVERY;
	}
	publish_status();
	safety_advance();

	/* Or autovacuum would never learn of the rows that we leave dead. */
	pgstat_report_stat(false);
	loop_set_timer(&tick_timer, TICK_EVERY);
}

static void
read_catalog(void *arg)
{
	WorkerState *found = arg;

	*found = database_state();
	if (*found == WORKER_RUNNING || *found == WORKER_DISABLED)
		roster_read();

	/* A restore may have committed its providers between those two. */
	if (*found == WORKER_RUNNING && database_has_restored_providers())
		*found = WORKER_RESTORING;
	if (*found == WORKER_RUNNING && worker_index == 0)
		is_agent = membership_exists(is_agent);
}

static void
refresh(void)
{
	WorkerState found;

	/* What held up the start ends with it.  CREATE EXTENSION wakes us while it has its locks. */
	if (state == WORKER_STARTING)
		transaction_forget_problem();
	catalog_version = pg_atomic_read_u32(&database->catalog_version);
	if (transaction_run(read_catalog, &found) != TRANSACTION_COMMITTED)
	{
		loop_set_timer(&refresh_timer, REFRESH_RETRY);
		return;
	}
	loop_set_timer(&refresh_timer, found == WORKER_RESTORING ? REFRESH_EVERY / 5 : REFRESH_EVERY);
	if (found == WORKER_STOPPING)
	{
		begin_stop(HURRIED_GRACE);
		return;
	}
	if (found == WORKER_RUNNING || found == WORKER_DISABLED)
		served_providers = roster_assign(worker_index, settings.workers);
	if (found == WORKER_RUNNING)
		roster_store(GetCurrentTimestamp(), GetCurrentTimestamp());
	set_state(found);
	publish_status();
}

static void
handle_signals(void)
{
	if (ConfigReloadPending)
		safety_advance();
	if (process_take_signals())
	{
		transfer_reload();
		trace_reload();
		enable_retention(false);
		enable_retention(state == WORKER_RUNNING && worker_index == 0);
		loop_clear_timer(&refresh_timer);
	}
	if (ShutdownRequestPending || worker_index >= settings.workers)
		begin_stop(MILLISECONDS(settings.shutdown_grace_ms));
}

static void
run_turn(void)
{
	bool busy = false;
	bool checking = false;

	handle_signals();

	/* News first: whatever was committed before it is then in the catalog that we read. */
	roster_read_mail(slot);
	if (state != WORKER_STOPPING &&
		(!refresh_timer.armed || catalog_version != pg_atomic_read_u32(&database->catalog_version)))
		refresh();
	if (state == WORKER_RUNNING)
	{
		busy = route_start_actions();
		check_start_wanted();
		intake_run(worker_index);
		checking = schedule_start_due();
		checking |= inbox_run(worker_index);
		if (worker_index == 0)
			herald_run();
	}

	/* Breakers before results, so that whoever waits for an action finds its breaker moved. */
	lane_store_breakers();
	record_results(!busy && attempt_count() == 0);
	sink_write(state == WORKER_STOPPING);
	outbox_write(worker_index, state == WORKER_STOPPING);
	transaction_send_notifications();
	if (state == WORKER_RUNNING || state == WORKER_STOPPING)
		trace_export(state == WORKER_STOPPING);
	transfer_run(!busy && !checking);
	run_free_finished();
	lane_store_breakers();
}

static bool
is_done(void)
{
	if (state != WORKER_STOPPING)
		return false;
	/* Checks in flight are not waited for: they will come round again. */
	if (record_count() > 0 || sink_count() > 0 || outbox_unwritten() > 0)
		return loop_now() >= stop_at + RECORD_GRACE;
	return (attempt_count() == 0 && trace_is_done()) || loop_now() >= stop_at;
}

static void
leave_slot(int code, Datum arg)
{
	LWLockReleaseAll();
	job_abandon_all();
	feed_leave_all();
	roster_release_all();
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	slot->status.pid = 0;
	slot->latch = NULL;
	database->wants_link &= worker_index > 0;
	LWLockRelease(&database->lock);

	/* Other workers may be waiting for our providers. */
	if (worker_index > 0)
		wake_all_workers();
}

static bool
enter_slot(void)
{
	TimestampTz now = GetCurrentTimestamp();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	bool vacant = slot->status.pid == 0;

	if (vacant)
		*slot = (SharedWorker){{MyProcPid, WORKER_STARTING, now, now}, MyLatch};
	LWLockRelease(&database->lock);
	if (vacant)
		before_shmem_exit(leave_slot, 0);
	return vacant;
}

static void
find_extension(void *arg)
{
	bool absent = schema_installed_version() == NULL;

	if (!absent)
	{
		schema_pin();
		trace_init(get_database_name(MyDatabaseId));
	}
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	database->absent = absent;
	LWLockRelease(&database->lock);
	if (absent)
		shared_free_providers(MyDatabaseId, InvalidOid);
	*(bool *) arg = !absent;
}

PGDLLEXPORT void acteon_worker_main(Datum database_oid);

void
acteon_worker_main(Datum database_oid)
{
	bool installed = false;
	bool has_run = false;

	memcpy(&worker_index, MyBgworkerEntry->bgw_extra, sizeof(worker_index));
	transaction_connect(DatumGetObjectId(database_oid));

	database = shared_my_database();
	slot = &database->workers[worker_index];
	if (!enter_slot())
		proc_exit(0);
	transaction_report_to(&slot->status);
	if (transaction_run(find_extension, &installed) != TRANSACTION_COMMITTED || !installed)
		proc_exit(0);
	pgstat_report_appname("acteon worker");

	MemoryContextSwitchTo(TopMemoryContext);
	transfer_init();
	loop_set_timer(&tick_timer, TICK_EVERY);
	sweep_start();

	MemoryContext turn =
		AllocSetContextCreate(TopMemoryContext, "acteon turn", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(turn);
	while (!is_done())
	{
		run_turn();
		has_run = state == WORKER_RUNNING || (has_run && state == WORKER_STOPPING);
		MemoryContextReset(turn);
	}
	sink_abandon();
	if (has_run)
	{
		/* Twice: a finished minute may be waiting in front of the one that is not. */
		roster_store(GetCurrentTimestamp(), GetCurrentTimestamp());
		roster_store(GetCurrentTimestamp(), DT_NOEND);
	}
	proc_exit(0);
}
