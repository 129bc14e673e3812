/*
 * inbox.c
 *	  On the control server: results from agents, until a worker has stored them.
 *
 * An agent's session only adds rows here.  So a monitor's state still has one
 * writer, its worker, and an agent needs no right to make a partition or an alert.
 * The ledger passes over a result that it has, so a row can be tried again whole.
 */
#include "postgres.h"

#include "core/commit.h"
#include "core/transaction.h"
#include "monitor/errand.h"
#include "monitor/inbox.h"
#include "monitor/ledger.h"
#include "monitor/partition.h"
#include "monitor/tally.h"
#include "monitor/wire.h"
#include "net/loop.h"

#define ROW_RESULTS 64 /* deliveries wait while one row is stored */
#define MAX_ROWS 1024  /* for each region; beyond that its agent keeps its results */
#define MAX_STEPS 4096
#define MAX_AHEAD SECONDS(3600)
#define ROUND_EVERY SECONDS(2)

/* A row in the making, for one worker. */
typedef struct Parcel
{
	int count;
	TimestampTz day;
	StringInfoData results;
} Parcel;

typedef struct Taking
{
	int worker;
	MemoryContext memory;
	bool at_end;
	uint64 errand;
	CheckResult *answer;
} Taking;

/* Rows before this were stored, or are left for the next round. */
static TimestampTz cursor = DT_NOBEGIN;

bool
inbox_has_room(const char *region)
{
	Store *inbox = store_open(TABLE_INBOX, STORE_READ);
	int rows = 0;

	for (store_seek(inbox, INDEX_INBOX_KEY, 0, NULL); rows < MAX_ROWS && store_next(inbox);)
		rows += strcmp(store_text(inbox, INBOX_REGION), region) == 0;
	store_close(inbox);
	return rows < MAX_ROWS;
}

static void
insert(Store *inbox, Source source, int worker, Parcel *parcel, uint64 errand)
{
	static TimestampTz last;
	TimestampTz now = GetCurrentTimestamp();
	Row row = {0};

	if (parcel->count == 0)
		return;
	last = Max(last + 1, now);
	row_set(&row, INBOX_RECEIVED_AT, TimestampTzGetDatum(last));
	row_set(&row, INBOX_SKEW_US, Int64GetDatum(source.skew_us));
	row_set(&row, INBOX_ERRAND, UInt64GetDatum(errand));
	row_set(&row, INBOX_WORKER, Int32GetDatum(worker));
	row_set_text(&row, INBOX_REGION, source.region);
	row_set(&row, INBOX_RESULTS, wire_to_datum(&parcel->results));
	store_insert(inbox, &row);
	commit_note_inbox(last);
	parcel->count = 0;
}

/* -1 for a result that is not this region's to give, or whose day is not one that we keep. */
static int
worker_for(Store *monitors, const char *region, const CheckResult *result)
{
	TimestampTz now = GetCurrentTimestamp();

	if (partition_day(result->checked_at) + USECS_PER_DAY <=
			now - SECONDS(settings.result_retention_s) ||
		result->checked_at > now + MAX_AHEAD ||
		!store_find(monitors, INDEX_MONITOR_ID, Int32GetDatum(result->monitor_id)))
		return -1;

	MemoryContext caller = store_enter_row_memory(monitors);
	Jsonb *options = DatumGetJsonbP(monitors->values[MONITOR_OPTIONS]);
	bool is_its_own =
		result->stamp == wire_stamp(&(Monitor){.name = store_text(monitors, MONITOR_NAME)}) &&
		region_names(options) && region_checks(options, region);

	MemoryContextSwitchTo(caller);
	return is_its_own ? DatumGetInt32(monitors->values[MONITOR_PLACEMENT]) % settings.workers : -1;
}

