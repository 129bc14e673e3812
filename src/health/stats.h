/*
 * stats.h
 *	  Each provider's counters and latencies, in shared memory.
 */
#ifndef ACTEON_STATS_H
#define ACTEON_STATS_H

#include "core/shared.h"

#define STATS_WINDOW 1000

/* In microseconds. */
extern const int64 stats_bucket_bounds[SHARED_LATENCY_BUCKETS];

extern void stats_add_to_bucket(int64 *buckets, int64 us);

/* Each of these needs the entry's lock: shared to read, and otherwise exclusive. */
extern void stats_count(SharedProvider *shared, const char *error, int64 latency_us,
						TimestampTz now);
extern Percentiles stats_latency(const SharedProvider *shared);
extern MinuteSummary stats_this_minute(const SharedProvider *shared);
extern void stats_reset(SharedProvider *shared);

/* These take the lock themselves. */
extern void stats_count_refusal(SharedProvider *shared, bool rerouted);
extern bool stats_has_minute(SharedProvider *shared, TimestampTz now);
extern void stats_store_minute(SharedProvider *shared, const char *provider);

static inline double
stats_average_ms(Traffic traffic)
{
	return traffic.requests ? traffic.total_us / (double) traffic.requests / 1000 : 0;
}

#endif
