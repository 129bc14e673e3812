/*
 * errand.h
 *	  A check that a backend asks of a worker, through shared memory.
 */
#ifndef ACTEON_ERRAND_H
#define ACTEON_ERRAND_H

#include "monitor/monitor.h"
#include "monitor/result.h"

/* In a backend.  Whoever posts an errand must withdraw it, answered or not. */
extern uint64 errand_post(const Monitor *monitor, const char *region);
extern CheckResult *errand_look(uint64 id, bool *is_taken);
extern void errand_withdraw(uint64 id);

/* In a worker. */
extern uint64 errand_take(int worker, Monitor *monitor);
extern void errand_answer(uint64 id, const CheckResult *result);

/* In an agent's session. */
extern uint64 errand_take_for(const char *region, Monitor *monitor);
extern bool errand_is_for(uint64 id, const char *region);

#endif
