/*
 * sweep.c
 *	  The slow check of the queue, behind the wake-ups.
 *
 * Some rows come with no news: from COMMIT PREPARED, from a restore, from a
 * cancel that rolled back.  Once a second the sweep looks at the head of each
 * queue for a row that the worker does not hold, and corrects the count of the
 * backlog.  It goes in short steps, and rests in proportion to its work.
 */
#include "postgres.h"

#include "core/transaction.h"
#include "dispatch/job.h"
#include "dispatch/queue_scan.h"
#include "dispatch/roster.h"
#include "dispatch/sweep.h"

#define ROUND_EVERY SECONDS(1)
#define STEP_ENTRIES 4096
#define LANE_COST 32 /* in entries */
#define REST_FACTOR 50

/* A backlog smaller than this is counted in every round. */
#define SMALL_BACKLOG 256

static void step(void *arg);

static Timer timer = {step};
static int64 round_started_at;
static int64 next_lane_id;
static bool round_is_over;

/* The walk through one lane, which takes several steps if it has many dead rows. */
static QueuePosition resume_at = {DT_NOBEGIN, PG_INT64_MIN};
static int64 settled_at_start;
static bool passed_live_rows; /* so a later step cannot count them all */

static void
set_backlog(Lane *lane, int64 count, int64 backlog_before)
{
	SharedProvider *shared = lane->shared;

	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);

	/* Commits under way may be in both the count and the counter, or in neither. */
	if ((shared->announced - settled_at_start) * 64 <= count)
	{
		shared->backlog += count - backlog_before;
		lane->counted = shared->counted = true;
	}
	LWLockRelease(&shared->lock);
}

/* False if the budget ran out among dead rows; then it goes on from resume_at. */
static bool
sweep_lane(Lane *lane, int *budget)
{
	LWLockAcquire(&lane->shared->lock, LW_SHARED);

	int64 backlog = lane->shared->backlog;

	if (resume_at.id == PG_INT64_MIN)
	{
		settled_at_start = lane->shared->settled;
		passed_live_rows = false;
	}
	LWLockRelease(&lane->shared->lock);

	Store *queue = store_open(TABLE_QUEUE, STORE_READ);
	QueueScan scan = queue_scan_after(queue, lane->id, resume_at);
	bool count_all = !passed_live_rows && (!lane->counted || backlog < SMALL_BACKLOG);
	bool rewound = false;
	bool at_end = false;
	int64 count = 0;

	for (int steps = 0; steps < STEP_ENTRIES || (count_all && count >= SMALL_BACKLOG); steps++)
	{
		at_end = !queue_scan_step(&scan);
		if (at_end || (rewound && !count_all && count >= SMALL_BACKLOG))
			break;
		(*budget)--;
		if (!store_fetch_entry(queue))
			continue;

		/* Dead rows before the first live one must not cut the count short. */
		if (count++ == 0)
			steps = 0;
		if (!rewound && !job_is_held(scan.at.id))
		{
			lane_rewind_to(lane, scan.at);
			rewound = true;
		}
	}
	store_close(queue);
	if (at_end && !passed_live_rows)
		set_backlog(lane, count, backlog);
	passed_live_rows |= count > 0;
	resume_at = at_end || rewound ? QUEUE_START : scan.at;
	return at_end || rewound;
}

/* The first provider from this id on that has an entry in the index. */
static int64
next_with_rows(int32 id)
{
	Store *queue = store_open(TABLE_QUEUE, STORE_READ);
	Datum key[STORE_MAX_KEYS];

	store_seek(queue, INDEX_QUEUE_DUE, 1, &KEY_GE(Int32GetDatum(id)));

	int64 found = store_next_entry(queue, key) ? DatumGetInt32(key[0]) : PG_INT64_MAX;

	store_close(queue);
	return found;
}

static void
sweep_some(void *arg)
{
	int64 has_rows = -1;

	for (int budget = STEP_ENTRIES; budget > 0;)
	{
		Lane *lane = roster_first_from(next_lane_id);

		round_is_over = lane == NULL;
		if (round_is_over)
			return;
		if (lane->id != next_lane_id)
			resume_at = QUEUE_START;
		next_lane_id = lane->id;
		if (lane_is_served(lane) && has_rows < lane->id)
			has_rows = next_with_rows(lane->id);
		if (lane_is_served(lane) &&
			(has_rows == lane->id || lane->shared->backlog != 0 || !lane->counted))
		{
			budget -= LANE_COST;
			if (!sweep_lane(lane, &budget))
				return;
		}
		resume_at = QUEUE_START;
		next_lane_id++;
	}
}

static void
step(void *arg)
{
	int64 began = loop_now();

	if (next_lane_id == 0)
		round_started_at = began;

	bool done = transaction_run(sweep_some, NULL) == TRANSACTION_COMMITTED;
	int64 now = loop_now();
	int64 rest = done ? Min((now - began) * REST_FACTOR, ROUND_EVERY) : ROUND_EVERY;

	if (done && round_is_over)
	{
		next_lane_id = 0;
		rest = Max(rest, round_started_at + ROUND_EVERY - now);
	}
	loop_set_timer(&timer, rest);
}

void
sweep_start(void)
{
	loop_set_timer(&timer, 0);
}
