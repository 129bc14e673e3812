/*
 * safety.c
 *	  Whether an action's commit would survive a failover.
 *
 * A commit that waits for a synchronous standby is invisible meanwhile, but that
 * is not enough.  It shows at once if the wait is cancelled, if the server
 * restarts, or if it did not wait, as the worker's own alerts do not.  So actions
 * that were read ahead start only when the standby has confirmed their WAL.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xlog.h"
#include "replication/walsender.h"
#include "replication/walsender_private.h"
#include "storage/procarray.h"

#include "core/transaction.h"
#include "dispatch/safety.h"
#include "net/loop.h"

#define LONGEST_DELAY MILLISECONDS(100)
#define COMPLAIN_AFTER SECONDS(2)

/* Transactions before this one are known to be safe, so a backlog waits for nothing. */
static TransactionId safe_before;

static bool
is_synchronous(void)
{
	return max_wal_senders > 0 && SyncRepStandbyNames && SyncRepStandbyNames[0] != '\0';
}

static bool
is_confirmed(XLogRecPtr lsn)
{
	if (!is_synchronous())
		return true;
	LWLockAcquire(SyncRepLock, LW_SHARED);

	XLogRecPtr confirmed = WalSndCtl->lsn[SYNC_REP_WAIT_FLUSH];

	LWLockRelease(SyncRepLock);
	return lsn <= confirmed;
}

/* Now and then, and before a reload: what was committed with no standby needs none. */
void
safety_advance(void)
{
	static TransactionId candidate;
	static XLogRecPtr candidate_lsn;

	if (!is_confirmed(candidate_lsn))
		return;
	safe_before = candidate;
	candidate = GetOldestActiveTransactionId();
	candidate_lsn = GetXLogInsertRecPtr();
	if (is_confirmed(candidate_lsn))
		safe_before = candidate;
}

/* For the queue's current row. */
void
safety_require(SafePoint *point, const Store *queue)
{
	bool is_retry = DatumGetInt32(queue->values[ACTION_ATTEMPTS]) >
					DatumGetInt32(queue->values[QUEUE_ATTEMPTS_BEFORE]);
	TransactionId xid = store_row_xid(queue);

	if (!is_synchronous() || is_retry || TransactionIdPrecedes(xid, safe_before))
		return;

	/* A visible commit has been flushed, unless it was asynchronous; then the clog knows. */
	XLogRecPtr flushed = GetFlushRecPtr(NULL);
	XLogRecPtr asynchronous = TransactionIdGetCommitLSN(xid);

	point->lsn = Max(point->lsn, Max(flushed, asynchronous));
}

/* 0 once it is reached, and otherwise when to ask again. */
int64
safety_delay(SafePoint *point)
{
	if (XLogRecPtrIsInvalid(point->lsn) || is_confirmed(point->lsn))
	{
		*point = (SafePoint){0};
		return 0;
	}
	if (point->waited_since == 0)
		point->waited_since = loop_now();

	int64 waited = loop_now() - point->waited_since;

	if (waited > COMPLAIN_AFTER)
		transaction_report_problem("actions wait for a synchronous standby to confirm them");
	return Min(waited / 4 + 1, LONGEST_DELAY);
}
