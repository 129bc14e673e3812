/*
 * executor.c
 *	  The process that runs API requests as SQL, one at a time.
 *
 * It waits for nothing on one request's behalf.  One that waits for a worker is
 * parked and asked again; one that meets a lock gives up at once, and is tried
 * again for a while.  Requests that come together share a commit, each in a
 * subtransaction, and no answer leaves before its commit.
 */
#include "postgres.h"

#include "access/xact.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"

#include "core/foreign.h"
#include "core/process.h"
#include "http/serve.h"
#include "net/loop.h"
#include "worker/database.h"

#define MAX_BATCH 32
#define STATEMENT_MS 10000
#define LOCK_PATIENCE_MS 5000
#define LOCK_RETRY MILLISECONDS(20)
#define POLL_EVERY MILLISECONDS(200)
#define NAP_MS 200

/* Asking parked and blocked requests again gets at most a fifth of the time. */
#define REST_FACTOR 4

typedef struct Call
{
	dlist_node node;
	Serving serving;
	HttpAnswer answer; /* in the memory of the turn */
	const char *committed_ticket;
	bool is_blocked;
	TimestampTz blocked_since;
} Call;

/* All that have no answer yet. */
static dlist_head parked = DLIST_STATIC_INIT(parked);

static void
release(Call *call)
{
	Park *park = &call->serving.park;

	if (park->release)
		park->release(park->state);
	park->release = NULL;
}

static void
release_all(int code, Datum arg)
{
	dlist_iter iter;

	LWLockReleaseAll();
	ConditionVariableCancelSleep(); /* PostgreSQL would, but only after unmapping its memory */
	dlist_foreach(iter, &parked)
		release(dlist_container(Call, node, iter.cur));
}

static void
settle(Call *call)
{
	bool is_metrics = call->serving.route->kind == ROUTE_METRICS && call->answer.status == 200;
	Parcel reply = {call->serving.request.id, call->answer.status};

	if (call->answer.status == 0)
		return;
	reply.parts[PART_BODY] = text_bytes(foreign_from_text(call->answer.body));
	reply.parts[PART_CONTENT_TYPE] =
		text_bytes(is_metrics ? "text/plain; version=0.0.4; charset=utf-8" : "application/json");

	/* With no shared memory for the body, the client at least hears that. */
	if (channel_send(HTTP_LISTENER, &reply) == 0)
		channel_send(HTTP_LISTENER, &(Parcel){reply.id, 0});
	release(call);
	dlist_delete(&call->node);
	MemoryContextDelete(call->serving.park.memory);
}

static ErrorData *
take_error(MemoryContext memory)
{
	MemoryContextSwitchTo(memory);

	ErrorData *error = CopyErrorData();

	FlushErrorState();
	disable_timeout(STATEMENT_TIMEOUT, false);
	QueryCancelPending = false;
	return error;
}

static void
fail(Call *call, const ErrorData *error)
{
	Serving *serving = &call->serving;
	TimestampTz now = GetCurrentTimestamp();

	if (call->blocked_since == 0)
		call->blocked_since = now;
	call->is_blocked =
		error->sqlerrcode == ERRCODE_LOCK_NOT_AVAILABLE &&
		(serving->ticket ? now < serving->wait_until
						 : !TimestampDifferenceExceeds(call->blocked_since, now, LOCK_PATIENCE_MS));
	if (call->is_blocked)
		call->answer = (HttpAnswer){0};
	else if (serving->ticket)
		call->answer = (HttpAnswer){serving->route->status, serving->ticket}; /* it is committed */
	else
		call->answer = problem_answer(error, serving->route, serving->where);
}

