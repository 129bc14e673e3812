/*
 * workers.c
 *	  The workers view.
 */
#include "postgres.h"

#include "funcapi.h"

#include "core/call.h"
#include "core/wake.h"

static const char *const state_names[] = {
	[WORKER_STARTING] = "starting", [WORKER_RUNNING] = "running",
	[WORKER_DISABLED] = "disabled", [WORKER_RESTORING] = "restoring",
	[WORKER_OUTDATED] = "outdated", [WORKER_STOPPING] = "stopping"};

SQL_FUNCTION(acteon_workers)
{
	InitMaterializedSRF(fcinfo, 0);
	wake_ensure_worker();
	for (int i = 0; i < SETTINGS_MAX_WORKERS; i++)
	{
		WorkerStatus status = shared_worker_status(i);
		Row row = {0};

		if (status.pid == 0)
			continue;
		row_set(&row, 0, Int32GetDatum(i));
		row_set(&row, 1, Int32GetDatum(status.pid));
		row_set_text(&row, 2, state_names[status.state]);
		row_set(&row, 3, TimestampTzGetDatum(status.started_at));
		row_set(&row, 4, TimestampTzGetDatum(status.seen_at));
		row_set(&row, 5, Int32GetDatum(status.providers));
		row_set(&row, 6, Int32GetDatum(status.in_flight));
		row_set(&row, 7, Int32GetDatum(status.unrecorded));
		row_set(&row, 8, Int64GetDatum(status.breaker_results_dropped));
		if (status.error_at != 0)
		{
			row_set_text(&row, 9, status.error);
			row_set(&row, 10, TimestampTzGetDatum(status.error_at));
		}
		row_set(&row, 11, Int32GetDatum(status.monitors));
		row_set(&row, 12, Int32GetDatum(status.checks_in_flight));
		row_set(&row, 13, Int32GetDatum(status.unstored_checks));
		call_add_row(fcinfo, &row);
	}
	return (Datum) 0;
}
