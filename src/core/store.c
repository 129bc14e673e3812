/*
 * store.c
 *	  Reading and writing the extension's tables by index.
 *
 * This goes beneath SQL, as logical replication does.  No plan can turn bad
 * when the queue swings between empty and huge, no search_path is consulted,
 * and no rights are raised: the entry point that calls here has checked its
 * caller.  Indexes, constraints, triggers and WAL work as for any write.
 *
 * Reads see the latest committed state at any isolation level.  A reader gives
 * up its locks when it closes, or a function that waits for the worker would
 * keep VACUUM FULL waiting, and the worker behind that.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relscan.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "core/store.h"

static bool never_wait = false;

/* From now on store_open() fails with 55P03 rather than wait for a lock. */
void
store_never_wait(void)
{
	never_wait = true;
}

static bool
try_lock_indexes(Relation table, LOCKMODE lock)
{
	ListCell *cell;

	foreach(cell, RelationGetIndexList(table))
		if (!ConditionalLockRelationOid(lfirst_oid(cell), lock))
			return false;
	return true;
}

static void
prepare_to_write(Store *store)
{
	store->estate = CreateExecutorState();
	store->estate->es_output_cid = GetCurrentCommandId(true);
	store->estate->es_snapshot = store->snapshot;
	store->target = makeNode(ResultRelInfo);
	InitResultRelInfo(store->target, store->table, 0, NULL, 0);
	ExecOpenIndices(store->target, false);
	EvalPlanQualInit(&store->epq, store->estate, NULL, NIL, -1 COMPAT_EPQ_RELATIONS);
	store->new_slot = MakeSingleTupleTableSlot(RelationGetDescr(store->table), &TTSOpsVirtual);
	if (store->target->ri_TrigDesc)
		AfterTriggerBeginQuery();
}

static LOCKMODE
lock_for(StoreMode mode)
{
	return mode == STORE_WRITE ? RowExclusiveLock : AccessShareLock;
}

/* For a table that is locked. */
static Store *
open_locked(RelationId id, Relation table, StoreMode mode, bool wait)
{
	schema_check_table(id, table);
	if (!wait && !try_lock_indexes(table, lock_for(mode)))
	{
		table_close(table, NoLock);
		return NULL;
	}

	Store *store = palloc0(sizeof(Store));

	store->id = id;
	store->table = table;
	store->partition_key = table->rd_pkindex;
	store->snapshot = RegisterSnapshot(GetLatestSnapshot());
	store->slot = table_slot_create(table, NULL);
	store->values = store->slot->tts_values;
	store->nulls = store->slot->tts_isnull;
	if (mode == STORE_WRITE)
		prepare_to_write(store);
	return store;
}

static bool
take_lock(Oid oid, StoreMode mode, bool wait)
{
	if (!wait)
		return ConditionalLockRelationOid(oid, lock_for(mode));
	LockRelationOid(oid, lock_for(mode));
	return true;
}

static Store *
open_table(RelationId id, StoreMode mode, bool wait)
{
	Oid oid = schema_oid(id);

	if (mode == STORE_WRITE)
	{
		PreventCommandIfReadOnly("a change to acteon's tables");
		PreventCommandIfParallelMode("a change to acteon's tables");
	}

	/* It may be dropped, and even made anew, while we wait. */
	for (Oid locked = InvalidOid; locked != oid; oid = schema_oid(id))
	{
		if (!take_lock(oid, mode, wait))
			return NULL;
		locked = oid;
	}
	return open_locked(id, table_open(oid, NoLock), mode, wait);
}

/* NULL if it is gone, has no key yet, or has a lock that we may not wait for. */
Store *
store_open_partition(RelationId parent, Oid oid, StoreMode mode)
{
	Relation table = take_lock(oid, mode, !never_wait) ? try_table_open(oid, NoLock) : NULL;

	if (table == NULL)
		return NULL;
	if (RelationGetIndexList(table) != NIL && OidIsValid(table->rd_pkindex))
		return open_locked(parent, table, mode, !never_wait);
	table_close(table, lock_for(mode));
	return NULL;
}

/* NULL if the table's lock is not to be had at once. */
Store *
store_try_open(RelationId id, StoreMode mode)
{
	return open_table(id, mode, false);
}

Store *
store_open(RelationId id, StoreMode mode)
{
	Store *store = open_table(id, mode, !never_wait);

	if (store == NULL)
		ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				errmsg("table \"acteon.%s\" is locked", schema_name(id)));
	return store;
}

static void
end_scan(Store *store)
{
	if (store->scan == NULL)
		return;
	index_endscan(store->scan);
	index_close(store->index, AccessShareLock);
	store->scan = NULL;
}

