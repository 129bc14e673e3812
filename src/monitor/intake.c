/*
 * intake.c
 *	  Keeping the worker's schedule in step with the table, and taking its errands.
 *
 * A commit leaves the ids of the monitors that it changed in a ring in shared
 * memory, and the worker reads just those.  Behind that, it goes round the whole
 * table in small steps: slowly, for changes that come without news, such as those
 * of COMMIT PREPARED; and quickly at the start, or when the ring has overflowed.
 *
 * An agent's assignments have negative ids, so the two tables are read as one.
 */
#include "postgres.h"

#include "core/transaction.h"
#include "monitor/errand.h"
#include "monitor/intake.h"
#include "monitor/region.h"
#include "monitor/schedule.h"
#include "net/loop.h"

#define STEP_ROWS 256
#define SLOW_STEP MILLISECONDS(250)
#define ROUND_EVERY SECONDS(1)
#define RETRY_DELAY MILLISECONDS(100)

typedef struct Reading
{
	int count; /* of ids that have news */
	int32 ids[STEP_ROWS];
	Store *monitors;
	Store *assignments;
	Store *states;
} Reading;

typedef struct Preparing
{
	Monitor monitor;
	RunOrder order;
} Preparing;

static int worker_index;
static int workers;		/* that the schedule was shared out for */
static NameData region; /* and picked for */
static uint64 news_read;
static uint32 this_round;
static int32 last_id = PG_INT32_MIN;
static bool hurried;
static Timer step_timer;
static Timer retry_timer;

static FeedState
latest_state(const Store *states)
{
	CheckStatus status = result_status_from_state(states);

	if (status == CHECK_STATUSES)
		return FEED_UNCHECKED;
	return status <= CHECK_DEGRADED ? FEED_UP : FEED_DOWN;
}

static void
read_row(const Reading *reading, const Store *table)
{
	const Datum *values = table->values;
	int32 id = DatumGetInt32(values[MONITOR_ID]);
	bool is_ours = DatumGetInt32(values[MONITOR_PLACEMENT]) % workers == worker_index;

	if (is_ours && schedule_is_current(id, DatumGetInt64(values[MONITOR_REVISION]), this_round) &&
		!hurried)
		return;
	if (!is_ours || !region_checks(DatumGetJsonbP(values[MONITOR_OPTIONS]), settings.region))
		schedule_remove(id);
	else if (!schedule_is_current(id, DatumGetInt64(values[MONITOR_REVISION]), this_round))
	{
		Monitor monitor = monitor_from_row(table);

		if (id < 0)
			schedule_put(&monitor, (Known){0}, FEED_UNCHECKED, this_round);
		else if (store_find(reading->states, INDEX_STATE_ID, Int32GetDatum(id)))
			schedule_put(&monitor, result_known_from_state(reading->states),
						 latest_state(reading->states), this_round);
	}
}

static Store *
seek(const Reading *reading, int32 id, StrategyNumber strategy)
{
	Store *table = id < 0 ? reading->assignments : reading->monitors;

	store_seek(table, id < 0 ? INDEX_ASSIGNMENT_ID : INDEX_MONITOR_ID, 1,
			   &(StoreKey){strategy, Int32GetDatum(id)});
	return table;
}

/* False at the end of the tables. */
static bool
read_next_rows(const Reading *reading)
{
	Store *table = seek(reading, last_id, BTGreaterStrategyNumber);

	for (int rows = 0; rows < STEP_ROWS; rows++)
		if (store_next(table))
		{
			/* First, so that a row which raises an error is passed over. */
			last_id = DatumGetInt32(table->values[MONITOR_ID]);
			read_row(reading, table);
		}
		else if (table == reading->monitors)
			return false;
		else
			table = seek(reading, last_id = 0, BTGreaterStrategyNumber);
	return true;
}

static void
step_round(const Reading *reading)
{
	if (read_next_rows(reading))
	{
		loop_set_timer(&step_timer, hurried ? 0 : SLOW_STEP);
		return;
	}
	schedule_remove_unseen(this_round++);
	last_id = PG_INT32_MIN;
	hurried = false;
	loop_set_timer(&step_timer, ROUND_EVERY);
}

static void
read_table(void *arg)
{
	Reading *reading = arg;

	tenancy_read_roles();
	reading->monitors = store_open(TABLE_MONITOR, STORE_READ);
	reading->states = store_open(TABLE_STATE, STORE_READ);
	reading->assignments = store_open(TABLE_ASSIGNMENT, STORE_READ);
	for (int i = 0; i < reading->count; i++)
	{
		Store *table = seek(reading, reading->ids[i], BTEqualStrategyNumber);

		if (store_next(table))
			read_row(reading, table);
		else
			schedule_remove(reading->ids[i]);
	}
	if (!step_timer.armed)
		step_round(reading);
	store_close(reading->assignments);
	store_close(reading->states);
	store_close(reading->monitors);
}

static void
hurry(void)
{
	this_round++;
	last_id = PG_INT32_MIN;
	hurried = true;
	loop_clear_timer(&step_timer);
}

/* True if there is more. */
static bool
fetch_news(Reading *reading)
{
	SharedDatabase *database = shared_my_database();

	LWLockAcquire(&database->lock, LW_SHARED);

	uint64 written = database->monitor_changes;

	if (written - news_read > SHARED_MONITOR_NEWS || workers != settings.workers ||
		!region_is_own(NameStr(region)))
	{
		news_read = written;
		workers = settings.workers;
		namestrcpy(&region, settings.region);
		hurry();
	}
	for (; news_read < written && reading->count < STEP_ROWS; news_read++)
		reading->ids[reading->count++] =
			database->changed_monitors[news_read % SHARED_MONITOR_NEWS];
	LWLockRelease(&database->lock);
	return news_read < written;
}

static void
prepare_errand(void *arg)
{
	Preparing *preparing = arg;
	Store *states = store_try_open(TABLE_STATE, STORE_READ);

	if (states && store_find(states, INDEX_STATE_ID, Int32GetDatum(preparing->monitor.id)))
		preparing->order.known = result_known_from_state(states);
	if (states)
		store_close(states);
	preparing->order.tenancy = tenancy_acquire(&preparing->monitor);
}

static void
take_errands(void)
{
	for (;;)
	{
		Preparing preparing = {0};

		preparing.order.errand = errand_take(worker_index, &preparing.monitor);
		if (preparing.order.errand == 0)
			return;
		preparing.order.monitor = &preparing.monitor;
		preparing.order.due = loop_now();
		if (transaction_run(prepare_errand, &preparing) != TRANSACTION_COMMITTED)
			continue;
		schedule_start_errand(preparing.order);
		tenancy_release(preparing.order.tenancy);
	}
}

/* Once in each turn of the loop. */
void
intake_run(int worker)
{
	static Timer next_turn;
	Reading reading;

	worker_index = worker;
	take_errands();
	if (retry_timer.armed)
		return;
	reading.count = 0;
	if (fetch_news(&reading))
		loop_set_timer(&next_turn, 0);
	if (reading.count == 0 && step_timer.armed)
		return;

	TransactionResult result = transaction_run(read_table, &reading);

	if (result == TRANSACTION_COMMITTED)
		return;
	loop_set_timer(&retry_timer, RETRY_DELAY);
	if (reading.count > 0)
		hurry();
}
