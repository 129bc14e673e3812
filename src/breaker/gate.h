/*
 * gate.h
 *	  The worker's side of a breaker.
 */
#ifndef ACTEON_GATE_H
#define ACTEON_GATE_H

#include "breaker/table.h"

/* Starts as zero, which admits everything until the row has been read. */
typedef struct Gate
{
	StoredBreaker stored; /* the last committed state that the worker has read */
	int probes;			  /* the worker's probes in flight */
	bool unstored_probe;  /* one of them holds no slot in the table */
	List *results;		  /* not yet applied to the table */
	int64 retry_at;		  /* when to try the lock again, by the loop's clock */
} Gate;

extern void gate_load(Gate *gate, Store *breakers, int32 provider_id);
extern bool gate_would_admit(const Gate *gate, const Provider *provider, TimestampTz now,
							 TimestampTz *retry_at);
extern bool gate_admit(Gate *gate, const Provider *provider, TimestampTz now,
					   BreakerTicket *ticket);
extern void gate_report(Gate *gate, BreakerTicket ticket, const Verdict *verdict);
extern void gate_store(Gate *gate, const Provider *provider, TimestampTz now);
extern void gate_discard_results(Gate *gate);
extern int64 gate_dropped_results(void);

#endif