/* Close stores in the reverse of the order in which they were opened. */
void
store_close(Store *store)
{
	end_scan(store);
	if (store->estate)
	{
		if (store->target->ri_TrigDesc)
			AfterTriggerEndQuery(store->estate);
		EvalPlanQualEnd(&store->epq);
		ExecCloseIndices(store->target);
		ExecCloseResultRelations(store->estate);
		ExecResetTupleTable(store->estate->es_tupleTable, false);
		ExecDropSingleTupleTableSlot(store->new_slot);
		FreeExecutorState(store->estate);
		CommandCounterIncrement();
	}
	ExecDropSingleTupleTableSlot(store->slot);
	UnregisterSnapshot(store->snapshot);
	table_close(store->table, store->target ? NoLock : AccessShareLock);
	if (store->row_memory)
		MemoryContextDelete(store->row_memory);
	pfree(store);
}

static void
replace_snapshot(Store *store, Snapshot snapshot)
{
	Snapshot registered = RegisterSnapshot(snapshot);

	end_scan(store);
	UnregisterSnapshot(store->snapshot);
	store->snapshot = registered;
}

/* Let a writer see its own writes, and change those rows again.  Ends its scan. */
void
store_refresh(Store *store)
{
	CommandCounterIncrement();
	replace_snapshot(store, GetLatestSnapshot());
	store->estate->es_snapshot = store->snapshot;
	store->estate->es_output_cid = GetCurrentCommandId(true);
}

/* For reading, as of the same moment as another store. */
Store *
store_open_beside(RelationId id, const Store *other)
{
	Store *store = store_open(id, STORE_READ);

	replace_snapshot(store, other->snapshot);
	return store;
}

/* Make the current scan read by another snapshot, which the caller keeps alive. */
void
store_use_snapshot(Store *store, Snapshot snapshot)
{
	store->scan->xs_snapshot = snapshot;
}

static void
begin_scan(Store *store, RelationId index, int nkeys)
{
	end_scan(store);
	store->index = index_open(
		index == INDEX_PARTITION_KEY ? store->partition_key : schema_oid(index), AccessShareLock);
	if (store->index->rd_index->indrelid != RelationGetRelid(store->table) ||
		IndexRelationGetNumberOfKeyAttributes(store->index) < nkeys ||
		IndexRelationGetNumberOfAttributes(store->index) > STORE_MAX_KEYS)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"acteon.%s\" is not the one that acteon made", schema_name(index)));
	store->scan = compat_index_beginscan(store->table, store->index, store->snapshot, nkeys);
	store->scan->xs_want_itup = true;
	store->index_id = index;
	store->nkeys = nkeys;
}

/* Start a scan, in index order, of the rows that satisfy all keys. */
void
store_seek(Store *store, RelationId index, int nkeys, const StoreKey *keys)
{
	ScanKeyData scan_keys[STORE_MAX_KEYS];

	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(store));

	if (store->scan == NULL || store->index_id != index || store->nkeys != nkeys)
		begin_scan(store, index, nkeys);
	for (int i = 0; i < nkeys; i++)
	{
		Oid type = store->index->rd_opcintype[i];
		Oid comparison =
			get_opfamily_member(store->index->rd_opfamily[i], type, type, (int16) keys[i].strategy);

		ScanKeyEntryInitialize(&scan_keys[i], 0, (AttrNumber) (i + 1), keys[i].strategy, InvalidOid,
							   store->index->rd_indcollation[i], get_opcode(comparison),
							   keys[i].value);
	}
	index_rescan(store->scan, scan_keys, nkeys, NULL, 0);
	MemoryContextSwitchTo(caller);
}

/* A scan allocates as it goes, and the caller may be in memory that is soon reset. */
static ItemPointer
next_tid(Store *store)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(store));
	ItemPointer tid = index_getnext_tid(store->scan, ForwardScanDirection);

	MemoryContextSwitchTo(caller);
	return tid;
}

bool
store_next(Store *store)
{
	CHECK_FOR_INTERRUPTS();

	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(store));
	bool found = index_getnext_slot(store->scan, ForwardScanDirection, store->slot);

	MemoryContextSwitchTo(caller);
	if (found)
		slot_getallattrs(store->slot);
	return found;
}

bool
store_find(Store *store, RelationId index, Datum key)
{
	store_seek(store, index, 1, &KEY_EQ(key));
	return store_next(store);
}

/*
 * Step to the next index entry, whether or not its row is visible, and give
 * its key.  A caller that counts these does bounded work among dead rows.
 */
bool
store_next_entry(Store *store, Datum *key)
{
	bool nulls[STORE_MAX_KEYS];

	if (next_tid(store) == NULL)
		return false;
	index_deform_tuple(store->scan->xs_itup, store->scan->xs_itupdesc, key, nulls);
	return true;
}

/* Read the row of that entry; false if it is not visible. */
bool
store_fetch_entry(Store *store)
{
	if (!index_fetch_heap(store->scan, store->slot))
		return false;
	slot_getallattrs(store->slot);
	return true;
}

