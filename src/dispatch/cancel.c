/*
 * cancel.c
 *	  Taking actions out of the queue.
 *
 * A worker reads actions ahead without marking their rows, so cancelling is a
 * handshake in shared memory.  We enter the action's flight ourselves, which
 * fails if it has started and otherwise keeps it from starting.  Before we
 * leave, we lock the row and raise the provider's count of cancels.  A worker
 * that enters later sees the count, forgets what it has read, and on reading
 * again skips the locked row.
 */
#include "postgres.h"

#include "storage/ipc.h"

#include "core/call.h"
#include "core/commit.h"
#include "core/shared.h"
#include "dispatch/action.h"
#include "dispatch/cancel.h"

static void
void_read_ahead(const Provider *provider)
{
	SharedProvider *shared = shared_pin_provider(provider->id);

	pg_atomic_fetch_add_u64(&shared->cancels, 1);
	shared_unpin_provider(shared);
}

static void
finish_cancelled(Store *queue, Store *results, const Provider *provider)
{
	Row row = store_row(queue, ACTION_COLUMNS);

	action_finish(queue, results, &row, provider, STATUS_CANCELLED);
	commit_note_removed(provider->id, 1);
}

static bool
cancel_grounded(Store *queue, Store *results, int64 id)
{
	if (!store_find(queue, INDEX_QUEUE_ID, Int64GetDatum(id)) || !store_lock_row(queue))
		return false;

	Provider *provider = provider_lookup_id(DatumGetInt32(queue->values[QUEUE_PROVIDER_ID]));

	if (provider == NULL)
		return false;
	void_read_ahead(provider);
	finish_cancelled(queue, results, provider);
	return true;
}

static void
leave_flight(int code, Datum id)
{
	shared_flight_end(DatumGetInt64(id));
}

static bool
cancel_unless_started(Store *queue, Store *results, int64 id)
{
	volatile bool cancelled = false;

	if (!shared_flight_begin(id))
		return false;
	PG_ENSURE_ERROR_CLEANUP(leave_flight, Int64GetDatum(id));
	{
		cancelled = cancel_grounded(queue, results, id);
	}
	PG_END_ENSURE_ERROR_CLEANUP(leave_flight, Int64GetDatum(id));
	shared_flight_end(id);
	return cancelled;
}

SQL_FUNCTION(acteon_cancel)
{
	int64 id = DatumGetInt64(call_arg(fcinfo, 0, "id"));
	bool finished;

	store_close(action_find(id, &finished));
	if (finished)
		PG_RETURN_BOOL(false);

	Store *queue = store_open(TABLE_QUEUE, STORE_WRITE);
	Store *results = store_open(TABLE_RESULT, STORE_WRITE);
	bool cancelled = cancel_unless_started(queue, results, id);

	store_close(results);
	store_close(queue);
	PG_RETURN_BOOL(cancelled);
}

bool
cancel_has_unfinished(const Provider *provider)
{
	Store *queue = store_open(TABLE_QUEUE, STORE_READ);
	bool found = store_find(queue, INDEX_QUEUE_DUE, Int32GetDatum(provider->id));

	store_close(queue);
	return found;
}

/* Those in flight too: their attempts run on, and the results are discarded. */
void
cancel_all(const Provider *provider)
{
	Store *queue = store_open(TABLE_QUEUE, STORE_WRITE);
	Store *results = store_open(TABLE_RESULT, STORE_WRITE);

	store_seek(queue, INDEX_QUEUE_DUE, 1, &KEY_EQ(Int32GetDatum(provider->id)));
	while (store_next(queue))
		if (store_lock_row(queue))
		{
			MemoryContext caller = store_enter_row_memory(queue);

			finish_cancelled(queue, results, provider);
			MemoryContextSwitchTo(caller);
		}
	store_close(results);
	store_close(queue);
	void_read_ahead(provider);
}
