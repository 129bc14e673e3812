/*
 * cancel.c
 *	  Taking actions out of the queue.
 *
 * A worker reads actions ahead without marking their rows, so cancelling is a
 * handshake in shared memory.  We lock the row, raise the provider's count of
 * cancels, and then look for the action's flight.  The worker enters the
 * flight and then looks at the count.  At least one of us sees the other: we
 * give up, or it forgets what it has read, and reading again skips our lock.
 */
#include "postgres.h"

#include "utils/memutils.h"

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
cancel_one(Store *queue, Store *results, int64 id)
{
	/* Asked first without the row's lock, which would hold up the worker's result. */
	if (shared_flight_exists(id) || !store_find(queue, INDEX_QUEUE_ID, Int64GetDatum(id)) ||
		!store_lock_row(queue))
		return false;

	Provider *provider = provider_lookup_id(DatumGetInt32(queue->values[QUEUE_PROVIDER_ID]));

	if (provider == NULL)
		return false;
	void_read_ahead(provider);
	if (shared_flight_exists(id))
		return false;
	finish_cancelled(queue, results, provider);
	return true;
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
	bool cancelled = cancel_one(queue, results, id);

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
