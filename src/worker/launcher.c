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
#include "storage/ipc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "core/process.h"
#include "core/wake.h"
#include "health/feed.h"
#include "net/loop.h"
#include "worker/database.h"
#include "worker/launcher.h"

#define MIN_CYCLE MILLISECONDS(5)

/* Databases are tried a few at a time, to leave worker slots for others. */
#define MAX_SCOUTS 2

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
start_worker(Database *database, int index, int64 now)
{
	BackgroundWorker worker = wake_describe_process("acteon worker", "acteon_worker_main");
	SharedDatabase *shared = database->shared;
	Slot *slot = &database->slots[index];

	snprintf(worker.bgw_name, sizeof(worker.bgw_name), "acteon worker %d for database %s", index,
			 NameStr(database->name));
	memcpy(worker.bgw_extra, &index, sizeof(index));

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	database->requests = shared->requests;
	shared->absent = false;
	LWLockRelease(&shared->lock);

	bool started = slot_start(slot, &worker, database->oid, now);

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	shared->out_of_slots = !started;
	LWLockRelease(&shared->lock);
}

static void
tend_slot(Database *database, int index, Cycle *cycle)
{
	SharedDatabase *shared = database->shared;
	Slot *slot = &database->slots[index];
	bool taken = slot_is_taken(slot, shared->absent, cycle->now);

	LWLockAcquire(&shared->lock, LW_SHARED);

	const WorkerStatus *first = &shared->workers[0].status;
	bool confirmed = first->pid != 0 && first->state != WORKER_STARTING;
	bool occupied = shared->workers[index].status.pid != 0;
	bool wanted = index > 0 ? confirmed && index < settings.workers
							: !shared->absent || shared->requests != database->requests;

	LWLockRelease(&shared->lock);

	if (taken && index == 0 && !confirmed && cycle->now - slot->started_at < SECONDS(1))
		cycle->scouts++;
	if (taken || occupied || !wanted || !database->exists || !database->connectable ||
		!slot_is_due(slot, cycle))
		return;
	if (database_is_wanted_alone(database->oid))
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

	if (slot_is_taken(slot, !is_wanted, cycle->now))
	{
		if (!is_wanted)
			TerminateBackgroundWorker(slot->handle);
		return;
	}
	if (is_wanted && database->shared->link.pid == 0 && slot_is_due(slot, cycle))
		slot_start(slot, &link, database->oid, cycle->now);
}

/* Returns when to look again. */
static int64
tend_databases(void)
{
	Cycle cycle = {loop_now(), loop_now() + MILLISECONDS(NAP_MS)};

	list_databases();
	launcher_tend_http(databases, &cycle);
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
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	process_start();
	process_connect(InvalidOid, NULL);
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
		process_take_signals();
	}
	proc_exit(1);
}
