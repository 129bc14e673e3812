/*
 * shared.c
 *	  What backends, workers and the launcher share in memory.
 *
 * A small anchor, which fits in the slack that the server leaves for libraries
 * loaded on first use, holds the handle of a dynamic area with three hash
 * tables.  Their entries never move, so a table's lock is held only to find,
 * pin or free one.  A database's entry lives as long as the database.
 */
#include "postgres.h"

#include "lib/dshash.h"
#include "miscadmin.h"
#include "storage/shmem.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "core/schema.h"
#include "core/shared.h"

typedef struct FlightKey
{
	int64 action_id;
	int64 database; /* wide, so that the key has no padding */
} FlightKey;

enum
{
	DATABASES,
	PROVIDERS,
	FLIGHTS,
	NTABLES
};

typedef struct Anchor
{
	int tranche;
	LWLock lock; /* guards the making of the area and its tables */
	bool made;
	dsa_handle area;
	dshash_table_handle tables[NTABLES];
	SharedLauncher launcher;
	SharedServer server;
} Anchor;

static Anchor *anchor;
static dsa_area *area;
static dshash_table *tables[NTABLES];
static SharedDatabase *my_database;

static void
attach_anchor(void)
{
	bool found;

	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
	anchor = ShmemInitStruct("acteon", sizeof(Anchor), &found);
	if (!found)
	{
		memset(anchor, 0, sizeof(Anchor));
		anchor->tranche = LWLockNewTrancheId();
		LWLockInitialize(&anchor->lock, anchor->tranche);
		SpinLockInit(&anchor->launcher.mutex);
		LWLockInitialize(&anchor->server.signals_lock, anchor->tranche);
		LWLockInitialize(&anchor->server.http.lock, anchor->tranche);
		pg_atomic_init_u64(&anchor->server.signals_version, 0);
	}
	LWLockRelease(AddinShmemInitLock);
	LWLockRegisterTranche(anchor->tranche, "acteon");
}

SharedLauncher *
shared_launcher(void)
{
	if (anchor == NULL)
		attach_anchor();
	return &anchor->launcher;
}

SharedServer *
shared_server(void)
{
	if (anchor == NULL)
		attach_anchor();
	return &anchor->server;
}

static dshash_table *
attach_table(dsa_area *in, int which)
{
	static const size_t sizes[NTABLES][2] = {
		[DATABASES] = {sizeof(Oid), sizeof(SharedDatabase)},
		[PROVIDERS] = {sizeof(SharedProviderKey), sizeof(SharedProvider)},
		[FLIGHTS] = {sizeof(FlightKey), sizeof(FlightKey)},
	};
	dshash_parameters parameters = {.key_size = sizes[which][0],
									.entry_size = sizes[which][1],
									.tranche_id = anchor->tranche,
									COMPAT_DSHASH_FUNCTIONS};

	if (anchor->made)
		return dshash_attach(in, &parameters, anchor->tables[which], NULL);

	dshash_table *table = dshash_create(in, &parameters, NULL);

	anchor->tables[which] = dshash_get_hash_table_handle(table);
	return table;
}

dsa_area *
shared_area(void)
{
	if (area != NULL)
		return area;
	shared_launcher();

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	LWLockAcquire(&anchor->lock, LW_EXCLUSIVE);

	dsa_area *attached = anchor->made ? dsa_attach(anchor->area) : dsa_create(anchor->tranche);

	for (int i = 0; i < NTABLES; i++)
		tables[i] = attach_table(attached, i);
	if (!anchor->made)
	{
		dsa_pin(attached);
		anchor->area = dsa_get_handle(attached);
		anchor->made = true;
	}
	dsa_pin_mapping(attached);
	LWLockRelease(&anchor->lock);
	MemoryContextSwitchTo(caller);
	area = attached;
	return area;
}

static dshash_table *
table(int which)
{
	shared_area();
	return tables[which];
}

