/*
 * errand.c
 *	  A check that a backend asks of a worker, through shared memory.
 *
 * So it needs no commit, and a test's secrets reach no disk.  The errands of a
 * database are a list under its lock.  A worker knows one only by its id, and
 * one that a worker took and did not answer goes to the worker after it.  One for
 * another region is taken by that agent's session, once.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "core/text.h"
#include "core/wake.h"
#include "monitor/errand.h"

typedef struct Errand
{
	dsa_pointer next;
	uint64 id;
	int32 placement;
	pid_t taken_by;
	dsa_pointer answer;
	char region[NAMEDATALEN]; /* empty for this server's own */
	int32 monitor_id;
	Oid owner;
	Origin origin;
	int32 stamp;
	char name[MONITOR_MAX_NAME + 1];
	char kind[NAMEDATALEN];
	_Alignas(int32) char data[FLEXIBLE_ARRAY_MEMBER]; /* the options, then the secrets, aligned */
} Errand;

static Errand *
errand_at(dsa_pointer pointer)
{
	return dsa_get_address(shared_area(), pointer);
}

/* With the lock.  What points to the errand, or else the end of the list. */
static dsa_pointer *
find_link(SharedDatabase *database, uint64 id)
{
	dsa_pointer *link = &database->errands;

	while (DsaPointerIsValid(*link) && errand_at(*link)->id != id)
		link = &errand_at(*link)->next;
	return link;
}

/* With a NULL region it is for our own workers. */
uint64
errand_post(const Monitor *monitor, const char *region)
{
	SharedDatabase *database = shared_my_database();
	int32 placement = monitor_placement(monitor);
	size_t secrets_at = INTALIGN(VARSIZE(monitor->options));
	dsa_pointer pointer =
		dsa_allocate(shared_area(), sizeof(Errand) + secrets_at + VARSIZE(monitor->secrets));
	Errand *errand = errand_at(pointer);

	*errand = (Errand){.placement = placement,
					   .monitor_id = monitor->id,
					   .owner = monitor->owner,
					   .origin = monitor->origin,
					   .stamp = monitor->stamp};
	strlcpy(errand->region, region ? region : "", sizeof(errand->region));
	text_copy(errand->name, monitor->name ? monitor->name : "", sizeof(errand->name));
	strlcpy(errand->kind, monitor->kind->name, sizeof(errand->kind));
	memcpy(errand->data, monitor->options, VARSIZE(monitor->options));
	memcpy(errand->data + secrets_at, monitor->secrets, VARSIZE(monitor->secrets));

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	uint64 id = errand->id = ++database->errands_posted;

	*find_link(database, 0) = pointer;
	wake_each_worker(database);
	LWLockRelease(&database->lock);
	return id;
}

/* A copy of the answer, or NULL. */
CheckResult *
errand_look(uint64 id, bool *is_taken)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_SHARED);

	Errand errand = *errand_at(*find_link(database, id));

	*is_taken = errand.taken_by != 0 && errand.region[0] != '\0';
	for (int i = 0; i < SETTINGS_MAX_WORKERS; i++)
		*is_taken |= errand.taken_by != 0 && database->workers[i].status.pid == errand.taken_by;
	LWLockRelease(&database->lock);

	/* Once it is there, only we touch it. */
	const CheckResult *answer = dsa_get_address(shared_area(), errand.answer);

	return answer ? memcpy(palloc(answer->size), answer, answer->size) : NULL;
}

void
errand_withdraw(uint64 id)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	dsa_pointer *link = find_link(database, id);
	dsa_pointer pointer = *link;
	dsa_pointer answer = errand_at(pointer)->answer;

	*link = errand_at(pointer)->next;
	LWLockRelease(&database->lock);
	if (DsaPointerIsValid(answer))
		dsa_free(shared_area(), answer);
	dsa_free(shared_area(), pointer);
}

static Monitor
read_monitor(Errand *errand)
{
	Jsonb *options = (Jsonb *) errand->data;

	return monitor_copy(
		&(Monitor){.id = errand->monitor_id,
				   .owner = errand->owner,
				   .origin = errand->origin,
				   .stamp = errand->stamp,
				   .name = errand->name,
				   .kind = monitor_kind(errand->kind),
				   .options = options,
				   .secrets = (Jsonb *) (errand->data + INTALIGN(VARSIZE(options)))});
}

static bool
is_to_take(const Errand *errand, int worker, const char *region)
{
	if (strcmp(errand->region, region) != 0 || DsaPointerIsValid(errand->answer))
		return false;
	if (region[0] != '\0')
		return errand->taken_by == 0;
	return errand->placement % settings.workers == worker && errand->taken_by != MyProcPid;
}

static uint64
take(int worker, const char *region, Monitor *monitor)
{
	SharedDatabase *database = shared_my_database();
	uint64 id = 0;

	/* Without the lock: whoever is adding to it sets our latch afterwards. */
	if (!DsaPointerIsValid(database->errands))
		return 0;
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	for (Errand *next = errand_at(database->errands); next && id == 0; next = errand_at(next->next))
		if (is_to_take(next, worker, region))
		{
			next->taken_by = MyProcPid;
			*monitor = read_monitor(next);
			id = next->id;
		}
	LWLockRelease(&database->lock);
	return id;
}

/* The next errand for this worker, with its monitor in the current memory context; or 0. */
uint64
errand_take(int worker, Monitor *monitor)
{
	return take(worker, "", monitor);
}

uint64
errand_take_for(const char *region, Monitor *monitor)
{
	return take(0, region, monitor);
}

bool
errand_is_for(uint64 id, const char *region)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_SHARED);

	const Errand *errand = errand_at(*find_link(database, id));
	bool is_for = errand && strcmp(errand->region, region) == 0;

	LWLockRelease(&database->lock);
	return is_for;
}

/* Does nothing for 0, or for an errand that has been withdrawn. */
void
errand_answer(uint64 id, const CheckResult *result)
{
	if (id == 0)
		return;

	SharedDatabase *database = shared_my_database();
	dsa_pointer answer = dsa_allocate(shared_area(), result->size);

	memcpy(dsa_get_address(shared_area(), answer), result, result->size);
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	Errand *errand = errand_at(*find_link(database, id));
	bool is_wanted = errand && !DsaPointerIsValid(errand->answer);

	if (is_wanted)
		errand->answer = answer;
	LWLockRelease(&database->lock);
	if (!is_wanted)
		dsa_free(shared_area(), answer);
	ConditionVariableBroadcast(&database->progress);
}
