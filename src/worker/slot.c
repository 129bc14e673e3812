/*
 * slot.c
 *	  The launcher's record of one process, and when it may be started again.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "worker/launcher.h"

#define MAX_BACKOFF SECONDS(10)
#define HEALTHY_AFTER SECONDS(10)

static void
back_off(Slot *slot, bool quickly, int64 now)
{
	slot->backoff =
		quickly ? FIRST_BACKOFF : Max(Min(slot->backoff * 2, MAX_BACKOFF), FIRST_BACKOFF);
	slot->next_start = now + slot->backoff;
}

/* Is a process that we started still there? */
bool
slot_is_taken(Slot *slot, bool was_expected, int64 now)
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

/* If it is not, the launcher will look again when it is. */
bool
slot_is_due(const Slot *slot, Cycle *cycle)
{
	if (cycle->now < slot->next_start)
		cycle->next = Min(cycle->next, slot->next_start);
	return cycle->now >= slot->next_start;
}

bool
slot_start(Slot *slot, BackgroundWorker *process, Oid database, int64 now)
{
	process->bgw_main_arg = ObjectIdGetDatum(database);
	process->bgw_notify_pid = MyProcPid;

	bool started = RegisterDynamicBackgroundWorker(process, &slot->handle);

	if (!started && !slot->was_refused)
		ereport(WARNING, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("no background worker slot is free for %s", process->bgw_name),
				errhint("Raise max_worker_processes."));
	slot->was_refused = !started;
	slot->started_at = now;
	slot->next_start = started ? now : now + MILLISECONDS(NAP_MS);
	return started;
}
