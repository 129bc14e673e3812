/*
 * demand.c
 *	  check_now() and test_monitor().
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/wait_event.h"

#include "core/call.h"
#include "core/park.h"
#include "core/secret.h"
#include "core/wake.h"
#include "monitor/errand.h"
#include "monitor/region.h"

/* For a worker to take it; and then, beyond the check's own time-out, to answer. */
#define PATIENCE_MS 5000
#define POLL_MS 100

static _Noreturn void
refuse_unserved(const char *region)
{
	if (region_is_own(region))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("no worker is running checks"),
				errhint(RecoveryInProgress() ? "This is a standby; ask the primary."
											 : "See acteon.diagnose()."));
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("no agent serves region \"%s\"", region), errhint("See acteon.regions."));
}

static bool
is_served(const char *name)
{
	const Region *region = region_is_own(name) ? NULL : region_find(region_list(), name);

	return region ? region->serving : region_is_own(name);
}

/* By default our own if the monitor is checked from here, and else its first that is served. */
static const char *
choose_region(const Monitor *monitor, const char *wanted)
{
	List *names = region_names(monitor->options);
	const char *region = wanted;

	if (region == NULL && region_checks(monitor->options, settings.region))
		region = settings.region;
	for (int i = 0; region == NULL; i++)
		if (is_served(strVal(list_nth(names, i))) || i == list_length(names) - 1)
			region = strVal(list_nth(names, i));
	if (RecoveryInProgress() || !is_served(region))
		refuse_unserved(RecoveryInProgress() ? settings.region : region);
	if (monitor->id != 0 && !region_checks(monitor->options, region))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"region\" is not a region of monitor \"%s\"", monitor->name),
				errhint("Add it to the monitor's regions, or use acteon.test_monitor()."));
	if (!region_is_own(region))
		region_check_files(monitor);
	return region;
}

typedef struct Waiting
{
	uint64 errand;
	double timeout_seconds;
	TimestampTz since;
	bool was_taken;
	NameData region;
} Waiting;

static Waiting *
post(const Monitor *monitor, const char *wanted, MemoryContext memory)
{
	const char *region = choose_region(monitor, wanted);
	Waiting *waiting = MemoryContextAlloc(memory, sizeof(Waiting));

	if (monitor->uncommitted)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("monitor \"%s\" has changes that are not committed", monitor->name),
				errhint("Commit first, or use acteon.test_monitor()."));
	wake_ensure_worker();
	*waiting = (Waiting){errand_post(monitor, region_is_own(region) ? NULL : region),
						 monitor_timeout(monitor), GetCurrentTimestamp()};
	namestrcpy(&waiting->region, region);
	return waiting;
}

/* NULL if there is no answer yet. */
static CheckResult *
look(Waiting *waiting)
{
	bool is_taken;
	CheckResult *result = errand_look(waiting->errand, &is_taken);
	TimestampTz now = GetCurrentTimestamp();
	int patience = PATIENCE_MS + (is_taken ? (int) (waiting->timeout_seconds * 1000) : 0);

	if (is_taken != waiting->was_taken)
		waiting->since = now;
	waiting->was_taken = is_taken;
	if (result == NULL && TimestampDifferenceExceeds(waiting->since, now, patience))
		refuse_unserved(NameStr(waiting->region));
	return result;
}

static void
withdraw(void *waiting)
{
	errand_withdraw(((Waiting *) waiting)->errand);
}

static void
withdraw_on_error(int code, Datum waiting)
{
	withdraw(DatumGetPointer(waiting));
}

static CheckResult *
wait_for_answer(Waiting *waiting)
{
	CheckResult *volatile result = NULL;

	PG_ENSURE_ERROR_CLEANUP(withdraw_on_error, PointerGetDatum(waiting));
	{
		while ((result = look(waiting)) == NULL)
			ConditionVariableTimedSleep(&shared_my_database()->progress, POLL_MS,
										PG_WAIT_EXTENSION);
	}
	PG_END_ENSURE_ERROR_CLEANUP(withdraw_on_error, PointerGetDatum(waiting));
	ConditionVariableCancelSleep();
	withdraw(waiting);
	return result;
}

/* As a row of acteon.check_results.  "region" may be NULL. */
static Datum
check(FunctionCallInfo fcinfo, const Monitor *monitor, const char *region)
{
	Park *park = park_current;
	Waiting *waiting = park && park->state
						   ? park->state
						   : post(monitor, region, park ? park->memory : CurrentMemoryContext);

	if (park)
	{
		park->state = waiting;
		park->release = withdraw;
	}

	const CheckResult *result = park ? look(waiting) : wait_for_answer(waiting);

	if (park)
		park->is_waiting = result == NULL;
	if (result == NULL)
		PG_RETURN_NULL();

	const int32 phases[] = {result->phases.dns_us, result->phases.connect_us, result->phases.tls_us,
							result->phases.ttfb_us};
	Row row = {0};

	row_set_text(&row, 0, monitor->name);
	row_set_text(&row, 1, NameStr(waiting->region));
	row_set(&row, 2, TimestampTzGetDatum(result->checked_at));
	row_set_text(&row, 3, result_status_names[result->status]);
	row_set(&row, 4, Float8GetDatum(result->duration_us / 1000.0));
	for (int i = 0; i < (int) lengthof(phases); i++)
		if (phases[i] != 0)
			row_set(&row, 5 + i, Float8GetDatum(phases[i] / 1000.0));
	if (result->status_code != 0)
		row_set(&row, 9, Int32GetDatum(result->status_code));
	row_set_text(&row, 10, result_error(result));
	if (result_detail(result))
		row_set(&row, 11, PointerGetDatum(result_detail(result)));
	row_set(&row, 12, ObjectIdGetDatum(monitor->owner));
	return call_return_row(fcinfo, &row);
}

SQL_FUNCTION(acteon_check_now)
{
	char *name = call_text(fcinfo, 0, "monitor");
	Monitor monitor = monitor_require(name, monitor_owner_arg(fcinfo, 2, MONITOR_TO_OPERATE));

	return check(fcinfo, &monitor, call_optional_text(fcinfo, 1));
}

static Datum
test_monitor(FunctionCallInfo fcinfo)
{
	char *kind = call_text(fcinfo, 0, "kind");
	Jsonb *options = DatumGetJsonbP(call_arg(fcinfo, 1, "options"));
	Jsonb *secrets = DatumGetJsonbP(call_arg(fcinfo, 2, "secrets"));
	Monitor monitor = {.owner = GetUserId(), .kind = monitor_kind(text_trim(kind))};

	monitor_configure(&monitor, options, secrets);
	secret_check_file_rights("monitor", (FileUse){0}, (FileUse){monitor.options, monitor.secrets});
	return check(fcinfo, &monitor, call_optional_text(fcinfo, 3));
}

SQL_FUNCTION(acteon_test_monitor)
{
	return secret_call(test_monitor, fcinfo);
}
