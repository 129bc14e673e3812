/*
 * transaction.h
 *	  A worker's short transactions, and the notifications that follow them.
 */
#ifndef ACTEON_TRANSACTION_H
#define ACTEON_TRANSACTION_H

#include "core/shared.h"

typedef enum TransactionResult
{
	TRANSACTION_COMMITTED,
	TRANSACTION_BLOCKED, /* a lock was not to be had, or it was interrupted; try again */
	TRANSACTION_FAILED
} TransactionResult;

typedef void (*TransactionBody)(void *arg);

extern void transaction_connect(Oid database);
extern void transaction_report_to(WorkerStatus *status);
extern TransactionResult transaction_run(TransactionBody body, void *arg);
extern void transaction_report_problem(const char *message);
extern void transaction_report_cause(const char *message);
extern void transaction_forget_problem(void);
extern void transaction_notify(const char *channel, const char *payload);
extern void transaction_send_notifications(void);

#endif
