/*
 * schema.c
 *	  Finding the extension's tables, and making sure that they are ours.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "core/schema.h"

#define ACTION_TYPES                                                                               \
	INT8OID, TIMESTAMPTZOID, UUIDOID, REGROLEOID, INT4OID, TEXTOID, TEXTOID, JSONBOID, TEXTOID

static const struct
{
	const char *name;
	Oid types[SCHEMA_MAX_COLUMNS + 1];
} relations[] = {
	[TABLE_PROVIDER] = {"_provider",
						{INT4OID, BOOLOID, INT8OID, UUIDOID, TEXTOID, TEXTOID, JSONBOID, JSONBOID}},
	[TABLE_BREAKER] = {"_breaker",
					   {INT4OID, INT4OID, INT4OID, BOOLOID, INT8OID, TIMESTAMPTZOID, INT8OID,
						TIMESTAMPTZOID, TEXTOID}},
	[TABLE_EVENT] = {"_breaker_event",
					 {TIMESTAMPTZOID, INT4OID, INT8OID, TEXTOID, TEXTOID, TEXTOID, TEXTOID, TEXTOID,
					  TEXTOID, TEXTOID}},
	[TABLE_TRANSITION] = {"_transition", {INT8OID, INT4OID, TEXTOID, TEXTOID, TEXTOID}},
	[TABLE_STANDING] = {"_standing",
						{INT4OID, INT4OID, INT4OID, BOOLOID, INT8OID, TIMESTAMPTZOID,
						 TIMESTAMPTZOID, TIMESTAMPTZOID, TEXTOID}},
	[TABLE_HISTORY] = {"_history",
					   {TIMESTAMPTZOID, INT8OID, INT8OID, FLOAT8OID, FLOAT8OID, FLOAT8OID,
						FLOAT8OID, TEXTOID}},
	[TABLE_QUEUE] = {"_queue", {ACTION_TYPES, INT4OID, INT4OID, TIMESTAMPTZOID, INT8ARRAYOID}},
	[TABLE_RESULT] = {"_result",
					  {ACTION_TYPES, TEXTOID, TEXTOID, CHAROID, TIMESTAMPTZOID, TIMESTAMPTZOID,
					   FLOAT8OID, INT4OID, TEXTOID, TEXTOID, TEXTOID, TEXTOID, BOOLOID, BOOLOID,
					   BYTEAOID, TEXTARRAYOID}},
	[TABLE_ATTEMPT] = {"_attempt",
					   {INT8OID, INT4OID, TIMESTAMPTZOID, FLOAT8OID, INT4OID, TEXTOID, TEXTOID,
						TEXTOID, TEXTOID}},
	[TABLE_DEDUP] = {"_dedup", {INT8OID, REGROLEOID, TEXTOID, TEXTOID}},
	[TABLE_MONITOR] = {"_monitor",
					   {INT4OID, REGROLEOID, INT8OID, INT4OID, BOOLOID, TEXTOID, TEXTOID, JSONBOID,
						JSONBOID}},
	[TABLE_STATE] = {"_monitor_state",
					 {INT4OID, INT4OID, TIMESTAMPTZOID, BOOLOID, INT4OID, TIMESTAMPTZOID,
					  TIMESTAMPTZOID, TIMESTAMPTZOID, INT4OID, TEXTOID, TEXTOID}},
	[TABLE_INCIDENT] = {"_incident",
						{INT4OID, INT4OID, TIMESTAMPTZOID, TIMESTAMPTZOID, TEXTOID, TEXTOID}},
	[TABLE_CHECK] = {"_check",
					 {TIMESTAMPTZOID, INT4OID, INT4OID, INT4OID, INT4OID, INT4OID, INT4OID, INT4OID,
					  TEXTOID, TEXTOID, TEXTOID, JSONBOID}},
	[TABLE_ROLLUP] = {"_rollup",
					  {TIMESTAMPTZOID, INT8OID, INT4OID, INT4OID, INT4OID, INT4OID, INT4OID,
					   INT4OID, INT4OID, TEXTOID}},
	[TABLE_REGION] = {"_region", {REGROLEOID, TIMESTAMPTZOID, INT8OID, TEXTOID}},
	[TABLE_VOTE] = {"_vote",
					{INT4OID, INT4OID, TIMESTAMPTZOID, TIMESTAMPTZOID, TIMESTAMPTZOID, INT4OID,
					 TEXTOID, TEXTOID, TEXTOID}},
	[TABLE_INBOX] = {"_inbox", {TIMESTAMPTZOID, INT8OID, INT8OID, INT4OID, TEXTOID, BYTEAOID}},
	[TABLE_MEMBERSHIP] = {"_membership", {TIMESTAMPTZOID, REGROLEOID, TEXTOID, TEXTOID}},
	[TABLE_ASSIGNMENT] = {"_assignment",
						  {INT4OID, OIDOID, INT8OID, INT4OID, BOOLOID, TEXTOID, TEXTOID, JSONBOID,
						   JSONBOID, BOOLOID, INT4OID}},
	[TABLE_OUTBOX] = {"_outbox", {TIMESTAMPTZOID, INT4OID, INT4OID, BYTEAOID}},
	[TABLE_TOKEN] = {"_token",
					 {REGROLEOID, REGROLEOID, TIMESTAMPTZOID, TIMESTAMPTZOID, TEXTOID, BYTEAOID}},
	[TABLE_IDEMPOTENCY] = {"_idempotency",
						   {TIMESTAMPTZOID, REGROLEOID, INT4OID, BYTEAOID, BYTEAOID, TEXTOID}},
	[INDEX_PROVIDER_ID] = {"_provider_pkey"},
	[INDEX_PROVIDER_NAME] = {"_provider_name"},
	[INDEX_BREAKER_ID] = {"_breaker_pkey"},
	[INDEX_EVENT_AT] = {"_breaker_event_pkey"},
	[INDEX_TRANSITION_KEY] = {"_transition_pkey"},
	[INDEX_STANDING_KEY] = {"_standing_pkey"},
	[INDEX_HISTORY_MINUTE] = {"_history_pkey"},
	[INDEX_QUEUE_ID] = {"_queue_pkey"},
	[INDEX_QUEUE_DUE] = {"_queue_due"},
	[INDEX_RESULT_ID] = {"_result_pkey"},
	[INDEX_RESULT_EXPIRY] = {"_result_expiry"},
	[INDEX_RESULT_DEAD] = {"_result_dead"},
	[INDEX_ATTEMPT_ID] = {"_attempt_pkey"},
	[INDEX_DEDUP_KEY] = {"_dedup_pkey"},
	[INDEX_MONITOR_ID] = {"_monitor_pkey"},
	[INDEX_MONITOR_NAME] = {"_monitor_name"},
	[INDEX_STATE_ID] = {"_monitor_state_pkey"},
	[INDEX_INCIDENT_KEY] = {"_incident_pkey"},
	[INDEX_INCIDENT_END] = {"_incident_end"},
	[INDEX_REGION_NAME] = {"_region_pkey"},
	[INDEX_VOTE_KEY] = {"_vote_pkey"},
	[INDEX_INBOX_KEY] = {"_inbox_pkey"},
	[INDEX_MEMBERSHIP_KEY] = {"_membership_pkey"},
	[INDEX_ASSIGNMENT_ID] = {"_assignment_pkey"},
	[INDEX_OUTBOX_KEY] = {"_outbox_pkey"},
	[INDEX_TOKEN_NAME] = {"_token_pkey"},
	[INDEX_TOKEN_HASH] = {"_token_hash"},
	[INDEX_IDEMPOTENCY_KEY] = {"_idempotency_pkey"},
	[INDEX_IDEMPOTENCY_EXPIRY] = {"_idempotency_expiry"},
	[INDEX_PARTITION_KEY] = {"..._pkey"},
	[SEQUENCE_MONITOR] = {"_monitor_id_seq"},
	[SEQUENCE_PROVIDER] = {"_provider_id_seq"},
	[SEQUENCE_ACTION] = {"_action_id_seq"},
};

/*
 * The installation that a worker serves.  Ids start again when the extension
 * is dropped and created, so it must not write what it holds into the next.
 */