SharedDatabase *
shared_database(Oid oid)
{
	bool found;
	SharedDatabase *database = dshash_find_or_insert(table(DATABASES), &oid, &found);

	if (!found)
	{
		memset(database, 0, sizeof(SharedDatabase));
		database->oid = oid;
		database->made_at = GetCurrentTimestamp();

		/* An agent may still answer one from before. */
		database->errands_posted = database->made_at;
		pg_atomic_init_u64(&database->unsent, 0);
		pg_atomic_init_u32(&database->catalog_version, 0);
		ConditionVariableInit(&database->progress);
		LWLockInitialize(&database->lock, anchor->tranche);
	}
	dshash_release_lock(tables[DATABASES], database);
	return database;
}

SharedDatabase *
shared_my_database(void)
{
	if (my_database == NULL)
		my_database = shared_database(MyDatabaseId);
	return my_database;
}

/* A copy, for a worker of this database. */
WorkerStatus
shared_worker_status(int index)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_SHARED);

	WorkerStatus status = database->workers[index].status;

	LWLockRelease(&database->lock);
	return status;
}

/* For a database that has been dropped, so that nobody is connected to it. */
void
shared_forget_database(Oid oid)
{
	shared_free_providers(oid, InvalidOid);
	dshash_delete_key(table(DATABASES), &oid);
}

static void
initialize_provider(SharedProvider *provider, const SharedProviderKey *key)
{
	memset(provider, 0, sizeof(SharedProvider));
	provider->key = *key;
	pg_atomic_init_u32(&provider->pins, 0);
	pg_atomic_init_u64(&provider->cancels, 0);
	LWLockInitialize(&provider->lock, anchor->tranche);
	provider->owner = SHARED_NO_OWNER;
	provider->news_due = DT_NOEND;
}

/* The entry of a provider of this database, made if it is missing. */
SharedProvider *
shared_pin_provider(int32 id)
{
	SharedProviderKey key = {MyDatabaseId, schema_installation(), id};
	SharedProvider *provider = dshash_find(table(PROVIDERS), &key, false);

	if (provider == NULL)
	{
		bool found;

		provider = dshash_find_or_insert(tables[PROVIDERS], &key, &found);
		if (!found)
			initialize_provider(provider, &key);
	}
	pg_atomic_fetch_add_u32(&provider->pins, 1);
	dshash_release_lock(tables[PROVIDERS], provider);
	return provider;
}

/* Cannot fail, so it is safe after a commit. */
void
shared_unpin_provider(SharedProvider *provider)
{
	pg_atomic_fetch_sub_u32(&provider->pins, 1);
}

/* Free a database's entries that are dropped, or that belong to another installation. */
void
shared_free_providers(Oid database, Oid keep_installation)
{
	dshash_seq_status scan;
	SharedProvider *provider;

	dshash_seq_init(&scan, table(PROVIDERS), true);
	while ((provider = dshash_seq_next(&scan)) != NULL)
	{
		/* With no pin, and the table locked, nobody else can be using the entry. */
		if (provider->key.database != database || pg_atomic_read_u32(&provider->pins) > 0)
			continue;
		if (!provider->dropped && provider->key.installation == keep_installation)
			continue;
		if (DsaPointerIsValid(provider->window))
			dsa_free(area, provider->window);
		dshash_delete_current(&scan);
	}
	dshash_seq_term(&scan);
}

/* An action is in flight from just before its attempt starts until the result is committed. */
bool
shared_flight_begin(int64 action_id)
{
	FlightKey key = {action_id, MyDatabaseId};
	bool found;
	void *entry = dshash_find_or_insert(table(FLIGHTS), &key, &found);

	dshash_release_lock(tables[FLIGHTS], entry);
	return !found;
}

void
shared_flight_end(int64 action_id)
{
	FlightKey key = {action_id, MyDatabaseId};

	dshash_delete_key(table(FLIGHTS), &key);
}

bool
shared_flight_exists(int64 action_id)
{
	FlightKey key = {action_id, MyDatabaseId};
	void *entry = dshash_find(table(FLIGHTS), &key, false);

	if (entry != NULL)
		dshash_release_lock(tables[FLIGHTS], entry);
	return entry != NULL;
}
