/*
 * launcher.c
 *	  The launcher: keeps workers running in each database that has the extension,
 *	  a link in each that is an agent, and the two HTTP processes.
 *
 * It can read only shared catalogs, so it learns whether a database has the
 * extension by starting a worker there.  One that finds none says so and
 * exits, and is not started again until a backend asks.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "core/wake.h"
#include "health/feed.h"
#include "net/loop.h"
#include "worker/database.h"

#define NAP_MS 1000
#define MIN_CYCLE MILLISECONDS(5)
#define FIRST_BACKOFF MILLISECONDS(100)
#define MAX_BACKOFF SECONDS(10)
#define HEALTHY_AFTER SECONDS(10)

/* Databases are tried a few at a time, to leave worker slots for others. */
#define HTTP_HOLD SECONDS(3)
#define MAX_SCOUTS 2

typedef struct Slot
{
	BackgroundWorkerHandle *handle;
	int64 started_at;
	int64 next_start;
	int64 backoff;
} Slot;

typedef struct Database
{
	Oid oid;
	NameData name;
	SharedDatabase *shared;
	bool exists;
	bool connectable;
	uint32 requests; /* the shared count when its first worker was last started */
	Slot slots[SETTINGS_MAX_WORKERS];
	Slot link;
} Database;

/* Of one cycle. */
typedef struct Cycle
{
	int64 now;
	int64 next;
	int scouts;
} Cycle;

static List *databases;

static Database *
find_database(Oid oid)
{
	for (int i = 0; i < list_length(databases); i++)
		if (((Database *) list_nth(databases, i))->oid == oid)
			return list_nth(databases, i);

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Database *database = palloc0(sizeof(Database));

	database->oid = oid;
	database->shared = shared_database(oid);
	databases = lappend(databases, database);
	MemoryContextSwitchTo(caller);
	return database;
}

