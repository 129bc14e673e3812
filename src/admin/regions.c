/*
 * regions.c
 *	  On the control server: creating, dropping and listing regions.
 */
#include "postgres.h"

#include "catalog/pg_authid.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/guc.h"

#include "core/call.h"
#include "core/locks.h"
#include "monitor/region.h"

/*
 * An admin cannot grant on our objects, so this one fixed statement runs as a superuser.
 * The rights are on the column, since those on the view would allow locking it.
 */
static void
set_rights(Oid role, bool granted)
{
	const char *name = GetUserNameFromId(role, true);
	const char *verb = granted ? "GRANT" : "REVOKE";
	const char *whom;
	Oid user;
	int context;

	if (name == NULL || superuser_arg(role))
		return;
	whom = psprintf("%s %s", granted ? "TO" : "FROM", quote_identifier(name));
	GetUserIdAndSecContext(&user, &context);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID,
						   context | SECURITY_LOCAL_USERID_CHANGE | SECURITY_RESTRICTED_OPERATION);

	/* For event triggers. */
	int level = NewGUCNestLevel();

	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, 0, false);
	SPI_connect();
	SPI_execute(psprintf("%s USAGE ON SCHEMA acteon %s; %s SELECT (message), UPDATE (message) ON "
						 "acteon._exchange %s",
						 verb, whom, verb, whom),
				false, 0);
	SPI_finish();
	AtEOXact_GUC(false, level);
	SetUserIdAndSecContext(user, context);
}

SQL_FUNCTION(acteon_create_region)
{
	char *name = call_text(fcinfo, 0, "name");
	Oid role = DatumGetObjectId(call_arg(fcinfo, 1, "agent_role"));

	region_check_name(name);
	locks_take(LOCKS_REGIONS, 0, ExclusiveLock);
	if (region_find(region_list(), name))
		ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
				errmsg("region \"%s\" already exists", name));
	if (options_choose("acteon_viewer, acteon_dispatcher, acteon_reporter, acteon_tenant, "
					   "acteon_operator, acteon_admin",
					   GetUserNameFromId(role, false)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("argument \"agent_role\" must not be one of acteon's own roles"),
				errhint("It is given the secrets of the region's monitors; create a role for it."));

	Store *store = store_open(TABLE_REGION, STORE_WRITE);
	Row row = {0};

	row_set(&row, REGION_AGENT_ROLE, ObjectIdGetDatum(role));
	row_set(&row, REGION_UNSENT, Int64GetDatum(0));
	row_set_text(&row, REGION_NAME, name);
	store_insert(store, &row);
	store_close(store);
	set_rights(role, true);
	PG_RETURN_VOID();
}

static void
refuse_if_named(const char *region)
{
	Store *monitors = store_open(TABLE_MONITOR, STORE_READ);
	String *wanted = makeString(pstrdup(region));

	for (store_seek(monitors, INDEX_MONITOR_ID, 0, NULL); store_next(monitors);)
	{
		MemoryContext caller = store_enter_row_memory(monitors);

		if (list_member(region_names(DatumGetJsonbP(monitors->values[MONITOR_OPTIONS])), wanted))
			ereport(ERROR, errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
					errmsg("region \"%s\" is in use by monitor \"%s\"", region,
						   store_text(monitors, MONITOR_NAME)),
					errhint("Take it out of each monitor's regions first."));
		MemoryContextSwitchTo(caller);
	}
	store_close(monitors);
}

SQL_FUNCTION(acteon_drop_region)
{
	char *name = call_text(fcinfo, 0, "name");
	bool if_exists = DatumGetBool(call_arg(fcinfo, 1, "if_exists"));

	locks_take(LOCKS_REGIONS, 0, ExclusiveLock);

	List *of_agents = list_delete_first(region_list());
	const Region *region = region_find(of_agents, name);
	int sharing = 0;

	if (region == NULL && region_is_own(name))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("region \"%s\" is this server's own", name));
	if (region == NULL && !if_exists)
		region_refuse_unknown(name);
	if (region == NULL)
	{
		ereport(NOTICE, errmsg("region \"%s\" does not exist, skipping", name));
		PG_RETURN_VOID();
	}
	refuse_if_named(name);
	store_delete_all(TABLE_REGION, INDEX_REGION_NAME, 1, &KEY_EQ(CStringGetTextDatum(name)));
	for (int i = 0; i < list_length(of_agents); i++)
		sharing += ((Region *) list_nth(of_agents, i))->agent_role == region->agent_role;
	if (sharing == 1)
		set_rights(region->agent_role, false);
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_regions)
{
	List *regions = region_list();

	InitMaterializedSRF(fcinfo, 0);
	for (int i = 0; i < list_length(regions); i++)
	{
		const Region *region = list_nth(regions, i);
		Row row = {0};

		row_set_text(&row, 0, region->name);
		if (region->last_seen_at != 0)
			row_set(&row, 1, TimestampTzGetDatum(region->last_seen_at));
		row_set(&row, 2, BoolGetDatum(region->serving));
		if (OidIsValid(region->agent_role))
			row_set(&row, 3, ObjectIdGetDatum(region->agent_role));
		row_set(&row, 4, Int64GetDatum(region->unsent));
		call_add_row(fcinfo, &row);
	}
	return (Datum) 0;
}
