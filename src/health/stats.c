/*
 * stats.c
 *	  Each provider's counters and latencies, in shared memory.
 *
 * Counting writes no WAL.  Only finished minutes reach a table, by the worker.
 */
#include "postgres.h"

#include <math.h>

#include "core/store.h"
#include "core/text.h"
#include "core/transaction.h"
#include "health/stats.h"

typedef struct MinuteToStore
{
	const char *provider;
	MinuteSummary summary;
} MinuteToStore;

const int64 stats_bucket_bounds[SHARED_LATENCY_BUCKETS] = {
	1000,	5000,	 10000,	  25000,   50000,	 100000,  250000,
	500000, 1000000, 2500000, 5000000, 10000000, 30000000};

static Percentiles
latest_percentiles(const SharedProvider *shared, int64 wanted)
{
	uint32 samples[STATS_WINDOW];
	int count = (int) Min(Min(wanted, shared->samples), STATS_WINDOW);

	if (count > 0)
	{
		const uint32 *ring = dsa_get_address(shared_area(), shared->window);
		int first = (int) ((shared->samples - count) % STATS_WINDOW);
		int before_wrap = Min(count, STATS_WINDOW - first);

		memcpy(samples, ring + first, before_wrap * sizeof(uint32));
		memcpy(samples + before_wrap, ring, (count - before_wrap) * sizeof(uint32));
	}
	return percentile_summary(samples, count);
}

/* In microseconds. */
Percentiles
stats_latency(const SharedProvider *shared)
{
	return latest_percentiles(shared, shared->traffic.requests);
}

MinuteSummary
stats_this_minute(const SharedProvider *shared)
{
	MinuteSummary summary = shared->this_minute;

	summary.latency = latest_percentiles(shared, summary.traffic.requests);
	return summary;
}

static void
finish_minute_before(SharedProvider *shared, TimestampTz now)
{
	MinuteSummary *current = &shared->this_minute;

	if (current->traffic.requests == 0 || now < current->minute + USECS_PER_MINUTE)
		return;
	shared->last_minute = stats_this_minute(shared);
	*current = (MinuteSummary){0};
}

static void
add_traffic(Traffic *traffic, bool failed, int64 latency_us)
{
	traffic->requests++;
	traffic->failures += failed;
	traffic->total_us += (double) latency_us;
}

/* Each bucket holds only what is above the bound before it. */
void
stats_add_to_bucket(int64 *buckets, int64 us)
{
	int at = 0;

	while (at < SHARED_LATENCY_BUCKETS && us > stats_bucket_bounds[at])
		at++;
	if (at < SHARED_LATENCY_BUCKETS)
		buckets[at]++;
}

/* One attempt; "error" is NULL for a success. */
void
stats_count(SharedProvider *shared, const char *error, int64 latency_us, TimestampTz now)
{
	/* Allocated on first use, since many providers never see traffic. */
	if (!DsaPointerIsValid(shared->window))
		shared->window = dsa_allocate(shared_area(), STATS_WINDOW * sizeof(uint32));

	uint32 *ring = dsa_get_address(shared_area(), shared->window);

	finish_minute_before(shared, now);
	if (shared->this_minute.traffic.requests == 0)
		shared->this_minute.minute = now - now % USECS_PER_MINUTE;
	ring[shared->samples++ % STATS_WINDOW] = (uint32) Min(latency_us, PG_UINT32_MAX);
	add_traffic(&shared->traffic, error != NULL, latency_us);
	add_traffic(&shared->this_minute.traffic, error != NULL, latency_us);
	stats_add_to_bucket(shared->buckets, latency_us);
	shared->last_request_at = now;
	if (error)
		text_copy(shared->last_error, error, sizeof(shared->last_error));
}

/* The provider's breaker has refused an attempt: a fallback took it, or none did. */
void
stats_count_refusal(SharedProvider *shared, bool rerouted)
{
	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	shared->rerouted += rerouted;
	shared->refused += !rerouted;
	LWLockRelease(&shared->lock);
}

/* The history is not reset. */
void
stats_reset(SharedProvider *shared)
{
	shared->traffic = (Traffic){0};
	memset(shared->buckets, 0, sizeof(shared->buckets));
	shared->refused = shared->rerouted = 0;
	shared->last_request_at = 0;
	shared->last_error[0] = '\0';
}

/* Is a minute that ended by "now" waiting to be stored? */
bool
stats_has_minute(SharedProvider *shared, TimestampTz now)
{
	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	if (shared->last_minute.traffic.requests == 0)
		finish_minute_before(shared, now);

	bool waiting = shared->last_minute.traffic.requests > 0;

	LWLockRelease(&shared->lock);
	return waiting;
}

/* A restart splits a minute in two.  The busier part's percentiles stand for the whole. */
static void
merge_stored(MinuteSummary *summary, const Store *history)
{
	int64 requests = DatumGetInt64(history->values[HISTORY_REQUESTS]);

	if (requests > summary->traffic.requests)
		summary->latency =
			(Percentiles){(uint32) rint(DatumGetFloat8(history->values[HISTORY_P50]) * 1000),
						  (uint32) rint(DatumGetFloat8(history->values[HISTORY_P95]) * 1000),
						  (uint32) rint(DatumGetFloat8(history->values[HISTORY_P99]) * 1000)};
	summary->traffic.requests += requests;
	summary->traffic.failures += DatumGetInt64(history->values[HISTORY_FAILURES]);
	summary->traffic.total_us +=
		DatumGetFloat8(history->values[HISTORY_AVG]) * 1000 * (double) requests;
}

static void
write_minute(void *arg)
{
	const MinuteToStore *minute = arg;
	MinuteSummary summary = minute->summary;
	Store *history = store_open(TABLE_HISTORY, STORE_WRITE);
	StoreKey keys[] = {KEY_EQ(TimestampTzGetDatum(summary.minute)),
					   KEY_EQ(CStringGetTextDatum(minute->provider))};
	Row row = {0};

	store_seek(history, INDEX_HISTORY_MINUTE, 2, keys);

	bool exists = store_next(history);

	if (exists)
		merge_stored(&summary, history);
	row_set(&row, HISTORY_MINUTE, keys[0].value);
	row_set(&row, HISTORY_PROVIDER, keys[1].value);
	row_set(&row, HISTORY_REQUESTS, Int64GetDatum(summary.traffic.requests));
	row_set(&row, HISTORY_FAILURES, Int64GetDatum(summary.traffic.failures));
	row_set(&row, HISTORY_AVG, Float8GetDatum(stats_average_ms(summary.traffic)));
	row_set(&row, HISTORY_P50, Float8GetDatum(summary.latency.p50 / 1000.0));
	row_set(&row, HISTORY_P95, Float8GetDatum(summary.latency.p95 / 1000.0));
	row_set(&row, HISTORY_P99, Float8GetDatum(summary.latency.p99 / 1000.0));
	(exists ? store_update : store_insert)(history, &row);
	store_close(history);
}

/* In the worker, after stats_has_minute(). */
void
stats_store_minute(SharedProvider *shared, const char *provider)
{
	LWLockAcquire(&shared->lock, LW_SHARED);

	MinuteToStore minute = {provider, shared->last_minute};

	LWLockRelease(&shared->lock);
	if (transaction_run(write_minute, &minute) != TRANSACTION_COMMITTED)
		return;
	LWLockAcquire(&shared->lock, LW_EXCLUSIVE);
	if (shared->last_minute.minute == minute.summary.minute)
		shared->last_minute = (MinuteSummary){0};
	LWLockRelease(&shared->lock);
}
