/*
 * store.h
 *	  Reading and writing the extension's tables by index.
 */
#ifndef ACTEON_STORE_H
#define ACTEON_STORE_H

#include "access/genam.h"
#include "access/stratnum.h"
#include "nodes/execnodes.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "core/schema.h"

#define STORE_MAX_KEYS 4

/* A row to write.  Start from {0}: a column is NULL until it is set. */
typedef struct Row
{
	Datum values[SCHEMA_MAX_COLUMNS];
	bool present[SCHEMA_MAX_COLUMNS];
} Row;

typedef struct Store
{
	RelationId id;
	Relation table;
	Snapshot snapshot; /* the latest when it was opened */

	/* The row that the scan is on. */
	TupleTableSlot *slot;
	Datum *values;
	bool *nulls;
	MemoryContext row_memory;

	Oid partition_key;
	RelationId index_id;
	Relation index;
	IndexScanDesc scan;
	int nkeys;

	/* Only when opened for writing. */
	EState *estate;
	ResultRelInfo *target;
	EPQState epq;
	TupleTableSlot *new_slot;
} Store;

typedef enum StoreMode
{
	STORE_READ,
	STORE_WRITE
} StoreMode;

/* A condition on one column of an index.  Give them in the index's order, from its first. */
typedef struct StoreKey
{
	StrategyNumber strategy;
	Datum value;
} StoreKey;

#define KEY_EQ(value) ((StoreKey){BTEqualStrategyNumber, value})
#define KEY_GE(value) ((StoreKey){BTGreaterEqualStrategyNumber, value})
#define KEY_GT(value) ((StoreKey){BTGreaterStrategyNumber, value})

extern void store_never_wait(void);
extern Store *store_open(RelationId id, StoreMode mode);
extern Store *store_try_open(RelationId id, StoreMode mode);
extern Store *store_open_beside(RelationId id, const Store *other);
extern Store *store_open_partition(RelationId parent, Oid oid, StoreMode mode);
extern void store_close(Store *store);
extern void store_refresh(Store *store);
extern void store_use_snapshot(Store *store, Snapshot snapshot);

extern void store_seek(Store *store, RelationId index, int nkeys, const StoreKey *keys);
extern bool store_next(Store *store);
extern bool store_find(Store *store, RelationId index, Datum key);
extern bool store_next_entry(Store *store, Datum *key);
extern bool store_fetch_entry(Store *store);
extern int64 store_count(Store *store);

extern MemoryContext store_enter_row_memory(Store *store);
extern char *store_text(const Store *store, int column);
extern Row store_row(const Store *store, int ncolumns);
extern TransactionId store_row_xid(const Store *store);
extern bool store_row_is_uncommitted(const Store *store);
extern bool store_row_is_free(Store *store);
extern bool store_lock_row(Store *store);

extern void store_insert(Store *store, const Row *row);
extern void store_update(Store *store, const Row *row);
extern void store_delete(Store *store);

extern void store_delete_all(RelationId table, RelationId index, int nkeys, const StoreKey *keys);

#define STORE_ALL_COLUMNS SCHEMA_MAX_COLUMNS

static inline void
row_set(Row *row, int column, Datum value)
{
	row->values[column] = value;
	row->present[column] = true;
}

/* A NULL pointer makes the column NULL. */
static inline void
row_set_text(Row *row, int column, const char *text)
{
	row->values[column] = text ? CStringGetTextDatum(text) : (Datum) 0;
	row->present[column] = text != NULL;
}

#endif
