/*
 * monitors.c
 *	  Creating, altering, pausing and dropping monitors.
 *
 * Nothing here takes a lock that another owner's monitors need.
 */
#include "postgres.h"

#include "commands/sequence.h"

#include "core/call.h"
#include "core/commit.h"
#include "core/locks.h"
#include "core/secret.h"
#include "monitor/alert.h"
#include "monitor/region.h"
#include "monitor/result.h"

/* A store on the monitor's locked row, or on none. */
static bool
lock_monitor(Store *store, const char *name, Oid owner, Monitor *monitor)
{
	if (!monitor_find(store, name, owner) || !store_lock_row(store))
		return false;
	*monitor = monitor_from_row(store);
	return true;
}

static void
write_monitor(Store *store, Monitor *monitor, bool is_new)
{
	monitor->revision++;

	Row row = monitor_to_row(monitor);

	(is_new ? store_insert : store_update)(store, &row);
	commit_note_monitor(monitor->id);
}

static void
configure(Monitor *monitor, FileUse before, Datum options, Datum secrets)
{
	monitor_configure(monitor, DatumGetJsonbP(options), DatumGetJsonbP(secrets));
	secret_check_file_rights("monitor", before, (FileUse){monitor->options, monitor->secrets});
	region_check_options(monitor);
	alert_check_providers(monitor);
}

static int32
create_state(void)
{
	int32 id = (int32) nextval_internal(schema_oid(SEQUENCE_MONITOR), false);
	Store *states = store_open(TABLE_STATE, STORE_WRITE);
	Row row = {0};

	row_set(&row, STATE_MONITOR_ID, Int32GetDatum(id));
	result_set_state_columns(&row, (Streak){0}, (Known){0});
	store_insert(states, &row);
	store_close(states);
	return id;
}

static Datum
create_monitor(FunctionCallInfo fcinfo)
{
	char *name = call_text(fcinfo, 0, "name");
	char *kind = call_text(fcinfo, 1, "kind");
	Datum options = call_arg(fcinfo, 2, "options");
	Datum secrets = call_arg(fcinfo, 3, "secrets");
	bool or_replace = DatumGetBool(call_arg(fcinfo, 4, "or_replace"));
	Monitor monitor = {.owner = monitor_owner_arg(fcinfo, 5, MONITOR_TO_MANAGE), .name = name};

	call_check_label(name, "name", MONITOR_MAX_NAME);
	(void) GetUserNameFromId(monitor.owner, false); /* fails if there is no such role */
	locks_take(LOCKS_MONITORS, monitor.owner, ExclusiveLock);

	Store *store = store_open(TABLE_MONITOR, STORE_WRITE);
	bool exists = lock_monitor(store, name, monitor.owner, &monitor);
	FileUse before = {monitor.options, monitor.secrets};

	if (exists && !or_replace)
		ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
				errmsg("monitor \"%s\" already exists", name),
				errhint("Use alter_monitor(), or pass or_replace => true."));
	monitor.kind = monitor_kind(text_trim(kind));
	monitor.options = monitor.secrets = NULL;
	configure(&monitor, before, options, secrets);
	if (!exists)
		monitor.id = create_state();
	write_monitor(store, &monitor, !exists);
	store_close(store);
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_create_monitor)
{
	return secret_call(create_monitor, fcinfo);
}

static Datum
alter_monitor(FunctionCallInfo fcinfo)
{
	char *name = call_text(fcinfo, 0, "name");
	Datum options = call_arg(fcinfo, 1, "options");
	Datum secrets = call_arg(fcinfo, 2, "secrets");
	Oid owner = monitor_owner_arg(fcinfo, 3, MONITOR_TO_MANAGE);
	Store *store = store_open(TABLE_MONITOR, STORE_WRITE);
	Monitor monitor;

	if (!lock_monitor(store, name, owner, &monitor))
		monitor_refuse_unknown(name);
	configure(&monitor, (FileUse){monitor.options, monitor.secrets}, options, secrets);
	write_monitor(store, &monitor, false);
	store_close(store);
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_alter_monitor)
{
	return secret_call(alter_monitor, fcinfo);
}

/* Its results and rollups can no longer be seen, and go with their partitions. */
SQL_FUNCTION(acteon_drop_monitor)
{
	char *name = call_text(fcinfo, 0, "name");
	bool if_exists = DatumGetBool(call_arg(fcinfo, 1, "if_exists"));
	Oid owner = monitor_owner_arg(fcinfo, 2, MONITOR_TO_MANAGE);
	Store *store = store_open(TABLE_MONITOR, STORE_WRITE);
	Monitor monitor;

	if (lock_monitor(store, name, owner, &monitor))
	{
		StoreKey id = KEY_EQ(Int32GetDatum(monitor.id));

		store_delete(store);
		store_delete_all(TABLE_STATE, INDEX_STATE_ID, 1, &id);
		store_delete_all(TABLE_INCIDENT, INDEX_INCIDENT_KEY, 1, &id);
		store_delete_all(TABLE_VOTE, INDEX_VOTE_KEY, 1, &id);
		commit_note_monitor(monitor.id);
	}
	else if (if_exists)
		ereport(NOTICE, errmsg("monitor \"%s\" does not exist, skipping", name));
	else
		monitor_refuse_unknown(name);
	store_close(store);
	PG_RETURN_VOID();
}

static Datum
set_paused(FunctionCallInfo fcinfo, bool paused)
{
	char *name = call_text(fcinfo, 0, "name");
	Oid owner = monitor_owner_arg(fcinfo, 1, MONITOR_TO_OPERATE);
	Store *store = store_open(TABLE_MONITOR, STORE_WRITE);
	Monitor monitor;

	if (!lock_monitor(store, name, owner, &monitor))
		monitor_refuse_unknown(name);
	if (monitor.paused != paused)
	{
		monitor.paused = paused;
		write_monitor(store, &monitor, false);
	}
	store_close(store);
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_pause_monitor)
{
	return set_paused(fcinfo, true);
}

SQL_FUNCTION(acteon_resume_monitor)
{
	return set_paused(fcinfo, false);
}

SQL_FUNCTION(acteon_masked_monitor)
{
	JsonbValue *options = json_root(PG_GETARG_JSONB_P(0));
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	json_foreach(option, json_is_object(options) ? options : NULL)
	{
		if (strcmp(option.key, "url") == 0 || strcmp(option.key, "rdap_url") == 0)
			json_add_text(&out, option.key, url_mask(json_text(&option.value), false));
		else
			json_add(&out, option.key, &option.value);
	}
	json_end_object(&out);
	PG_RETURN_JSONB_P(json_finish(&out));
}
