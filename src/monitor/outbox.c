/*
 * outbox.c
 *	  On an agent: results on their way to the control server.
 *
 * Workers write them to a table in batches and never wait for the link, which
 * deletes a batch once the control server has committed it.  Beyond
 * acteon.agent_buffer new ones are dropped and counted.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "core/transaction.h"
#include "monitor/outbox.h"
#include "monitor/tally.h"
#include "net/loop.h"

#define BATCH_BYTES 7000 /* so that a row usually fits in a page */
#define BATCH_DELAY MILLISECONDS(100)

typedef struct Batch
{
	int count;
	StringInfoData results;
} Batch;

typedef struct RowKey
{
	TimestampTz written_at;
	int32 worker;
} RowKey;

typedef struct Writing
{
	RowKey key;
	bool is_wanted;
} Writing;

static List *batches;
static int unwritten;
static Timer delay_timer;
static Timer rest_timer;

int
outbox_unwritten(void)
{
	return unwritten;
}

int64
outbox_unsent(void)
{
	return Max((int64) pg_atomic_read_u64(&shared_my_database()->unsent), 0);
}

void
outbox_count_sent(int64 count)
{
	pg_atomic_fetch_sub_u64(&shared_my_database()->unsent, count);
}

void
outbox_add(const CheckResult *result)
{
	if (unwritten >= settings.result_buffer || outbox_unsent() + unwritten >= settings.agent_buffer)
	{
		tally_dropped(DROP_BUFFER_FULL, 1);
		transaction_report_problem("results for the control server are being dropped: "
								   "acteon.agent_buffer or acteon.result_buffer is full");
		return;
	}
	if (batches == NIL || ((Batch *) llast(batches))->results.len >= BATCH_BYTES)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
		Batch *batch = palloc0(sizeof(Batch));

		initStringInfo(&batch->results);
		batches = lappend(batches, batch);
		MemoryContextSwitchTo(caller);
	}
	wire_put_result(&((Batch *) llast(batches))->results, result);
	((Batch *) llast(batches))->count++;
	if (unwritten++ == 0)
		loop_set_timer(&delay_timer, BATCH_DELAY);
}

/* Checks that were in flight at leave_region() have nowhere to go. */
static void
write_first_batch(void *arg)
{
	Writing *writing = arg;
	const Batch *batch = linitial(batches);
	Store *membership = store_open(TABLE_MEMBERSHIP, STORE_READ);
	Row row = {0};

	store_seek(membership, INDEX_MEMBERSHIP_KEY, 0, NULL);
	writing->is_wanted = store_next(membership);
	store_close(membership);
	if (!writing->is_wanted)
		return;

	Store *outbox = store_open(TABLE_OUTBOX, STORE_WRITE);

	row_set(&row, OUTBOX_WRITTEN_AT, TimestampTzGetDatum(writing->key.written_at));
	row_set(&row, OUTBOX_WORKER, Int32GetDatum(writing->key.worker));
	row_set(&row, OUTBOX_COUNT, Int32GetDatum(batch->count));
	row_set(&row, OUTBOX_RESULTS, wire_to_datum(&batch->results));
	store_insert(outbox, &row);
	store_close(outbox);
}

/* One batch, if one is full or has waited long enough, or if told to. */
void
outbox_write(int worker, bool now)
{
	if (batches == NIL || rest_timer.armed ||
		(!now && delay_timer.armed && list_length(batches) == 1))
		return;

	Writing writing = {{GetCurrentTimestamp(), worker}};
	Batch *batch = linitial(batches);

	if (transaction_run(write_first_batch, &writing) != TRANSACTION_COMMITTED)
	{
		loop_set_timer(&rest_timer, BATCH_DELAY);
		return;
	}
	if (writing.is_wanted)
		outbox_count_sent(-batch->count);
	unwritten -= batch->count;
	batches = list_delete_first(batches);
	pfree(batch->results.data);
	pfree(batch);
	loop_set_timer(&delay_timer, list_length(batches) == 1 ? BATCH_DELAY : 0);
}

/* Appends the oldest results.  The list is for outbox_delete(), in the memory of "out". */
List *
outbox_read(StringInfo out)
{
	Store *outbox = store_open(TABLE_OUTBOX, STORE_READ);
	List *rows = NIL;

	store_seek(outbox, INDEX_OUTBOX_KEY, 0, NULL);
	while (out->len < OUTBOX_MESSAGE_BYTES && store_next(outbox))
	{
		Bytes results = wire_from_datum(outbox->values[OUTBOX_RESULTS]);
		MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(out->data));
		RowKey *key = palloc(sizeof(RowKey));

		*key = (RowKey){DatumGetTimestampTz(outbox->values[OUTBOX_WRITTEN_AT]),
						DatumGetInt32(outbox->values[OUTBOX_WORKER])};
		rows = lappend(rows, key);
		MemoryContextSwitchTo(caller);
		appendBinaryStringInfo(out, results.data, results.length);
	}
	store_close(outbox);
	return rows;
}

/* Returns how many results they held. */
int64
outbox_delete(const List *rows)
{
	Store *outbox = store_open(TABLE_OUTBOX, STORE_WRITE);
	int64 count = 0;

	for (int i = 0; i < list_length(rows); i++)
	{
		const RowKey *key = list_nth(rows, i);
		StoreKey keys[] = {KEY_EQ(TimestampTzGetDatum(key->written_at)),
						   KEY_EQ(Int32GetDatum(key->worker))};

		store_seek(outbox, INDEX_OUTBOX_KEY, lengthof(keys), keys);
		if (!store_next(outbox))
			continue;
		count += DatumGetInt32(outbox->values[OUTBOX_COUNT]);
		store_delete(outbox);
	}
	store_close(outbox);
	return count;
}

/* It can be off by a batch that a worker commits meanwhile, until the next time. */
void
outbox_recount(void)
{
	Store *outbox = store_open(TABLE_OUTBOX, STORE_READ);
	int64 count = 0;

	for (store_seek(outbox, INDEX_OUTBOX_KEY, 0, NULL); store_next(outbox);)
		count += DatumGetInt32(outbox->values[OUTBOX_COUNT]);
	store_close(outbox);
	pg_atomic_write_u64(&shared_my_database()->unsent, count);
}