static void
list_databases(void)
{
	for (int i = 0; i < list_length(databases); i++)
		((Database *) list_nth(databases, i))->exists = false;

	StartTransactionCommand();
	(void) GetTransactionSnapshot();

	Relation catalog = table_open(DatabaseRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);

	for (HeapTuple tuple; (tuple = heap_getnext(scan, ForwardScanDirection)) != NULL;)
	{
		Form_pg_database row = (Form_pg_database) GETSTRUCT(tuple);
		Database *database = find_database(row->oid);

		database->exists = true;
		database->name = row->datname;
		database->connectable = database_takes_workers(row);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(TopMemoryContext);
}

static void
back_off(Slot *slot, bool quickly, int64 now)
{
	slot->backoff =
		quickly ? FIRST_BACKOFF : Max(Min(slot->backoff * 2, MAX_BACKOFF), FIRST_BACKOFF);
	slot->next_start = now + slot->backoff;
}

/* Is a worker that we started still there? */
static bool
is_taken(Slot *slot, bool was_expected, int64 now)
{
	pid_t pid;

	if (slot->handle == NULL)
		return false;
	if (GetBackgroundWorkerPid(slot->handle, &pid) != BGWH_STOPPED)
		return true;
	pfree(slot->handle);
	slot->handle = NULL;
	back_off(slot, was_expected || now - slot->started_at > HEALTHY_AFTER, now);
	return false;
}

static void
start_worker(Database *database, int index, int64 now)
{
	BackgroundWorker worker = wake_describe_process("acteon worker", "acteon_worker_main");
	SharedDatabase *shared = database->shared;
	Slot *slot = &database->slots[index];

	snprintf(worker.bgw_name, sizeof(worker.bgw_name), "acteon worker %d for database %s", index,
			 NameStr(database->name));
	worker.bgw_main_arg = ObjectIdGetDatum(database->oid);
	worker.bgw_notify_pid = MyProcPid;
	memcpy(worker.bgw_extra, &index, sizeof(index));

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	database->requests = shared->requests;
	shared->absent = false;
	LWLockRelease(&shared->lock);

	bool started = RegisterDynamicBackgroundWorker(&worker, &slot->handle);

	if (!started && !shared->out_of_slots)
		ereport(WARNING, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("no background worker slot is free for %s", worker.bgw_name),
				errhint("Raise max_worker_processes."));
	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	shared->out_of_slots = !started;
	LWLockRelease(&shared->lock);
	slot->started_at = now;
	slot->next_start = started ? now : now + MILLISECONDS(NAP_MS);
}

static void
tend_slot(Database *database, int index, Cycle *cycle)
{
	SharedDatabase *shared = database->shared;
	Slot *slot = &database->slots[index];
	bool taken = is_taken(slot, shared->absent, cycle->now);

	LWLockAcquire(&shared->lock, LW_SHARED);

	const WorkerStatus *first = &shared->workers[0].status;
	bool confirmed = first->pid != 0 && first->state != WORKER_STARTING;
	bool occupied = shared->workers[index].status.pid != 0;
	bool wanted = index > 0 ? confirmed && index < settings.workers
							: !shared->absent || shared->requests != database->requests;

	LWLockRelease(&shared->lock);

	if (taken && index == 0 && !confirmed && cycle->now - slot->started_at < SECONDS(1))
		cycle->scouts++;
	if (taken || occupied || !wanted || !database->exists || !database->connectable)
		return;
	if (cycle->now < slot->next_start)
		cycle->next = Min(cycle->next, slot->next_start);
	else if (database_is_wanted_alone(database->oid))
		cycle->next = Min(cycle->next, cycle->now + FIRST_BACKOFF);
	else if (index > 0 || cycle->scouts++ < MAX_SCOUTS)
		start_worker(database, index, cycle->now);
}

/* It may be waiting for the network, so we tell it when to leave. */
static void
tend_link(Database *database, Cycle *cycle)
{
	BackgroundWorker link = wake_describe_process("acteon link", "acteon_link_main");
	Slot *slot = &database->link;
	bool is_wanted = database->shared->wants_link;

	if (is_taken(slot, !is_wanted, cycle->now))
	{
		if (!is_wanted)
			TerminateBackgroundWorker(slot->handle);
		return;
	}
	if (!is_wanted || database->shared->link.pid != 0)
		return;
	if (cycle->now < slot->next_start)
	{
		cycle->next = Min(cycle->next, slot->next_start);
		return;
	}
	link.bgw_main_arg = ObjectIdGetDatum(database->oid);
	link.bgw_notify_pid = MyProcPid;
	slot->started_at = cycle->now;
	RegisterDynamicBackgroundWorker(&link, &slot->handle);
}

/* NULL, or what stands in its way.  The database is the executor's. */
static const char *
tend_http_process(HttpSide side, const Database *database, Cycle *cycle)
{
	static Slot slots[HTTP_SIDES];
	Slot *slot = &slots[side];
	BackgroundWorker process =
		side == HTTP_LISTENER ? wake_describe_process("acteon listener", "acteon_listener_main")
							  : wake_describe_process("acteon executor", "acteon_executor_main");

	if (is_taken(slot, settings.http_port == 0, cycle->now) ||
		shared_server()->http.sides[side].pid != 0 || settings.http_port == 0)
		return NULL;
	if (side == HTTP_EXECUTOR && database == NULL)
		return "acteon.http_database does not exist, or takes no connections";
	if (cycle->now < slot->next_start ||
		(side == HTTP_EXECUTOR && database_is_wanted_alone(database->oid)))
	{
		cycle->next = Min(cycle->next, cycle->now + FIRST_BACKOFF);
		return NULL;
	}
	if (side == HTTP_LISTENER)
		process.bgw_flags = BGWORKER_SHMEM_ACCESS;
	process.bgw_start_time = BgWorkerStart_ConsistentState;
	process.bgw_notify_pid = MyProcPid;
	process.bgw_main_arg = ObjectIdGetDatum(database ? database->oid : InvalidOid);
	strlcpy(process.bgw_extra, settings.http_database, sizeof(process.bgw_extra));
	slot->started_at = cycle->now;
	if (RegisterDynamicBackgroundWorker(&process, &slot->handle))
		return NULL;
	return "no background worker slot is free; raise max_worker_processes";
}

/* Until its worker has read the catalog, a database's providers feed no probe. */
static bool
is_first_worker_due(const Database *database)
{
	SharedDatabase *shared = database->shared;

	LWLockAcquire(&shared->lock, LW_SHARED);

	bool is_due = !shared->absent && (shared->workers[0].status.pid == 0 ||
									  shared->workers[0].status.state == WORKER_STARTING);

	LWLockRelease(&shared->lock);
	return is_due && database->exists && database->connectable;
}

/* For a moment after our start, so that a startup probe does not pass for lack of signals. */
static bool
should_hold_http(int64 now)
{
	static int64 until;

	until = until ? until : now + HTTP_HOLD;
	for (int i = 0; i < list_length(databases) && now < until && !RecoveryInProgress(); i++)
		if (is_first_worker_due(list_nth(databases, i)))
			return true;
	until = Min(until, now);
	return false;
}

static void
tend_http(Cycle *cycle)
{
	SharedHttp *http = &shared_server()->http;
	const Database *served = NULL;

	if (settings.http_port != 0 && should_hold_http(cycle->now))
	{
		cycle->next = Min(cycle->next, cycle->now + FIRST_BACKOFF);
		return;
	}
	for (int i = 0; i < list_length(databases); i++)
	{
		const Database *database = list_nth(databases, i);

		if (database->exists && database->connectable &&
			strcmp(NameStr(database->name), settings.http_database) == 0)
			served = database;
	}

	const char *of_listener = tend_http_process(HTTP_LISTENER, served, cycle);
	const char *of_executor = tend_http_process(HTTP_EXECUTOR, served, cycle);
	const char *obstacle = of_listener ? of_listener : of_executor;

	if (obstacle && http->obstacle[0] == '\0')
		ereport(WARNING, errmsg("acteon HTTP: %s", obstacle));
	LWLockAcquire(&http->lock, LW_EXCLUSIVE);
	strlcpy(http->obstacle, obstacle ? obstacle : "", sizeof(http->obstacle));
	LWLockRelease(&http->lock);
}

/* Returns when to look again. */
static int64
tend_databases(void)
{
	Cycle cycle = {loop_now(), loop_now() + MILLISECONDS(NAP_MS)};

	list_databases();
	tend_http(&cycle);
	for (int i = 0; i < list_length(databases) && !RecoveryInProgress(); i++)
	{
		Database *database = list_nth(databases, i);

		tend_link(database, &cycle);

		bool has_worker = database->link.handle != NULL;

		for (int index = 0; index < SETTINGS_MAX_WORKERS; index++)
		{
			tend_slot(database, index, &cycle);
			has_worker |= database->slots[index].handle != NULL;
		}
		feed_remove_orphans(database->oid, !database->exists || database->shared->absent);
		if (!database->exists && !has_worker)
		{
			shared_forget_database(database->oid);
			pfree(database);
			databases = list_delete_nth_cell(databases, i--);
		}
	}
	return cycle.next;
}

static void
set_launcher(SharedLauncher *shared, pid_t pid, Latch *latch)
{
	shared->pid = pid;
	shared->latch = latch;
	shared->out_of_slots = false;
}

static void
leave(int code, Datum arg)
{
	SharedLauncher *shared = shared_launcher();
	TimestampTz now = GetCurrentTimestamp();

	SpinLockAcquire(&shared->mutex);
	set_launcher(shared, 0, NULL);
	shared->registered_at = now; /* the postmaster is about to start us again */
	SpinLockRelease(&shared->mutex);
}

static bool
enter(void)
{
	SharedLauncher *shared = shared_launcher();

	SpinLockAcquire(&shared->mutex);

	bool first = shared->pid == 0;

	if (first)
		set_launcher(shared, MyProcPid, MyLatch);
	SpinLockRelease(&shared->mutex);
	if (first)
		before_shmem_exit(leave, 0);
	return first;
}

PGDLLEXPORT void acteon_launcher_main(Datum arg);

/* Exit code 0 unregisters a launcher, and 1 has the postmaster start it again. */
void
acteon_launcher_main(Datum arg)
{
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	ConfigReloadPending = true; /* a SIGHUP between the fork and here was ignored */
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	if (!enter())
		proc_exit(0);
	pgstat_report_appname("acteon launcher");

	while (!ShutdownRequestPending)
	{
		int64 next = tend_databases();

		/* While a worker is missing, every dispatch() sets our latch. */
		pg_usleep(MIN_CYCLE);
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
				  Max(next - loop_now(), 0) / 1000 + 1, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		QueryCancelPending = false;
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
	}
	proc_exit(1);
}
