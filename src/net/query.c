/*
 * query.c
 *	  One DNS question, past the cache, of a server that the asker may choose.
 *
 * Each has a c-ares channel of its own: a channel has one list of servers, and
 * destroying it is the only way to take a question back.
 */
#include "postgres.h"

/* What replaces ares_query() is not in older versions, and gives no raw answer. */
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <arpa/nameser.h>

#include "utils/memutils.h"

#include "core/settings.h"
#include "net/dns.h"
#include "net/egress.h"
#include "net/loop.h"
#include "net/query.h"

#define TRY_MS 2000
#define TRIES 10

typedef struct Query
{
	Question question;
	TransferCallback done;
	void *arg;
	MemoryContext memory;
	int64 started_at;
	DnsWaiter server;
	ares_channel channel;
	Timer retry;
	Timer end; /* at the deadline, or at once when there is a reply */
	Reply reply;
	bool answered;
	char *message; /* malloc'ed */
} Query;

/* Most of its pages are never touched. */
static Query **by_descriptor;

/* Allocates nothing, for c-ares's callback. */
static void
conclude(Query *query, Reply reply)
{
	if (query->answered)
		return;
	query->answered = true;
	query->reply = reply;
	query->reply.duration_us = loop_now() - query->started_at;
	loop_set_timer(&query->end, 0);
}

static void
on_end(void *arg)
{
	Query *query = arg;

	conclude(query, (Reply){FAILURE_TIMEOUT, "no answer from DNS in time"});
	dns_cancel(&query->server);
	if (query->channel)
		ares_destroy(query->channel);
	loop_clear_timer(&query->retry);
	loop_clear_timer(&query->end);

	char *message = query->message;

	query->done(query->arg, &query->reply);
	free(message);
}

static void
arm_retry(Query *query)
{
	struct timeval buffer;
	struct timeval *next = ares_timeout(query->channel, NULL, &buffer);

	if (next)
		loop_set_timer(&query->retry, SECONDS(next->tv_sec) + next->tv_usec);
}

static void
on_retry(void *arg)
{
	Query *query = arg;

	ares_process_fd(query->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
	arm_retry(query);
}

static void
on_socket(int fd, bool readable, bool writable)
{
	Query *query = by_descriptor[fd];

	if (query == NULL)
		return;
	ares_process_fd(query->channel, readable ? fd : ARES_SOCKET_BAD,
					writable ? fd : ARES_SOCKET_BAD);
	arm_retry(query);
}

static void
watch_socket(void *arg, ares_socket_t fd, int readable, int writable)
{
	if (fd >= LOOP_MAX_DESCRIPTORS)
		return;
	by_descriptor[fd] = readable || writable ? arg : NULL;
	loop_watch(LOOP_QUERY, fd, readable, writable, false);
}

static void
on_answer(void *arg, int status, int timeouts, unsigned char *message, int length)
{
	Query *query = arg;

	if (query->answered)
		return;
	if (message && length > 0 && (query->message = malloc(length)) != NULL)
		conclude(query, (Reply){.body = {memcpy(query->message, message, length), length}});
	else if (status == ARES_ENOMEM || errno == EMFILE || errno == ENFILE)
		conclude(query, (Reply){FAILURE_LOCAL, "could not open a socket"});
	else
		conclude(query, (Reply){status == ARES_ETIMEOUT ? FAILURE_TIMEOUT : FAILURE_DNS,
								ares_strerror(status)});
}

/* With no servers, those of resolv.conf. */
static void
ask(Query *query, const char *servers)
{
	struct ares_options options = {.flags = ARES_FLAG_NOCHECKRESP,
								   .timeout = TRY_MS,
								   .tries = TRIES,
								   .sock_state_cb = watch_socket,
								   .sock_state_cb_data = query};
	int status = ares_init_options(&query->channel, &options,
								   ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES |
									   ARES_OPT_SOCK_STATE_CB);

	if (status == ARES_SUCCESS && servers[0] != '\0')
		status = ares_set_servers_ports_csv(query->channel, servers);
	if (status != ARES_SUCCESS)
	{
		conclude(query, (Reply){FAILURE_LOCAL, ares_strerror(status)});
		return;
	}
	errno = 0;
	ares_query(query->channel, query->question.name, ns_c_in, query->question.type, on_answer,
			   query);
	arm_retry(query);
}

static void
on_server_resolved(void *arg, const DnsAnswer *answer)
{
	Query *query = arg;
	MemoryContext caller = MemoryContextSwitchTo(query->memory);
	const Address *address = &answer->list.addresses[0];
	bool public_only = query->question.rules.public_only;
	char text[ADDRESS_TEXT_SIZE];

	address_format(address, text);
	if (answer->error)
		conclude(query, (Reply){answer->our_fault ? FAILURE_LOCAL : FAILURE_DNS,
								psprintf("could not resolve the resolver: %s", answer->error)});
	else if (!egress_allows(address, public_only))
		conclude(query, (Reply){FAILURE_BLOCKED, egress_explain(address, public_only)});
	else
		ask(query,
			psprintf(address_is_ipv4(address) ? "%s:%d" : "[%s]:%d", text, query->question.port));
	MemoryContextSwitchTo(caller);
}

void
query_start(const Question *question, TransferCallback done, void *arg)
{
	Query *query = palloc(sizeof(Query));

	if (by_descriptor == NULL)
		by_descriptor = calloc(LOOP_MAX_DESCRIPTORS, sizeof(Query *));
	loop_handle(LOOP_QUERY, on_socket);
	*query = (Query){*question,
					 done,
					 arg,
					 CurrentMemoryContext,
					 loop_now(),
					 .server = {on_server_resolved, query},
					 .retry = {on_retry, query},
					 .end = {on_end, query}};
	loop_set_timer(&query->end, SECONDS(question->rules.timeout_seconds));
	if (by_descriptor == NULL)
		conclude(query, (Reply){FAILURE_LOCAL, "out of memory"});
	else if (question->server)
		dns_resolve(question->server, &query->server);
	else
		ask(query, settings.dns_servers);
}
