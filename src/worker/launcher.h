/*
 * launcher.h
 *	  What the parts of the launcher share.
 */
#ifndef ACTEON_LAUNCHER_H
#define ACTEON_LAUNCHER_H

#include "nodes/pg_list.h"

#include "core/wake.h"
#include "net/loop.h"

#define NAP_MS 1000
#define FIRST_BACKOFF MILLISECONDS(100)

typedef struct Slot
{
	BackgroundWorkerHandle *handle;
	int64 started_at;
	int64 next_start;
	int64 backoff;
	bool was_refused;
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

extern bool slot_is_taken(Slot *slot, bool was_expected, int64 now);
extern bool slot_is_due(const Slot *slot, Cycle *cycle);
extern bool slot_start(Slot *slot, BackgroundWorker *process, Oid database, int64 now);

extern void launcher_tend_http(const List *databases, Cycle *cycle);

#endif
