/*
 * database.c
 *	  Whether a database can have a worker, and whether that worker should work.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_db_role_setting.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/array.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "core/store.h"
#include "worker/database.h"

#define ENABLED_PREFIX "acteon.enabled="

/*
 * DROP DATABASE, RENAME and use as a template lock the database, and then wait
 * five seconds for its sessions to leave.  A worker must be gone by then.
 */
bool
database_is_wanted_alone(Oid database)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, database, 0);
	if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, RowExclusiveLock, true);
	return false;
}

/* A session in a template would get in the way of each CREATE DATABASE. */
bool
database_takes_workers(const FormData_pg_database *row)
{
	/* A limit below -1 marks a database whose DROP was interrupted. */
	return row->datallowconn && !row->datistemplate && row->datconnlimit >= -1;
}

static bool
still_takes_workers(void)
{
	HeapTuple tuple = SearchSysCacheCopy1(DATABASEOID, ObjectIdGetDatum(MyDatabaseId));

	return HeapTupleIsValid(tuple) && database_takes_workers((Form_pg_database) GETSTRUCT(tuple));
}

static bool
find_enabled(Datum array, bool *enabled)
{
	Datum *items;
	int count;

	deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &items, NULL,
					  &count);
	for (int i = 0; i < count; i++)
	{
		char *item = TextDatumGetCString(items[i]);

		if (pg_strncasecmp(item, ENABLED_PREFIX, strlen(ENABLED_PREFIX)) == 0)
			return parse_bool(item + strlen(ENABLED_PREFIX), enabled);
	}
	return false;
}

/* ALTER DATABASE reaches only new sessions, so the worker looks for itself. */
static bool
read_database_setting(bool *enabled)
{
	Relation catalog = table_open(DbRoleSettingRelationId, AccessShareLock);
	ScanKeyData keys[2];
	bool isnull = true;
	Datum config = 0;

	ScanKeyInit(&keys[0], Anum_pg_db_role_setting_setdatabase, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(MyDatabaseId));
	ScanKeyInit(&keys[1], Anum_pg_db_role_setting_setrole, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(InvalidOid));

	SysScanDesc scan =
		systable_beginscan(catalog, DbRoleSettingDatidRolidIndexId, true, NULL, 2, keys);
	HeapTuple tuple = systable_getnext(scan);

	if (HeapTupleIsValid(tuple))
		config = heap_getattr(tuple, Anum_pg_db_role_setting_setconfig, RelationGetDescr(catalog),
							  &isnull);

	bool found = !isnull && find_enabled(config, enabled);

	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

/* 0 if it has never been used. */
static int64
last_value(RelationId sequence)
{
	LOCAL_FCINFO(call, 1);

	InitFunctionCallInfoData(*call, NULL, 1, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){ObjectIdGetDatum(schema_oid(sequence))};

	Datum value = pg_sequence_last_value(call);

	return call->isnull ? 0 : DatumGetInt64(value);
}

/* The snapshot is older than the sequence's value, so a new row cannot seem to be ahead. */
static bool
is_ahead_of(RelationId sequence, RelationId table, RelationId index)
{
	Store *store = store_try_open(table, STORE_READ);

	if (store == NULL)
		return false;

	int64 last = last_value(sequence);
	StoreKey beyond = KEY_GT(Int64GetDatum(last));

	if (sequence != SEQUENCE_ACTION)
		beyond.value = Int32GetDatum((int32) last);
	store_seek(store, index, 1, &beyond);

	bool ahead = store_next(store);

	store_close(store);
	return ahead;
}

bool
database_has_restored_providers(void)
{
	return is_ahead_of(SEQUENCE_PROVIDER, TABLE_PROVIDER, INDEX_PROVIDER_ID);
}

/* A restore creates the extension, then loads the tables, and sets the sequences last. */
static bool
is_being_restored(void)
{
	return database_has_restored_providers() ||
		   is_ahead_of(SEQUENCE_MONITOR, TABLE_MONITOR, INDEX_MONITOR_ID) ||
		   is_ahead_of(SEQUENCE_ACTION, TABLE_QUEUE, INDEX_QUEUE_ID) ||
		   is_ahead_of(SEQUENCE_ACTION, TABLE_RESULT, INDEX_RESULT_ID);
}

/* In a transaction.  WORKER_STOPPING if this process cannot go on as it is. */
WorkerState
database_state(void)
{
	char *version = schema_installed_version();
	bool enabled = settings.enabled;

	if (version == NULL || schema_is_gone() || !still_takes_workers())
		return WORKER_STOPPING;
	if (strcmp(version, ACTEON_VERSION) != 0)
		return WORKER_OUTDATED;

	/* The database's value hides the server's; only a new process can see that again. */
	if (!read_database_setting(&enabled) && settings.enabled_by_database)
		return WORKER_STOPPING;
	if (is_being_restored())
		return WORKER_RESTORING;
	return enabled ? WORKER_RUNNING : WORKER_DISABLED;
}
