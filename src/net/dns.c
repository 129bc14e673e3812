/*
 * dns.c
 *	  Host names to addresses, without blocking, through a cache.
 *
 * libcurl's own resolver waits for its thread when a lookup times out, which
 * would freeze every transfer; so c-ares resolves, and libcurl is handed the
 * addresses.  All who ask for a name meanwhile share one lookup.
 *
 * c-ares's callbacks only fill in the cache entry.  Waiters are told later,
 * from the loop.
 */
#include "postgres.h"

#include <ares.h>

#include "utils/hsearch.h"

#include "compat.h"
#include "core/settings.h"
#include "net/dns.h"
#include "net/loop.h"

#define HOST_SIZE 256
#define CACHE_ENTRIES 16384
#define QUERY_TIMEOUT_MS 2000

typedef struct DnsEntry
{
	char host[HOST_SIZE]; /* the key */
	bool pending;		  /* asked, and its waiters not yet told */
	int64 expires_at;
	DnsAnswer answer;
	dlist_head waiters;
	dlist_node answered_node;
} DnsEntry;

static ares_channel channel;
static HTAB *cache;
static dlist_head answered = DLIST_STATIC_INIT(answered);

static void on_timeout(void *arg);
static void tell_waiters(void *arg);

static Timer timeout_timer = {on_timeout};
static Timer answer_timer = {tell_waiters};

static void
arm_timeout(void)
{
	struct timeval buffer;
	struct timeval *next = ares_timeout(channel, NULL, &buffer);

	if (next)
		loop_set_timer(&timeout_timer, SECONDS(next->tv_sec) + next->tv_usec);
	else
		loop_clear_timer(&timeout_timer);
}

static void
on_socket(int fd, bool readable, bool writable)
{
	ares_process_fd(channel, readable ? fd : ARES_SOCKET_BAD, writable ? fd : ARES_SOCKET_BAD);
	arm_timeout();
}

static void
on_timeout(void *arg)
{
	on_socket(ARES_SOCKET_BAD, false, false);
}

static void
watch_socket(void *arg, ares_socket_t fd, int readable, int writable)
{
	loop_watch(LOOP_DNS, fd, readable, writable, false);
}

static void
add_family(AddressList *list, const struct ares_addrinfo_node *node, int family, int most, int *ttl)
{
	for (; node && list->count < most; node = node->ai_next)
	{
		if (node->ai_family != family)
			continue;

		Address *address = &list->addresses[list->count++];

		if (family == AF_INET)
			*address = address_from_ipv4(&((struct sockaddr_in *) node->ai_addr)->sin_addr);
		else
			memcpy(address->bytes, &((struct sockaddr_in6 *) node->ai_addr)->sin6_addr, 16);
		*ttl = Min(*ttl, node->ai_ttl);
	}
}

static void
on_answer(void *arg, int status, int timeouts, struct ares_addrinfo *result)
{
	DnsEntry *entry = arg;
	DnsAnswer *answer = &entry->answer;
	int ttl = settings.dns_max_ttl_s;

	*answer = (DnsAnswer){0};
	if (status == ARES_SUCCESS && result)
	{
		add_family(&answer->list, result->nodes, AF_INET, DNS_MAX_ADDRESSES - 2, &ttl);
		add_family(&answer->list, result->nodes, AF_INET6, DNS_MAX_ADDRESSES, &ttl);
		for (const struct ares_addrinfo_cname *alias = result->cnames; alias; alias = alias->next)
			ttl = Min(ttl, alias->ttl);
	}
	if (result)
		ares_freeaddrinfo(result);

	/* A failure is not cached: back-off and breakers already pace the next try. */
	if (answer->list.count == 0)
	{
		answer->error = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
		answer->our_fault = status == ARES_EDESTRUCTION || status == ARES_ENOMEM ||
							(status == ARES_ECONNREFUSED && (errno == EMFILE || errno == ENFILE));
		ttl = 0;
	}
	else
		ttl = Min(Max(ttl, settings.dns_min_ttl_s), settings.dns_max_ttl_s);
	entry->expires_at = loop_now() + SECONDS(ttl);
	dlist_push_tail(&answered, &entry->answered_node);
	loop_set_timer(&answer_timer, 0);
}

