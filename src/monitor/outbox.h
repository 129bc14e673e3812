/*
 * outbox.h
 *	  On an agent: results on their way to the control server.
 */
#ifndef ACTEON_OUTBOX_H
#define ACTEON_OUTBOX_H

#include "monitor/wire.h"

/* outbox_read() stops once it has this much. */
#define OUTBOX_MESSAGE_BYTES (256 * 1024)

/* In a worker. */
extern void outbox_add(const CheckResult *result);
extern void outbox_write(int worker, bool now);
extern int outbox_unwritten(void);

/* In a transaction. */
extern List *outbox_read(StringInfo out);
extern int64 outbox_delete(const List *rows);
extern void outbox_recount(void);

extern void outbox_count_sent(int64 count);
extern int64 outbox_unsent(void);

#endif
