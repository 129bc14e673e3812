/*
 * claim.c
 *	  Reading due actions ahead.
 *
 * Each lane reads on from its cursor and stops at the first row that is not
 * due, so finished, future and dead rows cost nothing.  A row that commits
 * behind the cursor comes with news that moves the cursor back.
 */
#include "postgres.h"

#include "core/transaction.h"
#include "core/wake.h"
#include "dispatch/claim.h"
#include "dispatch/job.h"
#include "dispatch/queue_scan.h"

#define MAX_BATCH 256
#define MIN_BATCH 8
#define WAITING_BYTES (INT64CONST(24) * 1024 * 1024) /* in all lanes, beyond MIN_BATCH each */
#define MAX_STEPS 4096

typedef struct Claim
{
	Lane *lane;
	bool outdated; /* a provider in its chain has changed */
} Claim;

static void
read_due_rows(Lane *lane)
{
	int64 held = job_waiting_bytes();
	int64 limit = held + (WAITING_BYTES - held) * 2 / (active_lane_count + 3);
	int count = 0;
	Store *queue = store_open(TABLE_QUEUE, STORE_READ);
	TimestampTz now = GetCurrentTimestamp();
	QueueScan scan = queue_scan_after(queue, lane->id, lane->cursor);

	for (int steps = 0; count < MAX_BATCH && steps < MAX_STEPS; steps++)
	{
		if (count >= MIN_BATCH && job_waiting_bytes() >= limit)
			break;

		bool found = queue_scan_step(&scan);

		if (!found || scan.at.due > now)
		{
			lane->has_more = false;
			if (found)
				lane_expect(lane, scan.at.due, now);
			break;
		}

		/* A locked row is being cancelled.  If that rolls back, the sweep finds it. */
		if (!job_is_held(scan.at.id) && store_fetch_entry(queue) && store_row_is_free(queue))
		{
			safety_require(&lane->safe_at, queue);
			job_read(lane, queue);
			count++;
		}
		lane->cursor = scan.at;
	}
	store_close(queue);
}

static void
read_pool(const Lane *lane)
{
	Store *standings = store_try_open(TABLE_STANDING, STORE_READ);

	if (standings == NULL)
		return;
	pool_table_read(lane->pool, standings, lane->id);
	store_close(standings);
}

/*
 * A commit is visible a moment before it wakes us.  Reading the chain after
 * the actions makes sure that a transaction which trips a breaker, or alters a
 * provider, and also dispatches, takes effect as a whole.
 */
static void
read_chain(Claim *claim)
{
	Store *providers = store_try_open(TABLE_PROVIDER, STORE_READ);
	Store *breakers = store_try_open(TABLE_BREAKER, STORE_READ);

	for (Lane *lane = claim->lane; lane; lane = lane->fallback)
	{
		if (providers)
			claim->outdated |=
				!store_find(providers, INDEX_PROVIDER_ID, Int32GetDatum(lane->id)) ||
				DatumGetInt64(providers->values[PROVIDER_REVISION]) != lane->provider->revision;
		if (breakers)
			gate_load(&lane->gate, breakers, lane->id);
		if (lane->pool)
			read_pool(lane);
	}
	if (breakers)
		store_close(breakers);
	if (providers)
		store_close(providers);
}

static void
claim_in_transaction(void *arg)
{
	Claim *claim = arg;

	read_due_rows(claim->lane);
	if (!dlist_is_empty(&claim->lane->waiting))
		read_chain(claim);
}

/* For a lane with no waiting jobs.  False if it should be left alone for a moment. */
bool
claim_jobs(Lane *lane)
{
	Claim claim = {lane};

	lane->cancels = pg_atomic_read_u64(&lane->shared->cancels);
	pg_memory_barrier();
	if (transaction_run(claim_in_transaction, &claim) == TRANSACTION_COMMITTED && !claim.outdated)
		return true;
	job_forget_waiting(lane);
	if (claim.outdated)
		wake_all_workers();
	return false;
}
