/*
 * wake.c
 *	  Starting and waking the background processes.
 *
 * Once a process has called shared_my_database(), nothing here can fail, so
 * it may run after a commit.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "core/wake.h"

#define LAUNCHER_RESTART_SECONDS 1
#define LAUNCHER_START_MS 2000

static bool preloaded = false;

BackgroundWorker
wake_describe_process(const char *type, const char *function)
{
	BackgroundWorker process = {
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
	};

	strlcpy(process.bgw_name, type, sizeof(process.bgw_name));
	strlcpy(process.bgw_type, type, sizeof(process.bgw_type));
	strlcpy(process.bgw_library_name, "acteon", sizeof(process.bgw_library_name));
	strlcpy(process.bgw_function_name, function, sizeof(process.bgw_function_name));
	return process;
}

/* With a restart time, the postmaster brings even a dynamic launcher back after a crash. */
static BackgroundWorker
describe_launcher(void)
{
	BackgroundWorker launcher = wake_describe_process("acteon launcher", "acteon_launcher_main");

	launcher.bgw_start_time = BgWorkerStart_ConsistentState;
	launcher.bgw_restart_time = LAUNCHER_RESTART_SECONDS;
	return launcher;
}

void
wake_preload_launcher(void)
{
	BackgroundWorker launcher = describe_launcher();

	preloaded = true;
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&launcher);
}

bool
wake_is_preloaded(void)
{
	return preloaded;
}

/* Wake the launcher, or start one.  A second one finds the first and exits. */
void
wake_launcher(void)
{
	SharedLauncher *shared = shared_launcher();
	TimestampTz now = GetCurrentTimestamp();

	SpinLockAcquire(&shared->mutex);

	Latch *latch = shared->latch;
	bool start =
		latch == NULL && now - shared->registered_at > LAUNCHER_START_MS * INT64CONST(1000);

	if (start)
		shared->registered_at = now;
	SpinLockRelease(&shared->mutex);

	if (latch != NULL)
		SetLatch(latch);
	if (!start || IsBinaryUpgrade)
		return;

	BackgroundWorker launcher = describe_launcher();
	bool registered = RegisterDynamicBackgroundWorker(&launcher, NULL);

	SpinLockAcquire(&shared->mutex);
	shared->out_of_slots = !registered;
	SpinLockRelease(&shared->mutex);
}

static void
request_worker(SharedDatabase *database)
{
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	database->requests++;
	LWLockRelease(&database->lock);
	wake_launcher();
}

/* Any use of the extension starts its processes, for servers that do not preload it. */
void
wake_ensure_worker(void)
{
	SharedDatabase *database = shared_my_database();

	/* Read without the lock: a stale answer costs one request, or leaves it to the next call. */
	if (database->workers[0].status.pid == 0)
		request_worker(database);
}

/* With the database's lock. */
void
wake_each_worker(const SharedDatabase *database)
{
	for (int i = 0; i < SETTINGS_MAX_WORKERS; i++)
		if (database->workers[i].latch != NULL)
			SetLatch(database->workers[i].latch);
}

/* With more than the ring holds, the ids do not matter. */
void
wake_for_monitors(const int32 *ids, int64 count)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	for (int64 i = 0; i < Min(count, SHARED_MONITOR_NEWS); i++)
		database->changed_monitors[(database->monitor_changes + i) % SHARED_MONITOR_NEWS] = ids[i];
	database->monitor_changes += count;
	wake_each_worker(database);
	LWLockRelease(&database->lock);
	wake_ensure_worker();
}

void
wake_for_inbox(TimestampTz received_at)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	for (SharedWorker *worker = database->workers;
		 worker < database->workers + SETTINGS_MAX_WORKERS; worker++)
		if (worker->inbox_news == 0 || received_at < worker->inbox_news)
			worker->inbox_news = received_at;
	wake_each_worker(database);
	LWLockRelease(&database->lock);
}

/* Have this database's workers read providers and breakers again. */
void
wake_all_workers(void)
{
	SharedDatabase *database = shared_my_database();

	pg_atomic_fetch_add_u32(&database->catalog_version, 1);
	LWLockAcquire(&database->lock, LW_SHARED);
	wake_each_worker(database);
	LWLockRelease(&database->lock);

	/* Even if one is running: it may be about to find that an earlier installation is gone. */
	request_worker(database);
}

/* Tell the provider's worker to look at its entry, whose lock the caller holds exclusively. */
void
wake_owner(SharedProvider *provider)
{
	SharedDatabase *database = shared_my_database();

	if (provider->has_news || provider->owner == SHARED_NO_OWNER)
		return;
	provider->has_news = true;

	SharedWorker *worker = &database->workers[provider->owner];
	Mailbox *mailbox = &worker->mailbox;

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	if (mailbox->count < SHARED_MAILBOX_SIZE)
		mailbox->provider_ids[mailbox->count++] = provider->key.id;
	else
		mailbox->overflowed = true;

	Latch *latch = worker->latch;

	LWLockRelease(&database->lock);
	if (latch != NULL)
		SetLatch(latch);
}
