/*
 * remote.c
 *	  On an agent: one exchange with the control server, through postgres_fdw.
 *
 * postgres_fdw can block where no interrupt reaches it: in connecting, in
 * sending, and in the cancel request with which it cleans up after one.  So when
 * we must stop waiting, a timer shuts its socket down instead, which ends all three.
 */
#include "postgres.h"

#include <sys/socket.h>

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "postmaster/interrupt.h"
#include "utils/timeout.h"

#include "core/transaction.h"
#include "region/remote.h"

#define PATIENCE_SECONDS 20
#define TICKS_A_SECOND 5
#define MAX_DESCRIPTOR 1024

typedef struct Call
{
	const Membership *membership;
	Datum message;
	MemoryContext memory;
	Briefing *briefing;
} Call;

static TimeoutId timer;
static volatile sig_atomic_t ticks_left;

/* postgres_fdw does not tell its socket, but this process has no other stream.  Signal-safe. */
static void
hang_up(void)
{
	for (int fd = STDERR_FILENO + 1; fd < MAX_DESCRIPTOR; fd++)
	{
		int type;
		socklen_t size = sizeof(type);

		if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_STREAM)
			shutdown(fd, SHUT_RDWR);
	}
}

static void
on_tick(void)
{
	if (ticks_left > 0)
		ticks_left--;
	if (ticks_left == 0 || ShutdownRequestPending)
		hang_up();
}

void
remote_init(void)
{
	timer = RegisterTimeout(USER_TIMEOUT, on_tick);

	/* So that a list of hosts gets past one that is silent.  The server's own option wins. */
	setenv("PGCONNECT_TIMEOUT", "5", 1);
}

/* Temporary, so that nothing is left to drop, or to get into a dump. */
static void
make_table(void *arg)
{
	const Membership *membership = ((Call *) arg)->membership;

	if (OidIsValid(RangeVarGetRelid(makeRangeVar("pg_temp", "control", -1), NoLock, true)))
		return;
	SPI_connect();
	SPI_execute(psprintf("CREATE FOREIGN TABLE pg_temp.control (message bytea) SERVER %s OPTIONS "
						 "(schema_name 'acteon', "
						 "table_name '_exchange', updatable 'true', use_remote_estimate 'false');"
						 "GRANT SELECT, UPDATE ON pg_temp.control TO %s",
						 quote_identifier(NameStr(membership->server)),
						 quote_identifier(GetUserNameFromId(membership->role, false))),
				false, 0);
	SPI_finish();
}

/* With a generic plan the message is a parameter, and stays out of the other server's log. */
static void
call_control(void *arg)
{
	Call *call = arg;
	Oid type = BYTEAOID;
	Oid user;
	int context;
	bool is_null = true;
	Datum reply = 0;

	GetUserIdAndSecContext(&user, &context);
	SetUserIdAndSecContext(call->membership->role, context | SECURITY_LOCAL_USERID_CHANGE);
	SPI_connect();
	SPI_execute_plan(SPI_prepare_cursor("UPDATE pg_temp.control SET message = $1 RETURNING message",
										1, &type, CURSOR_OPT_GENERIC_PLAN),
					 &call->message, NULL, false, 0);
	if (SPI_processed == 1)
		reply = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null);
	if (is_null)
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
				errmsg("the control server gave no answer"));

	MemoryContext caller = MemoryContextSwitchTo(call->memory);

	*call->briefing = protocol_get_briefing(wire_from_datum(reply));
	MemoryContextSwitchTo(caller);
	SPI_finish();
	SetUserIdAndSecContext(user, context);
}

/* True once the control server has committed.  No lock on a table of ours is held meanwhile. */
bool
remote_exchange(const Membership *membership, const Report *report, Briefing *briefing)
{
	Call call = {membership, protocol_put_report(report), CurrentMemoryContext, briefing};
	int tick_ms = 1000 / TICKS_A_SECOND;

	if (transaction_run(make_table, &call) != TRANSACTION_COMMITTED)
		return false;
	ticks_left = PATIENCE_SECONDS * TICKS_A_SECOND;
	enable_timeout_every(timer, TimestampTzPlusMilliseconds(GetCurrentTimestamp(), tick_ms),
						 tick_ms);

	bool is_done = transaction_run(call_control, &call) == TRANSACTION_COMMITTED;

	disable_timeout(timer, false);
	if (is_done)
		return true;
	if (ticks_left == 0)
		transaction_report_cause(
			psprintf("the control server did not answer within %d s", PATIENCE_SECONDS));

	/* The server that we reached may have become a standby. */
	hang_up();
	return false;
}
