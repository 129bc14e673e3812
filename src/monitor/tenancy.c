/*
 * tenancy.c
 *	  What the worker keeps for each owner, and for each of an owner's hosts.
 *
 * Nothing here is shared between owners, so none can trip or throttle another.
 * A host's breaker is in memory only: losing it costs a few checks.
 */
#include "postgres.h"

#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "monitor/tenancy.h"

static HTAB *owners;
static HTAB *hosts;
static bool roles_changed;

static void
on_role_change(Datum arg, int cache, uint32 hash)
{
	roles_changed = true;
}

static void
create_tables(void)
{
	HASHCTL of_owners = {.keysize = sizeof(OwnerKey), .entrysize = sizeof(Owner)};
	HASHCTL of_hosts = {.keysize = sizeof(HostKey), .entrysize = sizeof(Host)};

	hosts = hash_create("acteon hosts", 256, &of_hosts, HASH_ELEM | HASH_BLOBS);
	owners = hash_create("acteon owners", 16, &of_owners, HASH_ELEM | HASH_BLOBS);
	CacheRegisterSyscacheCallback(AUTHMEMROLEMEM, on_role_change, 0);
	CacheRegisterSyscacheCallback(AUTHOID, on_role_change, 0);
}

static Host *
find_host(OwnerKey owner, Target target)
{
	HostKey key = {owner, target.port};
	bool found;

	for (size_t i = 0; i < sizeof(key.name) - 1 && target.host[i]; i++)
		key.name[i] = (char) pg_ascii_tolower(target.host[i]);

	Host *host = hash_search(hosts, &key, HASH_ENTER, &found);

	if (!found)
		*host = (Host){key};
	return host;
}

static bool
is_tenant(OwnerKey owner)
{
	return owner.origin == ORIGIN_HERE ? monitor_owner_is_tenant(owner.role)
									   : owner.origin == ORIGIN_CONTROL_TENANT;
}

/* In a transaction. */
Tenancy
tenancy_acquire(const Monitor *monitor)
{
	if (owners == NULL)
		create_tables();

	Target target = monitor->kind->target(monitor);
	OwnerKey key = {monitor->owner, monitor->origin};
	bool of_tenant = is_tenant(key);
	bool found;
	Owner *owner = hash_search(owners, &key, HASH_ENTER, &found);

	if (!found)
	{
		*owner = (Owner){key};
		dlist_init(&owner->due);
	}
	owner->is_tenant = of_tenant;
	return tenancy_share((Tenancy){owner, target.host ? find_host(key, target) : NULL});
}

Tenancy
tenancy_share(Tenancy tenancy)
{
	if (tenancy.host)
		tenancy.host->references++;
	return tenancy;
}

void
tenancy_release(Tenancy tenancy)
{
	if (tenancy.host && --tenancy.host->references == 0)
		hash_search(hosts, &tenancy.host->key, HASH_REMOVE, NULL);
}

/* In a transaction.  An owner that stops being an admin becomes a tenant. */
void
tenancy_read_roles(void)
{
	HASH_SEQ_STATUS scan;
	Owner *owner;

	if (!roles_changed)
		return;
	roles_changed = false;
	hash_seq_init(&scan, owners);
	while ((owner = hash_seq_search(&scan)) != NULL)
		owner->is_tenant = is_tenant(owner->key);
}