static void
run_in_subtransaction(Call *call)
{
	MemoryContext memory = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(memory);
	park_current = &call->serving.park;
	call->is_blocked = false;
	PG_TRY();
	{
		enable_timeout_after(STATEMENT_TIMEOUT, STATEMENT_MS);
		call->answer = serve_request(&call->serving);
		disable_timeout(STATEMENT_TIMEOUT, false);
		QueryCancelPending = false;
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		/* Before the rollback, which frees what the Whereabouts may point to. */
		fail(call, take_error(memory));
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(memory);
	CurrentResourceOwner = owner;
}

static void
run_batch(const List *batch)
{
	MemoryContext memory = CurrentMemoryContext;

	PG_TRY();
	{
		SetCurrentStatementStartTimestamp();
		StartTransactionCommand();
		PushActiveSnapshot(GetTransactionSnapshot());
		MemoryContextSwitchTo(memory);
		for (int i = 0; i < list_length(batch); i++)
			run_in_subtransaction(list_nth(batch, i));
		PopActiveSnapshot();
		CommitTransactionCommand();

		/* The signal may have ended a wait for a standby, and then no success must be told. */
		if (ProcDiePending)
			CHECK_FOR_INTERRUPTS();
	}
	PG_CATCH();
	{
		ErrorData *error = take_error(memory);

		AbortOutOfAnyTransaction();
		MemoryContextSwitchTo(memory);
		for (int i = 0; i < list_length(batch); i++)
		{
			Call *call = list_nth(batch, i);

			call->serving.ticket = call->committed_ticket;
			call->serving.where = (Whereabouts){0};
			fail(call, error);
		}
	}
	PG_END_TRY();
	MemoryContextSwitchTo(memory);
	for (int i = 0; i < list_length(batch); i++)
	{
		Call *call = list_nth(batch, i);

		call->committed_ticket = call->serving.ticket;
		if (!call->is_blocked)
			call->blocked_since = 0;
		settle(call);
	}
}

/*
 * In order.  Only hot routes share a transaction, which holds its locks until it ends.
 * A large body ends its batch, since parsed it can take fifty times its size.
 */
static void
run_all(const List *calls)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acteon batch", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	List *batch = NIL;

	for (int i = 0; i < list_length(calls); i++)
	{
		Call *call = list_nth(calls, i);
		Call *next = i + 1 < list_length(calls) ? list_nth(calls, i + 1) : NULL;

		batch = lappend(batch, call);
		if (next && next->serving.route->is_hot && call->serving.route->is_hot &&
			list_length(batch) < MAX_BATCH &&
			call->serving.request.parts[PART_BODY].length <= SMALL_BODY)
			continue;
		run_batch(batch);
		batch = NIL;
		MemoryContextReset(memory);
	}
	MemoryContextSwitchTo(caller);
}

static List *
receive_calls(void)
{
	List *calls = NIL;

	while (list_length(calls) < MAX_BATCH && channel_has_mail(HTTP_EXECUTOR))
	{
		MemoryContext memory =
			AllocSetContextCreate(TopMemoryContext, "acteon request", ALLOCSET_DEFAULT_SIZES);
		MemoryContext caller = MemoryContextSwitchTo(memory);
		Call *call = palloc0(sizeof(Call));

		channel_receive(HTTP_EXECUTOR, &call->serving.request);
		MemoryContextSwitchTo(caller);
		call->serving.route = route_at(call->serving.request.number);
		call->serving.park.memory = memory;
		dlist_push_tail(&parked, &call->node);
		calls = lappend(calls, call);
	}
	return calls;
}

/* Returns how long to sleep, in microseconds. */
static int64
ask_parked(void)
{
	static int64 rest_until;
	int64 began = loop_now();
	List *calls = NIL;
	dlist_iter iter;

	if (began < rest_until)
		return rest_until - began;

	/* A worker's progress then ends the sleep. */
	ConditionVariableCancelSleep();
	ConditionVariablePrepareToSleep(&shared_my_database()->progress);
	dlist_foreach(iter, &parked)
		calls = lappend(calls, dlist_container(Call, node, iter.cur));
	run_all(calls);
	rest_until = loop_now() + (loop_now() - began) * REST_FACTOR;
	dlist_foreach(iter, &parked)
		if (dlist_container(Call, node, iter.cur)->is_blocked)
			return LOCK_RETRY;
	return POLL_EVERY;
}

static bool
should_stop(const char *database)
{
	static int64 look_at;

	process_take_signals();
	if (settings.http_port == 0 || strcmp(settings.http_database, database) != 0)
		return true;
	if (loop_now() < look_at)
		return false;
	look_at = loop_now() + MILLISECONDS(NAP_MS);
	pgstat_report_stat(false);
	return database_is_wanted_alone(MyDatabaseId);
}

PGDLLEXPORT void acteon_executor_main(Datum database_oid);

void
acteon_executor_main(Datum database_oid)
{
	static const FixedSetting fixed[] = {{"lock_timeout", "1ms"},
										 {"jit", "off"},
										 {"max_parallel_workers_per_gather", "0"},
										 {"TimeZone", "UTC"},
										 {"DateStyle", "ISO, YMD"},
										 {"extra_float_digits", "1"},
										 {0}};

	pqsignal(SIGTERM, die); /* which also ends a wait for a standby */
	process_start();
	process_connect(DatumGetObjectId(database_oid), fixed);
	if (!channel_join(HTTP_EXECUTOR))
		proc_exit(0);
	before_shmem_exit(release_all, 0);
	pgstat_report_appname("acteon executor");

	MemoryContext turn =
		AllocSetContextCreate(TopMemoryContext, "acteon turn", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(turn);
	while (!should_stop(MyBgworkerEntry->bgw_extra))
	{
		run_all(receive_calls());

		int64 sleep = dlist_is_empty(&parked) ? MILLISECONDS(NAP_MS) : ask_parked();

		if (dlist_is_empty(&parked))
			ConditionVariableCancelSleep();

		/* A wait for a lock may have swallowed the latch. */
		if (!channel_has_mail(HTTP_EXECUTOR))
			WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
					  Min(sleep / 1000 + 1, NAP_MS), PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		MemoryContextReset(turn);
	}
	proc_exit(0);
}
