/*
 * link.c
 *	  On an agent: the process that talks to the control server.
 *
 * It shares only tables and errands with the workers, so however long it waits,
 * no check does.  The launcher ends it when the first worker stops working.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "utils/memutils.h"

#include "core/process.h"
#include "core/transaction.h"
#include "monitor/outbox.h"
#include "net/loop.h"
#include "region/mirror.h"
#include "region/relay.h"
#include "region/remote.h"

#define EXCHANGE_EVERY MILLISECONDS(200)
#define RETRY_EVERY SECONDS(1)
#define ANSWER_POLL MILLISECONDS(5)

typedef struct Turn
{
	Report report;
	List *rows; /* of the outbox, which are in the report */
	int64 sent;
	bool has_left;
} Turn;

static SharedDatabase *database;
static Membership membership;

static void
read_results(void *arg)
{
	Turn *turn = arg;

	if (membership.joined_at == 0)
	{
		membership = membership_read();
		outbox_recount();
	}
	turn->has_left = membership.joined_at == 0 || !membership_hold(&membership);
	turn->rows = outbox_read(&turn->report.results);
	if (turn->rows == NIL && outbox_unsent() != 0)
		outbox_recount();
}

static void
delete_results(void *arg)
{
	Turn *turn = arg;

	if (membership_hold(&membership))
		turn->sent = outbox_delete(turn->rows);
}

static void
publish_contact(void)
{
	TimestampTz now = GetCurrentTimestamp();

	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	database->link.seen_at = now;
	LWLockRelease(&database->lock);
}

/* Returns how long to wait for the next. */
static int64
run_turn(void)
{
	Turn turn = {{NameStr(membership.region)}};
	Report *report = &turn.report;
	Briefing briefing;

	initStringInfo(&report->results);
	if (transaction_run(read_results, &turn) != TRANSACTION_COMMITTED)
		return EXCHANGE_EVERY;
	if (turn.has_left)
		proc_exit(0);
	mirror_ask(report);
	relay_report(report);
	report->unsent = outbox_unsent();
	report->now = GetCurrentTimestamp();

	bool is_done = remote_exchange(&membership, report, &briefing);

	relay_forget_reported();
	if (!is_done)
		return RETRY_EVERY;
	publish_contact();
	relay_post(briefing.errands);
	if (briefing.took_results && transaction_run(delete_results, &turn) == TRANSACTION_COMMITTED)
		outbox_count_sent(turn.sent);

	bool has_backlog = turn.sent > 0 && report->results.len >= OUTBOX_MESSAGE_BYTES;

	return mirror_update(&membership, report, &briefing) || has_backlog ? 0 : EXCHANGE_EVERY;
}

/* An answer to an errand ends it early. */
static void
rest(int64 delay)
{
	int64 until = loop_now() + delay;

	do
	{
		int64 left = Max(until - loop_now(), 0);

		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
				  ((relay_is_waiting() ? Min(left, ANSWER_POLL) : left) + 999) / 1000,
				  PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		process_take_signals();
	} while (!ShutdownRequestPending && loop_now() < until && !relay_collect());
}

static void
leave(int code, Datum arg)
{
	LWLockReleaseAll();
	relay_withdraw_all();
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);
	database->link.pid = 0;
	LWLockRelease(&database->lock);
}

static bool
enter(void)
{
	LWLockAcquire(&database->lock, LW_EXCLUSIVE);

	bool vacant = database->link.pid == 0;

	if (vacant)
		database->link = (WorkerStatus){MyProcPid, WORKER_RUNNING};
	LWLockRelease(&database->lock);
	if (vacant)
		before_shmem_exit(leave, 0);
	return vacant;
}

PGDLLEXPORT void acteon_link_main(Datum database_oid);

void
acteon_link_main(Datum database_oid)
{
	transaction_connect(DatumGetObjectId(database_oid));
	database = shared_my_database();
	if (!enter())
		proc_exit(0);
	transaction_report_to(&database->link);
	pgstat_report_appname("acteon link");
	remote_init();

	MemoryContext memory =
		AllocSetContextCreate(TopMemoryContext, "acteon turn", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(memory);
	while (!ShutdownRequestPending && database->wants_link)
	{
		rest(run_turn());
		pgstat_report_stat(false);
		MemoryContextReset(memory);
	}
	proc_exit(0);
}
