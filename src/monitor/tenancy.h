/*
 * tenancy.h
 *	  What the worker keeps for each owner, and for each of an owner's hosts.
 */
#ifndef ACTEON_TENANCY_H
#define ACTEON_TENANCY_H

#include "lib/ilist.h"

#include "monitor/monitor.h"
#include "policy/breaker_machine.h"

typedef struct OwnerKey
{
	Oid role;
	Origin origin;
} OwnerKey;

/* Never freed, so that dropping its monitors does not wipe its slate. */
typedef struct Owner
{
	OwnerKey key;
	bool is_tenant;
	int slots;				/* that its checks hold */
	int unstored;			/* its results that wait */
	int64 rules_rest_until; /* by the loop's clock: its jsonpaths have had their share */
	dlist_head due;			/* its monitors that wait to start */
	dlist_node due_node;	/* among the owners that have some */
} Owner;

typedef struct HostKey
{
	OwnerKey owner;
	int port;
	char name[MONITOR_HOST_SIZE];
} HostKey;

typedef struct Host
{
	HostKey key;
	int references;
	int in_flight;
	Breaker breaker;
	int64 first_check_at; /* by the loop's clock: of the monitor that was added last */
} Host;

/* A monitor's place.  Each copy holds a reference to the host. */
typedef struct Tenancy
{
	Owner *owner;
	Host *host; /* NULL if its kind has no target */
} Tenancy;

extern Tenancy tenancy_acquire(const Monitor *monitor);
extern Tenancy tenancy_share(Tenancy tenancy);
extern void tenancy_release(Tenancy tenancy);
extern void tenancy_read_roles(void);

#endif
