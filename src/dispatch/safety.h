/*
 * safety.h
 *	  Whether an action's commit would survive a failover.
 */
#ifndef ACTEON_SAFETY_H
#define ACTEON_SAFETY_H

#include "access/xlogdefs.h"

#include "core/store.h"

/* What some actions wait for.  Starts as zero. */
typedef struct SafePoint
{
	XLogRecPtr lsn;
	int64 waited_since; /* by the loop's clock */
} SafePoint;

extern void safety_advance(void);
extern void safety_require(SafePoint *point, const Store *queue);
extern int64 safety_delay(SafePoint *point);

#endif