/* The rows left in the scan.  Like an index-only scan, it skips pages that vacuum has seen. */
int64
store_count(Store *store)
{
	Buffer map = InvalidBuffer;
	int64 count = 0;

	for (ItemPointer tid; (tid = next_tid(store)) != NULL;)
	{
		CHECK_FOR_INTERRUPTS();
		count += VM_ALL_VISIBLE(store->table, ItemPointerGetBlockNumber(tid), &map) ||
				 index_fetch_heap(store->scan, store->slot);
	}
	if (BufferIsValid(map))
		ReleaseBuffer(map);
	return count;
}

/* For work on each of many rows: switch to memory that the next such call frees. */
MemoryContext
store_enter_row_memory(Store *store)
{
	if (store->row_memory == NULL)
		store->row_memory =
			AllocSetContextCreate(CurrentMemoryContext, "acteon row", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(store->row_memory);
	return MemoryContextSwitchTo(store->row_memory);
}

char *
store_text(const Store *store, int column)
{
	return store->nulls[column] ? NULL : TextDatumGetCString(store->values[column]);
}

/* The first columns of the current row.  They are valid until the scan moves. */
Row
store_row(const Store *store, int ncolumns)
{
	Row row = {0};

	for (int i = 0; i < Min(ncolumns, store->slot->tts_nvalid); i++)
	{
		row.values[i] = store->values[i];
		row.present[i] = !store->nulls[i];
	}
	return row;
}

static HeapTupleHeader
current_header(const Store *store)
{
	return ExecFetchSlotHeapTuple(store->slot, false, NULL)->t_data;
}

/* The transaction that wrote it. */
TransactionId
store_row_xid(const Store *store)
{
	return HeapTupleHeaderGetXmin(current_header(store));
}

bool
store_row_is_uncommitted(const Store *store)
{
	return TransactionIdIsCurrentTransactionId(store_row_xid(store));
}

static bool
lock_row(Store *store, LockWaitPolicy policy, uint8 flags)
{
	ItemPointerData tid = store->slot->tts_tid;
	TM_FailureData failure;

	if (table_tuple_lock(store->table, &tid, store->snapshot, store->slot,
						 GetCurrentCommandId(true), LockTupleExclusive, policy, flags,
						 &failure) != TM_Ok)
		return false;
	slot_getallattrs(store->slot);
	return true;
}

/*
 * False if another transaction has locked, changed or deleted the current
 * row.  Never waits, and writes nothing for a row that nobody has touched.
 */
bool
store_row_is_free(Store *store)
{
	return (current_header(store)->t_infomask & HEAP_XMAX_INVALID) != 0 ||
		   lock_row(store, LockWaitSkip, 0);
}

/* Wait for the current row and move to its latest version; false if it is deleted. */
bool
store_lock_row(Store *store)
{
	return lock_row(store, LockWaitBlock, TUPLE_LOCK_FLAG_FIND_LAST_VERSION);
}

static TupleTableSlot *
fill_new_slot(Store *store, const Row *row)
{
	TupleTableSlot *slot = store->new_slot;

	ExecClearTuple(slot);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		slot->tts_values[i] = row->values[i];
		slot->tts_isnull[i] = !row->present[i];
	}
	return ExecStoreVirtualTuple(slot);
}

/*
 * The executor caches things in the memory that is current, so it must outlive
 * the row.  What a write itself allocates, it frees.
 */
static MemoryContext
enter_executor(Store *store)
{
	ResetPerTupleExprContext(store->estate);
	return MemoryContextSwitchTo(store->estate->es_query_cxt);
}

void
store_insert(Store *store, const Row *row)
{
	MemoryContext caller = enter_executor(store);

	ExecSimpleRelationInsert(store->target, store->estate, fill_new_slot(store, row));
	MemoryContextSwitchTo(caller);
}

/* Replace the current row.  The caller has made sure that nobody else is changing it. */
void
store_update(Store *store, const Row *row)
{
	MemoryContext caller = enter_executor(store);

	ExecSimpleRelationUpdate(store->target, store->estate, &store->epq, store->slot,
							 fill_new_slot(store, row));
	MemoryContextSwitchTo(caller);
}

void
store_delete(Store *store)
{
	MemoryContext caller = enter_executor(store);

	ExecSimpleRelationDelete(store->target, store->estate, &store->epq, store->slot);
	MemoryContextSwitchTo(caller);
}

/* Waits for each row that another transaction holds. */
void
store_delete_all(RelationId table, RelationId index, int nkeys, const StoreKey *keys)
{
	Store *store = store_open(table, STORE_WRITE);

	store_seek(store, index, nkeys, keys);
	while (store_next(store))
		if (store_lock_row(store))
			store_delete(store);
	store_close(store);
}