static void
tell_waiters(void *arg)
{
	while (!dlist_is_empty(&answered))
	{
		DnsEntry *entry = dlist_container(DnsEntry, answered_node, dlist_pop_head_node(&answered));

		while (!dlist_is_empty(&entry->waiters))
		{
			DnsWaiter *waiter = dlist_head_element(DnsWaiter, node, &entry->waiters);

			dns_cancel(waiter);
			waiter->answered(waiter->arg, &entry->answer);
		}
		entry->pending = false;
	}
}

static void
empty_cache(void)
{
	HASH_SEQ_STATUS scan;
	DnsEntry *entry;

	hash_seq_init(&scan, cache);
	while ((entry = hash_seq_search(&scan)) != NULL)
		if (!entry->pending)
			hash_search(cache, entry->host, HASH_REMOVE, NULL);
}

/* Read resolv.conf and acteon.dns_servers again.  Lookups under way end as our fault. */
void
dns_reload(void)
{
	struct ares_options options = {
		.timeout = QUERY_TIMEOUT_MS, .tries = COMPAT_ARES_TRIES, .sock_state_cb = watch_socket};
	ares_channel fresh;
	int status = ares_init_options(&fresh, &options,
								   ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB |
									   COMPAT_ARES_NO_CACHE);

	if (status == ARES_SUCCESS && settings.dns_servers[0] != '\0')
		status = ares_set_servers_ports_csv(fresh, settings.dns_servers);
	if (status != ARES_SUCCESS)
		ereport(ERROR, errcode(ERRCODE_SYSTEM_ERROR),
				errmsg("could not set up the DNS resolver: %s", ares_strerror(status)));
	if (channel)
		ares_destroy(channel);
	channel = fresh;
	empty_cache();
}

void
dns_init(void)
{
	HASHCTL control = {.keysize = HOST_SIZE, .entrysize = sizeof(DnsEntry)};

	ares_library_init(ARES_LIB_INIT_ALL);
	cache = hash_create("acteon DNS cache", 64, &control, HASH_ELEM | HASH_STRINGS);
	loop_handle(LOOP_DNS, on_socket);
	dns_reload();
}

static DnsEntry *
find_entry(const char *host)
{
	DnsEntry *entry = hash_search(cache, host, HASH_FIND, NULL);

	if (entry != NULL)
		return entry;
	if (hash_get_num_entries(cache) >= CACHE_ENTRIES)
		empty_cache();
	entry = hash_search(cache, host, HASH_ENTER, NULL);
	entry->pending = false;
	entry->expires_at = 0;
	dlist_init(&entry->waiters);
	return entry;
}

/* Calls the waiter at once if the answer is at hand. */
void
dns_resolve(const char *host, DnsWaiter *waiter)
{
	DnsAnswer known = {.list.count = 1};

	if (address_parse(host, &known.list.addresses[0]))
	{
		waiter->answered(waiter->arg, &known);
		return;
	}

	DnsEntry *entry = find_entry(host);

	if (!entry->pending && loop_now() < entry->expires_at)
	{
		known = entry->answer;
		waiter->answered(waiter->arg, &known);
		return;
	}
	dlist_push_tail(&entry->waiters, &waiter->node);
	waiter->waiting = true;
	if (entry->pending)
		return;

	/* Sorting would connect() to each address, before the egress guard has seen it. */
	struct ares_addrinfo_hints hints = {.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};

	entry->pending = true;
	errno = 0;
	ares_getaddrinfo(channel, entry->host, NULL, &hints, on_answer, entry);
	arm_timeout();
}

void
dns_cancel(DnsWaiter *waiter)
{
	if (waiter->waiting)
		dlist_delete(&waiter->node);
	waiter->waiting = false;
}
