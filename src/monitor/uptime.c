/*
 * uptime.c
 *	  uptime(), from the rollups of whole hours and of the minutes at either end.
 */
#include "postgres.h"

#include "core/call.h"
#include "monitor/monitor.h"
#include "monitor/partition.h"

typedef struct Sum
{
	int32 monitor_id;
	const char *region; /* NULL for all */
	int64 good;
	int64 bad;
} Sum;

static void
add_range(Sum *sum, Store *rollups, int32 minutes, TimestampTz from, TimestampTz until)
{
	StoreKey keys[] = {KEY_EQ(Int32GetDatum(sum->monitor_id)), KEY_EQ(Int32GetDatum(minutes)),
					   KEY_GE(TimestampTzGetDatum(from))};
	const Datum *values = rollups->values;

	if (from >= until)
		return;
	store_seek(rollups, INDEX_PARTITION_KEY, lengthof(keys), keys);
	while (store_next(rollups) && DatumGetTimestampTz(values[ROLLUP_MINUTE]) < until)
	{
		if (sum->region && strcmp(sum->region, store_text(rollups, ROLLUP_REGION)) != 0)
			continue;
		sum->good += DatumGetInt32(values[ROLLUP_UP]) + DatumGetInt32(values[ROLLUP_DEGRADED]);
		sum->bad += DatumGetInt32(values[ROLLUP_DOWN]) + DatumGetInt32(values[ROLLUP_ERRORS]);
	}
}

/* "from" and "until" are times since the day began. */
static void
add_day(Sum *sum, const Partition *partition, int64 from, int64 until)
{
	Store *rollups = store_open_partition(TABLE_ROLLUP, partition->oid, STORE_READ);
	TimestampTz day = partition->day;

	if (rollups == NULL)
		return;
	from -= from % USECS_PER_MINUTE;

	int64 hours_from = Min(from + (USECS_PER_HOUR - from % USECS_PER_HOUR) % USECS_PER_HOUR, until);
	int64 hours_until = Max(until - until % USECS_PER_HOUR, hours_from);

	add_range(sum, rollups, 1, day + from, day + hours_from);
	add_range(sum, rollups, MINS_PER_HOUR, day + hours_from, day + hours_until);
	add_range(sum, rollups, 1, day + hours_until, day + until);
	store_close(rollups);
}

SQL_FUNCTION(acteon_uptime)
{
	char *name = call_text(fcinfo, 0, "monitor");
	TimestampTz since = DatumGetTimestampTz(call_arg(fcinfo, 1, "since"));
	TimestampTz until = DatumGetTimestampTz(call_arg(fcinfo, 2, "until"));
	Sum sum = {monitor_require(name, monitor_owner_arg(fcinfo, 3, MONITOR_TO_READ)).id,
			   call_optional_text(fcinfo, 4)};
	List *partitions = partition_list(TABLE_ROLLUP);

	if (since > until)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"since\" must not be after \"until\""));
	for (int i = 0; i < list_length(partitions); i++)
	{
		const Partition *partition = list_nth(partitions, i);
		TimestampTz day = partition->day;

		if (since < day + USECS_PER_DAY && until > day)
			add_day(&sum, partition, Max(since, day) - day, Min(until, day + USECS_PER_DAY) - day);
	}
	if (sum.good + sum.bad == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8(100.0 * (double) sum.good / (double) (sum.good + sum.bad));
}