static Oid pinned_installation = InvalidOid;

static Oid
find_relation(RelationId id)
{
	return get_relname_relid(relations[id].name, get_namespace_oid("acteon", true));
}

const char *
schema_name(RelationId id)
{
	return relations[id].name;
}

Oid
schema_oid(RelationId id)
{
	Oid oid = find_relation(id);

	if (!OidIsValid(oid) || schema_is_gone())
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation \"acteon.%s\" does not exist", relations[id].name));
	return oid;
}

/* Names this installation of the extension, apart from earlier and later ones. */
Oid
schema_installation(void)
{
	return schema_oid(TABLE_PROVIDER);
}

void
schema_pin(void)
{
	pinned_installation = schema_installation();
}

bool
schema_is_gone(void)
{
	return OidIsValid(pinned_installation) && find_relation(TABLE_PROVIDER) != pinned_installation;
}

static bool
has_expected_columns(RelationId id, TupleDesc columns)
{
	const Oid *types = relations[id].types;

	if (columns->natts > SCHEMA_MAX_COLUMNS || OidIsValid(types[columns->natts]))
		return false;
	for (int i = 0; i < columns->natts; i++)
		if (TupleDescAttr(columns, i)->atttypid != types[i] || !OidIsValid(types[i]))
			return false;
	return true;
}

/*
 * Columns are read by position, so a table of another shape could crash the
 * server; and its owner could run code as the worker, through a trigger.
 */
void
schema_check_table(RelationId id, Relation table)
{
	if (table->rd_rel->relkind != RELKIND_RELATION ||
		!has_expected_columns(id, RelationGetDescr(table)))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"acteon.%s\" does not have the columns that acteon %s needs",
					   relations[id].name, ACTEON_VERSION),
				errhint("Run ALTER EXTENSION acteon UPDATE, or undo the change to the table."));
	if (!superuser_arg(table->rd_rel->relowner))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"acteon.%s\" is not owned by a superuser", relations[id].name));
}

/* NULL if this database does not have the extension. */
char *
schema_installed_version(void)
{
	Relation catalog = table_open(ExtensionRelationId, AccessShareLock);
	ScanKeyData key;
	char *version = NULL;

	ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
				CStringGetDatum("acteon"));

	SysScanDesc scan = systable_beginscan(catalog, ExtensionNameIndexId, true, NULL, 1, &key);
	HeapTuple tuple = systable_getnext(scan);
	bool isnull;

	if (HeapTupleIsValid(tuple))
		version = TextDatumGetCString(
			heap_getattr(tuple, Anum_pg_extension_extversion, RelationGetDescr(catalog), &isnull));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return version;
}
