/*
 * transaction.c
 *	  A worker's short transactions, and the notifications that follow them.
 *
 * An error rolls back that one transaction and shows in acteon.workers; the
 * worker, and the attempts that it has in flight, go on.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/async.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "core/process.h"
#include "core/store.h"
#include "core/text.h"
#include "core/transaction.h"

#define MAX_NOTIFICATIONS 10000
#define REPEAT_LOG_MS 60000
#define NOTIFY_RETRY_MS 1000

typedef struct Notification
{
	const char *channel;
	char payload[FLEXIBLE_ARRAY_MEMBER];
} Notification;

static WorkerStatus *worker_status; /* NULL in a user's backend */
static TimestampTz logged_at;		/* the latest problem */
static List *notifications;

/* For a worker or a link. */
void
transaction_connect(Oid database)
{
	static const FixedSetting fixed[] = {
		{"default_transaction_read_only", "off"},
		/* For the few locks that cannot be tried first, such as the one that NOTIFY takes. */
		{"lock_timeout", "50ms"},

		/*
		 * The loop must not wait for a disk or a standby.  A result that a
		 * crash takes back leaves its action in the queue, to be sent again.
		 */
		{"synchronous_commit", "off"},
		{0},
	};

	process_start();
	process_connect(database, fixed);
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	store_never_wait();
}

void
transaction_report_to(WorkerStatus *status)
{
	worker_status = status;
}

static void
publish_problem(const char *message, TimestampTz now)
{
	LWLock *lock = &shared_my_database()->lock;

	LWLockAcquire(lock, LW_EXCLUSIVE);
	text_copy(worker_status->error, message, sizeof(worker_status->error));
	worker_status->error_at = now;
	LWLockRelease(lock);
}

/* Show trouble on our own side in acteon.workers, and log it without flooding the log. */
void
transaction_report_problem(const char *message)
{
	static char logged[SHARED_TEXT_SIZE];
	TimestampTz now = GetCurrentTimestamp();
	bool repeated = strncmp(logged, message, sizeof(logged) - 1) == 0;

	publish_problem(message, now);
	if (!TimestampDifferenceExceeds(logged_at, now, repeated ? REPEAT_LOG_MS : 1000))
		return;
	strlcpy(logged, message, sizeof(logged));
	logged_at = now;
	ereport(WARNING, errmsg("%s: %s", MyBgworkerEntry->bgw_type, message));
}

/* For the cause of a problem just reported, which would otherwise be too soon for the log. */
void
transaction_report_cause(const char *message)
{
	logged_at = 0;
	transaction_report_problem(message);
}

void
transaction_forget_problem(void)
{
	publish_problem("", 0);
}

static TransactionResult
recover(MemoryContext caller)
{
	HOLD_INTERRUPTS();
	MemoryContextSwitchTo(caller);

	ErrorData *error = CopyErrorData();
	bool blocked = error->sqlerrcode == ERRCODE_LOCK_NOT_AVAILABLE ||
				   error->sqlerrcode == ERRCODE_QUERY_CANCELED ||
				   error->sqlerrcode == ERRCODE_UNDEFINED_TABLE;

	FlushErrorState();
	AbortOutOfAnyTransaction();
	RESUME_INTERRUPTS();
	MemoryContextSwitchTo(caller);

	/* The detail of a constraint violation would quote the row; that of a connection is its cause.
	 */
	if (blocked)
		publish_problem(error->message, GetCurrentTimestamp());
	else if (ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_CONNECTION_EXCEPTION &&
			 error->detail)
		transaction_report_problem(psprintf(
			"%s: %s", error->message, text_excerpt(text_bytes(error->detail), SHARED_TEXT_SIZE)));
	else
		transaction_report_problem(error->message);
	FreeErrorData(error);
	return blocked ? TRANSACTION_BLOCKED : TRANSACTION_FAILED;
}

/* The body runs in the transaction's memory context. */
TransactionResult
transaction_run(TransactionBody body, void *arg)
{
	MemoryContext caller = CurrentMemoryContext;
	volatile int notified = list_length(notifications);
	volatile TransactionResult result = TRANSACTION_COMMITTED;

	PG_TRY();
	{
		SetCurrentStatementStartTimestamp();
		StartTransactionCommand();
		PushActiveSnapshot(GetTransactionSnapshot());
		body(arg);
		PopActiveSnapshot();
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		result = recover(caller);
		while (list_length(notifications) > notified)
		{
			pfree(llast(notifications));
			notifications = list_delete_last(notifications);
		}
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	return result;
}

/*
 * NOTIFY if this transaction commits; "channel" is a constant.  A worker sends
 * it in a later transaction, because NOTIFY needs a server-wide lock and room
 * in a queue, and results must be recorded without either.
 */
void
transaction_notify(const char *channel, const char *payload)
{
	if (worker_status == NULL)
	{
		Async_Notify(channel, payload);
		return;
	}
	if (list_length(notifications) >= MAX_NOTIFICATIONS)
	{
		transaction_report_problem("notifications are being dropped, because NOTIFY is blocked");
		return;
	}

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	size_t size = strlen(payload) + 1;
	Notification *notification = palloc(offsetof(Notification, payload) + size);

	notification->channel = channel;
	memcpy(notification->payload, payload, size);
	notifications = lappend(notifications, notification);
	MemoryContextSwitchTo(caller);
}

static void
notify_all(void *arg)
{
	ListCell *cell;

	foreach(cell, notifications)
	{
		Notification *notification = lfirst(cell);

		Async_Notify(notification->channel, notification->payload);
	}
}

void
transaction_send_notifications(void)
{
	static TimestampTz failed_at;

	if (notifications == NIL ||
		!TimestampDifferenceExceeds(failed_at, GetCurrentTimestamp(), NOTIFY_RETRY_MS))
		return;
	if (transaction_run(notify_all, NULL) != TRANSACTION_COMMITTED)
	{
		failed_at = GetCurrentTimestamp();
		return;
	}
	list_free_deep(notifications);
	notifications = NIL;
}
