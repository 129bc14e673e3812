/*
 * sink.c
 *	  Results on their way to the tables.
 *
 * They are written in small batches, in order.  While the tables cannot be
 * written they wait, up to acteon.result_buffer.  A result that cannot be
 * written for a reason of its own is set aside, with the later ones of its
 * monitor, and tried again; the others go on.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "nodes/bitmapset.h"
#include "utils/memutils.h"

#include "core/transaction.h"
#include "monitor/errand.h"
#include "monitor/ledger.h"
#include "monitor/outbox.h"
#include "monitor/partition.h"
#include "monitor/sink.h"
#include "monitor/tally.h"
#include "net/loop.h"
#include "policy/pacing.h"

#define BATCH_RESULTS 64
#define BATCH_DELAY MILLISECONDS(50)
#define BLOCKED_DELAY MILLISECONDS(100)
#define FAILED_DELAY MILLISECONDS(10)
#define ASIDE_DELAY SECONDS(1)

typedef struct Entry
{
	dlist_node node;
	Owner *owner;
	uint64 errand; /* 0 once it is answered */
	bool written;
	CheckResult *result;
} Entry;

typedef struct Batch
{
	int count;
	Entry *entries[BATCH_RESULTS];
} Batch;

static MemoryContext memory;
static dlist_head ready = DLIST_STATIC_INIT(ready);
static dlist_head aside = DLIST_STATIC_INIT(aside);
static Bitmapset *monitors_aside;
static int ready_count;
static int aside_count;
static int unanswered;
static int batch_limit = BATCH_RESULTS; /* halved after an error, to find the result at fault */
static Timer batch_timer;
static Timer rest_timer;

static void take_back(void *arg);

static Timer aside_timer = {take_back};

int
sink_count(void)
{
	return ready_count + aside_count;
}

/* check_now() returns once its result is stored, or is known to have to wait. */
static void
answer(Entry *entry)
{
	errand_answer(entry->errand, entry->result);
	unanswered -= entry->errand != 0;
	entry->errand = 0;
}

void
sink_add(const CheckResult *result, Owner *owner, uint64 errand)
{
	if (!pacing_has_share(owner->unstored, sink_count(), settings.result_buffer))
	{
		tally_dropped(DROP_BUFFER_FULL, 1);
		transaction_report_problem(
			"results of checks are being dropped: acteon.result_buffer is full");
		errand_answer(errand, result);
		return;
	}
	if (memory == NULL)
		memory = AllocSetContextCreate(TopMemoryContext, "acteon results", ALLOCSET_DEFAULT_SIZES);

	Entry *entry = MemoryContextAlloc(memory, sizeof(Entry) + result->size);

	*entry = (Entry){
		.owner = owner, .errand = errand, .result = memcpy(entry + 1, result, result->size)};
	dlist_push_tail(&ready, &entry->node);
	owner->unstored++;
	unanswered += errand != 0;
	if (ready_count++ == 0)
		loop_set_timer(&batch_timer, BATCH_DELAY);
}

static void
take_from_ready(Entry *entry)
{
	dlist_delete(&entry->node);
	ready_count--;
	answer(entry);
}

static void
set_aside(Entry *entry)
{
	MemoryContext caller = MemoryContextSwitchTo(memory);

	monitors_aside = bms_add_member(monitors_aside, entry->result->monitor_id);
	MemoryContextSwitchTo(caller);
	take_from_ready(entry);
	dlist_push_tail(&aside, &entry->node);
	aside_count++;
	if (!aside_timer.armed)
		loop_set_timer(&aside_timer, ASIDE_DELAY);
}

static void
take_back(void *arg)
{
	for (; aside_count > 0; aside_count--, ready_count++)
	{
		dlist_node *last = dlist_tail_node(&aside);

		dlist_delete(last);
		dlist_push_head(&ready, last);
	}
	bms_free(monitors_aside);
	monitors_aside = NULL;
}

/* The first results, as far as they are of one day. */
static void
gather(Batch *batch)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &ready)
	{
		Entry *entry = dlist_container(Entry, node, iter.cur);

		if (batch->count == batch_limit ||
			(batch->count > 0 && partition_day(entry->result->checked_at) !=
									 partition_day(batch->entries[0]->result->checked_at)))
			return;
		if (bms_is_member(entry->result->monitor_id, monitors_aside))
			set_aside(entry);
		else
			batch->entries[batch->count++] = entry;
	}
}

static void
write_batch(void *arg)
{
	Batch *batch = arg;
	Ledger ledger = ledger_open(partition_day(batch->entries[0]->result->checked_at),
								(Source){settings.region});
	List *waiting = NIL;

	for (int i = 0; i < batch->count; i++)
	{
		Entry *entry = batch->entries[i];
		int32 id = entry->result->monitor_id;

		entry->written = !list_member_int(waiting, id) && ledger_write(&ledger, entry->result);
		if (!entry->written)
			waiting = lappend_int(waiting, id);
	}
	ledger_close(&ledger);
}

static void
settle(const Batch *batch)
{
	for (int i = 0; i < batch->count; i++)
	{
		Entry *entry = batch->entries[i];

		if (!entry->written)
		{
			set_aside(entry);
			continue;
		}
		take_from_ready(entry);
		entry->owner->unstored--;
		pfree(entry);
	}
	batch_limit = Min(batch_limit * 2, BATCH_RESULTS);
}

static void
hold_back(const Batch *batch, TransactionResult result)
{
	if (result == TRANSACTION_FAILED && batch->count == 1)
		set_aside(batch->entries[0]);
	else if (result == TRANSACTION_FAILED)
		batch_limit = batch->count / 2;
	for (dlist_node *node = ready.head.prev; unanswered > 0; node = node->prev)
		answer(dlist_container(Entry, node, node));
	loop_set_timer(&rest_timer, result == TRANSACTION_FAILED ? FAILED_DELAY : BLOCKED_DELAY);
}

/* Write one batch, if one is full, is waited for or has waited long enough, or if told to. */
void
sink_write(bool now)
{
	Batch batch = {0};

	if (ready_count == 0 || rest_timer.armed ||
		(!now && unanswered == 0 && batch_timer.armed && ready_count < BATCH_RESULTS))
		return;
	gather(&batch);
	if (batch.count == 0)
		return;

	TransactionResult result = transaction_run(write_batch, &batch);

	if (result == TRANSACTION_COMMITTED)
		settle(&batch);
	else
		hold_back(&batch, result);

	/* Another turn at once, for the results that are left. */
	loop_set_timer(&batch_timer, 0);
}

/* At exit. */
void
sink_abandon(void)
{
	int count = sink_count() + outbox_unwritten();

	if (count == 0)
		return;
	tally_dropped(DROP_SHUTDOWN, count);
	ereport(LOG, errmsg("acteon could not store %d results of checks before it stopped", count));
}