/* With an errand there is one result, and whoever waits for it is answered once it is stored. */
void
inbox_add(Source source, const List *results, uint64 errand)
{
	Store *inbox = store_open(TABLE_INBOX, STORE_WRITE);
	Store *monitors = store_open(TABLE_MONITOR, STORE_READ);
	Parcel parcels[SETTINGS_MAX_WORKERS][2] = {0}; /* around midnight, two days take turns */
	int rows = 0;

	for (int i = 0; i < list_length(results); i++)
	{
		const CheckResult *result = list_nth(results, i);
		int worker = worker_for(monitors, source.region, result);

		if (worker < 0)
		{
			tally_dropped(DROP_UNWANTED, 1);
			errand_answer(errand, result);
			continue;
		}

		Parcel *parcel = &parcels[worker][result->checked_at / USECS_PER_DAY % 2];

		if (parcel->count == ROW_RESULTS || parcel->day != partition_day(result->checked_at))
			insert(inbox, source, worker, parcel, errand);
		rows += parcel->count == 0;
		if (rows > MAX_ROWS)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("an agent's report has too many results"));
		if (parcel->count++ == 0)
			initStringInfo(&parcel->results);
		parcel->day = partition_day(result->checked_at);
		wire_put_result(&parcel->results, result);
	}
	for (int worker = 0; worker < settings.workers; worker++)
		for (int day = 0; day < 2; day++)
			insert(inbox, source, worker, &parcels[worker][day], errand);
	store_close(monitors);
	store_close(inbox);
}

/* False if some of it has to wait. */
static bool
store_row_results(const Store *inbox, Taking *taking)
{
	Source source = {store_text(inbox, INBOX_REGION), DatumGetInt64(inbox->values[INBOX_SKEW_US])};
	StringInfoData in = wire_reader(wire_from_datum(inbox->values[INBOX_RESULTS]));
	CheckResult *result = wire_get_result(&in);
	bool is_whole = true;

	taking->errand = DatumGetUInt64(inbox->values[INBOX_ERRAND]);
	if (taking->errand != 0)
		taking->answer =
			memcpy(MemoryContextAlloc(taking->memory, result->size), result, result->size);

	Ledger ledger = ledger_open(partition_day(result->checked_at), source);

	for (; result; result = wire_has_more(&in) ? wire_get_result(&in) : NULL)
		is_whole &= ledger_write(&ledger, result);
	ledger_close(&ledger);
	return is_whole;
}

static void
take_next_row(void *arg)
{
	Taking *taking = arg;
	Store *inbox = store_open(TABLE_INBOX, STORE_WRITE);
	Datum key[STORE_MAX_KEYS];

	store_seek(inbox, INDEX_INBOX_KEY, 1, &KEY_GE(TimestampTzGetDatum(cursor)));
	for (int steps = 0; steps < MAX_STEPS; steps++)
	{
		taking->at_end = !store_next_entry(inbox, key);
		if (taking->at_end)
			break;
		cursor = DatumGetTimestampTz(key[0]);
		if (!store_fetch_entry(inbox) ||
			DatumGetInt32(inbox->values[INBOX_WORKER]) % settings.workers != taking->worker)
			continue;

		/* First, so that a row which raises an error or has to wait is passed over. */
		cursor++;
		if (!store_row_is_free(inbox) || !store_row_results(inbox, taking))
			break;
		store_delete(inbox);
		cursor--;
		break;
	}
	store_close(inbox);
}

static TimestampTz
fetch_news(int worker)
{
	SharedDatabase *database = shared_my_database();
	TimestampTz *shared = &database->workers[worker].inbox_news;

	/* Without the lock: whoever sets it sets our latch afterwards. */
	if (*shared == 0)
		return 0;
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	TimestampTz news = *shared;

	*shared = 0;
	LWLockRelease(&database->lock);
	return news;
}

/* Once in each turn of the loop. */
bool
inbox_run(int worker)
{
	static Timer round_timer;
	static bool has_more;
	TimestampTz news = fetch_news(worker);
	Taking taking = {worker, CurrentMemoryContext};

	if (news != 0)
		cursor = Min(cursor, news);
	else if (!has_more && round_timer.armed)
		return false;
	if (!round_timer.armed && !has_more)
	{
		cursor = DT_NOBEGIN;
		loop_set_timer(&round_timer, ROUND_EVERY);
	}

	TimestampTz before = cursor;
	TransactionResult result = transaction_run(take_next_row, &taking);

	has_more = result == TRANSACTION_COMMITTED ? !taking.at_end
											   : cursor != before && result == TRANSACTION_FAILED;
	if (taking.answer)
		errand_answer(taking.errand, taking.answer);
	return has_more;
}
