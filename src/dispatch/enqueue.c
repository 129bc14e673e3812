/*
 * enqueue.c
 *	  dispatch(): check an action and put it in the queue.
 *
 * This is all that happens in the caller's backend.  It never touches the
 * network, and succeeds whether or not a worker is running.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/sequence.h"
#include "storage/lmgr.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "core/call.h"
#include "core/locks.h"
#include "dispatch/action.h"
#include "dispatch/enqueue.h"
#include "providers/overrides.h"

#define MAX_PAYLOAD_BYTES (16 * 1024 * 1024)
#define SMALL_PAYLOAD_BYTES                                                                        \
	2048 /* even of the longest numbers, it prints within twice that limit */
#define MAX_TYPE_BYTES 200
#define MAX_DEDUP_KEY_BYTES 1024

/* As JSON text: the backends share this work, and the worker sends the bytes as they are. */
static Datum
payload_text(Jsonb *payload)
{
	StringInfoData json;

	bool is_too_long =
		VARSIZE(payload) > SMALL_PAYLOAD_BYTES && json_prints_longer(payload, MAX_PAYLOAD_BYTES);

	initStringInfo(&json);
	appendStringInfoSpaces(&json, VARHDRSZ);
	if (!is_too_long)
		JsonbToCString(&json, &payload->root, (int) Min(VARSIZE(payload), MAX_PAYLOAD_BYTES));
	if (is_too_long || json.len - VARHDRSZ > MAX_PAYLOAD_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("argument \"payload\" is larger than 16 MB"),
				errdetail("That is as JSON text."));
	SET_VARSIZE(json.data, json.len);
	return PointerGetDatum(json.data);
}

static int64
next_id(void)
{
	return nextval_internal(schema_oid(SEQUENCE_ACTION), false);
}

/*
 * The id of the action that has the key, or else a new id, which now has it.
 *
 * This is what a unique index does, without the error: look with a dirty
 * snapshot, and if the key's owner has not finished, wait for it and look
 * again.  Unlike ON CONFLICT, it cannot fail at a higher isolation level.
 */
static int64
claim_dedup_key(const Provider *provider, const char *key, bool *is_new)
{
	Store *keys = store_open(TABLE_DEDUP, STORE_WRITE);
	uint32 hash = locks_hash(key);
	StoreKey wanted[] = {KEY_EQ(CStringGetTextDatum(key)),
						 KEY_EQ(CStringGetTextDatum(provider->name)),
						 KEY_EQ(ObjectIdGetDatum(GetUserId()))};
	SnapshotData dirty;

	InitDirtySnapshot(dirty);
	for (;;)
	{
		locks_take(LOCKS_DEDUP, hash, ExclusiveLock);
		store_seek(keys, INDEX_DEDUP_KEY, 3, wanted);
		store_use_snapshot(keys, &dirty);
		*is_new = !store_next(keys);

		TransactionId busy = TransactionIdIsValid(dirty.xmin) ? dirty.xmin : dirty.xmax;

		if (*is_new || !TransactionIdIsValid(busy))
			break;
		locks_release(LOCKS_DEDUP, hash);
		XactLockTableWait(busy, NULL, NULL, XLTW_None);
	}

	int64 id = *is_new ? next_id() : DatumGetInt64(keys->values[DEDUP_ACTION_ID]);
	Row row = {0};

	row_set(&row, DEDUP_ACTION_ID, Int64GetDatum(id));
	row_set(&row, DEDUP_KEY, wanted[0].value);
	row_set(&row, DEDUP_PROVIDER, wanted[1].value);
	row_set(&row, DEDUP_OWNER, wanted[2].value);
	if (*is_new)
		store_insert(keys, &row);
	locks_release(LOCKS_DEDUP, hash);
	store_close(keys);
	return id;
}

static TimestampTz
due_time(FunctionCallInfo fcinfo, int n, TimestampTz now)
{
	if (PG_ARGISNULL(n))
		return now;
	if (TIMESTAMP_IS_NOEND(PG_GETARG_TIMESTAMPTZ(n)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"run_at\" must not be infinity"));
	return Max(PG_GETARG_TIMESTAMPTZ(n), now);
}

static void
check_dedup_key(const char *key)
{
	if (strlen(key) > MAX_DEDUP_KEY_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("argument \"dedup_key\" is longer than %d bytes", MAX_DEDUP_KEY_BYTES));

	/* It is nearly always a missing value, and would swallow every action after the first. */
	if (key[0] == '\0')
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"dedup_key\" must not be empty"),
				errhint("Pass NULL for an action that has no key."));
}

static void
set_identity(Row *row, int64 id, Oid owner, const char *type, TimestampTz now)
{
	row_set(row, ACTION_ID, Int64GetDatum(id));
	row_set(row, ACTION_CREATED_AT, TimestampTzGetDatum(now));
	row_set(row, ACTION_MESSAGE_ID, call_random_uuid());
	row_set(row, ACTION_OWNER, ObjectIdGetDatum(owner));
	row_set(row, ACTION_ATTEMPTS, Int32GetDatum(0));
	row_set_text(row, ACTION_TYPE, type);
}

/* For an action of our own.  The caller has the queue's lock, and has checked the owner's rights.
 */
void
enqueue_for(Oid owner, const Provider *provider, const char *type, Jsonb *payload)
{
	Store *queue = store_open(TABLE_QUEUE, STORE_WRITE);
	TimestampTz now = GetCurrentTimestamp();
	Row row = {0};

	set_identity(&row, next_id(), owner, type, now);
	row_set(&row, ACTION_PAYLOAD, payload_text(payload));
	action_enqueue(queue, &row, provider, now);
	store_close(queue);
}

/* For send(), whose COMMIT would fail with a message that helps nobody. */
SQL_FUNCTION(acteon_require_autocommit)
{
	if (IsTransactionBlock())
		ereport(
			ERROR, errcode(ERRCODE_INVALID_TRANSACTION_TERMINATION),
			errmsg("acteon.send() cannot run inside a transaction block"),
			errhint(
				"Turn on autocommit, or use acteon.dispatch(), commit, and then acteon.wait()."));
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_dispatch)
{
	char *name = call_text(fcinfo, 0, "provider");
	Jsonb *payload = DatumGetJsonbP(call_arg(fcinfo, 1, "payload"));
	char *type = call_text(fcinfo, 2, "action_type");
	char *dedup_key = call_optional_text(fcinfo, 3);
	Jsonb *options = DatumGetJsonbP(call_arg(fcinfo, 5, "options"));
	Provider *provider = action_lock_provider(name);
	Row row = {0};

	provider_check_allowed(provider);
	call_check_label(type, "action_type", MAX_TYPE_BYTES);
	if (dedup_key)
		check_dedup_key(dedup_key);
	options = overrides_check_options(provider, options);
	if (options)
		row_set(&row, ACTION_OPTIONS, JsonbPGetDatum(options));
	row_set(&row, ACTION_PAYLOAD, payload_text(payload));

	TimestampTz now = GetCurrentTimestamp();
	TimestampTz due = due_time(fcinfo, 4, now);
	Store *queue = store_open(TABLE_QUEUE, STORE_WRITE);
	bool is_new = true;
	int64 id = dedup_key ? claim_dedup_key(provider, dedup_key, &is_new) : next_id();

	set_identity(&row, id, GetUserId(), type, now);
	row_set_text(&row, ACTION_DEDUP_KEY, dedup_key);
	if (is_new)
		action_enqueue(queue, &row, provider, due);
	store_close(queue);
	PG_RETURN_INT64(id);
}
