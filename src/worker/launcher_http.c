/*
 * launcher_http.c
 *	  The launcher's care of the listener and the executor.
 */
#include "postgres.h"

#include "access/xlog.h"

#include "worker/database.h"
#include "worker/launcher.h"

#define HTTP_HOLD SECONDS(3)

/* NULL, or what stands in its way.  The database is the executor's. */
static const char *
tend_http_process(HttpSide side, const Database *database, Cycle *cycle)
{
	static Slot slots[HTTP_SIDES];
	Slot *slot = &slots[side];
	BackgroundWorker process =
		side == HTTP_LISTENER ? wake_describe_process("acteon listener", "acteon_listener_main")
							  : wake_describe_process("acteon executor", "acteon_executor_main");

	if (slot_is_taken(slot, settings.http_port == 0, cycle->now) ||
		shared_server()->http.sides[side].pid != 0 || settings.http_port == 0)
		return NULL;
	if (side == HTTP_EXECUTOR && database == NULL)
		return "acteon.http_database does not exist, or takes no connections";
	if (side == HTTP_EXECUTOR && database_is_wanted_alone(database->oid))
	{
		cycle->next = Min(cycle->next, cycle->now + FIRST_BACKOFF);
		return NULL;
	}
	if (side == HTTP_LISTENER)
		process.bgw_flags = BGWORKER_SHMEM_ACCESS;
	process.bgw_start_time = BgWorkerStart_ConsistentState;
	strlcpy(process.bgw_extra, settings.http_database, sizeof(process.bgw_extra));
	if (slot_is_due(slot, cycle))
		slot_start(slot, &process, database ? database->oid : InvalidOid, cycle->now);
	return slot->was_refused ? "no background worker slot is free; raise max_worker_processes"
							 : NULL;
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
should_hold_http(const List *databases, int64 now)
{
	static int64 until;

	until = until ? until : now + HTTP_HOLD;
	for (int i = 0; i < list_length(databases) && now < until && !RecoveryInProgress(); i++)
		if (is_first_worker_due(list_nth(databases, i)))
			return true;
	until = Min(until, now);
	return false;
}

void
launcher_tend_http(const List *databases, Cycle *cycle)
{
	SharedHttp *http = &shared_server()->http;
	const Database *served = NULL;

	if (settings.http_port != 0 && should_hold_http(databases, cycle->now))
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
		ereport(WARNING, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("acteon HTTP: %s", obstacle));
	LWLockAcquire(&http->lock, LW_EXCLUSIVE);
	strlcpy(http->obstacle, obstacle ? obstacle : "", sizeof(http->obstacle));
	LWLockRelease(&http->lock);
}
