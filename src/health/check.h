/*
 * check.h
 *	  Providers' health checks, in the worker.
 */
#ifndef ACTEON_CHECK_H
#define ACTEON_CHECK_H

#include "lib/ilist.h"

#include "core/shared.h"
#include "net/loop.h"
#include "providers/provider.h"

/* Starts as zero.  It must not be freed while it is running. */
typedef struct HealthCheck
{
	Provider *provider; /* NULL when stopped; the caller keeps it alive */
	SharedProvider *shared;
	int64 asked; /* the requests of check_health() that the worker has seen */
	int64 taken; /* ... and that a check has been started for */
	bool running;
	bool wanted;
	dlist_node wanted_node;
	Timer timer;
} HealthCheck;

extern void check_watch(HealthCheck *check, Provider *provider, SharedProvider *shared);
extern void check_stop(HealthCheck *check);
extern void check_ask(HealthCheck *check, int64 asked);
extern void check_start_wanted(void);

#endif
