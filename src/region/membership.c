/*
 * membership.c
 *	  On an agent: joining and leaving a region.
 */
#include "postgres.h"

#include "foreign/foreign.h"
#include "miscadmin.h"
#include "utils/acl.h"

#include "core/call.h"
#include "core/commit.h"
#include "core/locks.h"
#include "monitor/outbox.h"
#include "monitor/region.h"
#include "region/membership.h"

static Membership
read_and_close(Store *store)
{
	Membership membership = {0};

	store_seek(store, INDEX_MEMBERSHIP_KEY, 0, NULL);
	if (store_next(store))
	{
		membership.joined_at = DatumGetTimestampTz(store->values[MEMBERSHIP_JOINED_AT]);
		membership.role = DatumGetObjectId(store->values[MEMBERSHIP_ROLE]);
		namestrcpy(&membership.region, store_text(store, MEMBERSHIP_REGION));
		namestrcpy(&membership.server, store_text(store, MEMBERSHIP_SERVER));
	}
	store_close(store);
	return membership;
}

Membership
membership_read(void)
{
	return read_and_close(store_open(TABLE_MEMBERSHIP, STORE_READ));
}

bool
membership_exists(bool if_locked)
{
	Store *store = store_try_open(TABLE_MEMBERSHIP, STORE_READ);

	return store ? read_and_close(store).joined_at != 0 : if_locked;
}

/* In the link.  If true, it is still this one, and stays so until the transaction ends. */
bool
membership_hold(const Membership *expected)
{
	locks_take(LOCKS_MEMBERSHIP, 0, ShareLock);
	return membership_read().joined_at == expected->joined_at;
}

/* The link will act as the caller, so it gains nothing that the caller does not have. */
static void
check_server(const char *name)
{
	ForeignServer *server = GetForeignServerByName(name, false);

	if (strcmp(GetForeignDataWrapper(server->fdwid)->fdwname, "postgres_fdw") != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("server \"%s\" does not use postgres_fdw", name));
	if (!DatumGetBool(DirectFunctionCall2(has_server_privilege_id,
										  ObjectIdGetDatum(server->serverid),
										  CStringGetTextDatum("USAGE"))))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FOREIGN_SERVER, name);
	GetUserMapping(GetUserId(), server->serverid);
}

SQL_FUNCTION(acteon_join_region)
{
	char *region = call_text(fcinfo, 0, "name");
	const char *server = NameStr(*DatumGetName(call_arg(fcinfo, 1, "server")));

	region_check_name(region);
	locks_take(LOCKS_MEMBERSHIP, 0, ExclusiveLock);

	Membership joined = membership_read();

	if (joined.joined_at != 0)
		ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
				errmsg("this database has already joined region \"%s\"", NameStr(joined.region)),
				errhint("Call acteon.leave_region() first."));
	check_server(server);

	Store *store = store_open(TABLE_MEMBERSHIP, STORE_WRITE);
	Row row = {0};

	row_set(&row, MEMBERSHIP_JOINED_AT, TimestampTzGetDatum(GetCurrentTimestamp()));
	row_set(&row, MEMBERSHIP_ROLE, ObjectIdGetDatum(GetUserId()));
	row_set_text(&row, MEMBERSHIP_REGION, region);
	row_set_text(&row, MEMBERSHIP_SERVER, server);
	store_insert(store, &row);
	store_close(store);
	commit_note_catalog();
	PG_RETURN_VOID();
}

SQL_FUNCTION(acteon_leave_region)
{
	locks_take(LOCKS_MEMBERSHIP, 0, ExclusiveLock);
	if (membership_read().joined_at == 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("this database has joined no region"));
	if (outbox_unsent() > 0)
		ereport(NOTICE, errmsg("%lld results have not reached the control server, and will not",
							   (long long) outbox_unsent()));
	store_delete_all(TABLE_MEMBERSHIP, INDEX_MEMBERSHIP_KEY, 0, NULL);
	store_delete_all(TABLE_ASSIGNMENT, INDEX_ASSIGNMENT_ID, 0, NULL);
	store_delete_all(TABLE_OUTBOX, INDEX_OUTBOX_KEY, 0, NULL);
	commit_note_all_monitors();
	commit_note_catalog();
	PG_RETURN_VOID();
}
