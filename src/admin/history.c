/*
 * history.c
 *	  The minutes of traffic that are still in shared memory, so that a chart reaches the present.
 */
#include "postgres.h"

#include "funcapi.h"

#include "compat.h"
#include "core/call.h"
#include "health/stats.h"
#include "providers/provider.h"

static void
add_minute(FunctionCallInfo fcinfo, const Provider *provider, MinuteSummary summary)
{
	Row row = {0};

	if (summary.traffic.requests == 0)
		return;
	row_set(&row, 0, TimestampTzGetDatum(summary.minute));
	row_set_text(&row, 1, provider->name);
	row_set(&row, 2, Int64GetDatum(summary.traffic.requests));
	row_set(&row, 3, Int64GetDatum(summary.traffic.failures));
	row_set(&row, 4, Float8GetDatum(stats_average_ms(summary.traffic)));
	row_set(&row, 5, Float8GetDatum(summary.latency.p50 / 1000.0));
	row_set(&row, 6, Float8GetDatum(summary.latency.p95 / 1000.0));
	row_set(&row, 7, Float8GetDatum(summary.latency.p99 / 1000.0));
	call_add_row(fcinfo, &row);
}

SQL_FUNCTION(acteon_unstored_minutes)
{
	List *providers = provider_list(NULL);

	InitMaterializedSRF(fcinfo, 0);
	for (int i = 0; i < list_length(providers); i++)
	{
		const Provider *provider = list_nth(providers, i);
		SharedProvider *shared = shared_pin_provider(provider->id);

		LWLockAcquire(&shared->lock, LW_SHARED);

		MinuteSummary last = shared->last_minute;
		MinuteSummary current = stats_this_minute(shared);

		LWLockRelease(&shared->lock);
		shared_unpin_provider(shared);
		add_minute(fcinfo, provider, last);
		add_minute(fcinfo, provider, current);
	}
	return (Datum) 0;
}
