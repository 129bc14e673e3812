/*
 * metrics_monitors.c
 *	  The metrics of monitors and their checks.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "admin/metrics.h"
#include "health/stats.h"
#include "monitor/outbox.h"
#include "monitor/region.h"

enum
{
	MONITORS,
	CHECKS,
	IN_FLIGHT,
	OVERHEAD,
	DNS,
	DROPPED,
	MONITOR_UP,
	MONITOR_DURATION,
	REGION_SERVING,
	UNSENT
};

static const MetricSpec specs[] = {
	[MONITORS] = {"monitors", "gauge", "Monitors by their latest status, or paused, or pending."},
	[CHECKS] = {"checks_total", "counter", "Checks that have ended."},
	[IN_FLIGHT] = {"checks_in_flight", "gauge", "Checks that have started and not ended."},
	[OVERHEAD] =
		{"check_overhead_seconds", "histogram",
		 "From a check being due to its result being buffered, less the check's duration."},
	[DNS] = {"check_dns_seconds", "histogram", "Time that checks spent on DNS."},
	[DROPPED] = {"storage_dropped_total", "counter", "Results of checks that were never stored."},
	[MONITOR_UP] = {"monitor_up", "gauge", "1 if a monitor's latest check was up or degraded."},
	[MONITOR_DURATION] = {"monitor_duration_seconds", "gauge",
						  "How long a monitor's latest check took."},
	[REGION_SERVING] = {"region_serving", "gauge", "0 while a region's agent is silent."},
	[UNSENT] = {"agent_unsent_results", "gauge",
				"Results that this agent keeps for its control server."},
};

/* After those of a check. */
enum
{
	PAUSED = CHECK_STATUSES,
	PENDING,
	STANDINGS
};

static int
status_of(const Store *monitors, const Store *states)
{
	if (DatumGetBool(monitors->values[MONITOR_PAUSED]))
		return PAUSED;

	CheckStatus status = result_status_from_state(states);

	return status == CHECK_STATUSES ? PENDING : (int) status;
}

static void
add_monitor(Exposition *out, const Store *monitors, const Store *states, int status)
{
	Datum owner = DirectFunctionCall1(regroleout, monitors->values[MONITOR_OWNER]);
	const char *labels = exposition_label("", "monitor", store_text(monitors, MONITOR_NAME));

	labels = exposition_label(labels, "owner", DatumGetCString(owner));
	labels = exposition_label(labels, "kind", store_text(monitors, MONITOR_KIND));
	exposition_add(out, MONITOR_UP, labels, status <= CHECK_DEGRADED);
	exposition_add(out, MONITOR_DURATION, labels,
				   DatumGetInt32(states->values[STATE_DURATION_US]) / 1e6);
}

static void
add_monitors(Exposition *out)
{
	Store *monitors = store_open(TABLE_MONITOR, STORE_READ);
	Store *states = store_open_beside(TABLE_STATE, monitors);
	int64 counts[STANDINGS] = {0};
	bool has_state;

	store_seek(monitors, INDEX_MONITOR_ID, 0, NULL);
	store_seek(states, INDEX_STATE_ID, 0, NULL);
	for (has_state = store_next(states); has_state && store_next(monitors);)
	{
		int32 id = DatumGetInt32(monitors->values[MONITOR_ID]);

		while (has_state && DatumGetInt32(states->values[STATE_MONITOR_ID]) < id)
			has_state = store_next(states);
		if (!has_state || DatumGetInt32(states->values[STATE_MONITOR_ID]) != id)
			continue;

		MemoryContext caller = store_enter_row_memory(monitors);
		int status = status_of(monitors, states);

		counts[status]++;
		if (settings.monitor_metrics && status < CHECK_STATUSES)
			add_monitor(out, monitors, states, status);
		MemoryContextSwitchTo(caller);
	}
	store_close(states);
	store_close(monitors);
	for (int i = 0; i < STANDINGS; i++)
	{
		const char *other = i == PAUSED ? "paused" : "pending";

		exposition_add(
			out, MONITORS,
			exposition_label("", "status", i < CHECK_STATUSES ? result_status_names[i] : other),
			(double) counts[i]);
	}
}

/* The first is the server's own, which has worker_up. */
static void
add_regions(Exposition *out)
{
	List *regions = region_list();

	for (int i = 1; i < list_length(regions); i++)
	{
		const Region *region = list_nth(regions, i);

		exposition_add(out, REGION_SERVING, exposition_label("", "region", region->name),
					   region->serving);
	}
	exposition_add(out, UNSENT, "", (double) outbox_unsent());
}

static void
add_histogram(Exposition *out, int metric, const Histogram *histogram)
{
	exposition_add_histogram(out, metric, "", histogram->buckets, histogram->count,
							 histogram->total_us);
}

void
metrics_of_monitors(StringInfo text)
{
	static const char *const reasons[] = {[DROP_BUFFER_FULL] = "buffer_full",
										  [DROP_SHUTDOWN] = "shutdown",
										  [DROP_UNWANTED] = "unwanted"};
	Exposition out = exposition_begin(specs, lengthof(specs));
	SharedDatabase *database = shared_my_database();
	int in_flight = 0;

	LWLockAcquire(&database->lock, LW_SHARED);

	CheckCounts checks = database->checks;

	for (int i = 0; i < SETTINGS_MAX_WORKERS; i++)
		if (database->workers[i].status.pid != 0)
			in_flight += database->workers[i].status.checks_in_flight;
	LWLockRelease(&database->lock);

	add_monitors(&out);
	add_regions(&out);
	for (int i = 0; i < CHECK_STATUSES; i++)
		exposition_add(&out, CHECKS, exposition_label("", "status", result_status_names[i]),
					   (double) checks.by_status[i]);
	exposition_add(&out, IN_FLIGHT, "", in_flight);
	add_histogram(&out, OVERHEAD, &checks.overhead);
	add_histogram(&out, DNS, &checks.dns);
	for (int i = 0; i < DROP_REASONS; i++)
		exposition_add(&out, DROPPED, exposition_label("", "reason", reasons[i]),
					   (double) checks.dropped[i]);
	exposition_finish(&out, text);
}
