/*
 * lookup.c
 *	  Requests to RDAP servers: shared by all who ask the same, and few at a time.
 *
 * Sharing must not let one owner spoil another's check.  So a request has a
 * time-out of its own, each server has its own line for a TLD, and the owners
 * take turns in it.  Whoever may not use an answer, because the egress guard
 * would have treated it otherwise, asks again under its own rules.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "core/locks.h"
#include "monitor/lookup.h"
#include "net/follow.h"
#include "net/loop.h"
#include "policy/pacing.h"
#include "providers/headers.h"

#define PER_TLD 4
#define TIMEOUT_SECONDS 30
#define MAX_REDIRECTS 5
#define MAX_BODY (512 * 1024)
#define RESTS 256

struct Lookup
{
	dlist_node node;
	MemoryContext memory;
	const char *url;
	const char *line; /* its TLD and server */
	Owner *owner;
	bool started;
	Follow follow;
	dlist_head askers;
};

/* In the order asked.  There are no more than checks in flight. */
static dlist_head lookups = DLIST_STATIC_INIT(lookups);

/* Lines whose server has sent Retry-After, by a hash.  One can push out another. */
static struct
{
	char *line;
	int64 until;
} rests[RESTS];

static char *
line_of(const Asker *asker)
{
	return psprintf("%s %s", asker->tld, url_require(asker->url).origin);
}

static void
rest(const char *line, double seconds)
{
	uint32 at = locks_hash(line) % RESTS;

	if (rests[at].line)
		pfree(rests[at].line);
	rests[at].line = MemoryContextStrdup(TopMemoryContext, line);
	rests[at].until = loop_now() + SECONDS(Min(seconds, PACING_MAX_RETRY_AFTER));
}

bool
lookup_is_resting(const Asker *asker)
{
	const char *line = line_of(asker);
	uint32 at = locks_hash(line) % RESTS;

	return loop_now() < rests[at].until && strcmp(rests[at].line, line) == 0;
}

/* If the line has room: the first of an owner that has none running, or else the first. */
static void
advance(const char *line)
{
	List *running = NIL;
	Lookup *next = NULL;
	dlist_iter iter;

	dlist_foreach(iter, &lookups)
	{
		Lookup *lookup = dlist_container(Lookup, node, iter.cur);

		if (lookup->started && strcmp(lookup->line, line) == 0)
			running = lappend(running, lookup->owner);
		if (list_length(running) >= PER_TLD)
			return;
	}
	dlist_foreach(iter, &lookups)
	{
		Lookup *lookup = dlist_container(Lookup, node, iter.cur);

		if (!lookup->started && strcmp(lookup->line, line) == 0 &&
			(next == NULL ||
			 (list_member_ptr(running, next->owner) && !list_member_ptr(running, lookup->owner))))
			next = lookup;
	}
	if (next == NULL)
		return;

	MemoryContext caller = MemoryContextSwitchTo(next->memory);

	next->started = true;
	if (next->owner)
		run_hold_slots(next->owner, 1);
	follow_start(&next->follow);
	MemoryContextSwitchTo(caller);
}

static bool
may_use(const Asker *asker, const Lookup *lookup, const Reply *reply)
{
	if (asker->public_only == lookup->follow.request.rules.public_only)
		return true;
	return reply->failure != FAILURE_BLOCKED && !(asker->public_only && reply->is_private);
}

static void
on_reply(void *arg, const Reply *reply)
{
	Lookup *lookup = arg;
	void *memo = NULL;

	if (lookup->owner)
		run_hold_slots(lookup->owner, -1);
	if (reply->status == 429 && reply->retry_after > 0)
		rest(lookup->line, reply->retry_after);
	dlist_delete(&lookup->node);
	advance(lookup->line);
	while (!dlist_is_empty(&lookup->askers))
	{
		Asker *asker = dlist_container(Asker, node, dlist_pop_head_node(&lookup->askers));

		asker->lookup = NULL;
		asker->memo = &memo;
		asker->insists = !may_use(asker, lookup, reply);
		if (asker->insists)
			lookup_ask(asker);
		else
			asker->done(asker->arg, reply);
	}
	MemoryContextDelete(lookup->memory);
}

static Lookup *
find(const Asker *asker)
{
	dlist_iter iter;

	dlist_foreach(iter, &lookups)
	{
		Lookup *lookup = dlist_container(Lookup, node, iter.cur);

		if (strcmp(lookup->url, asker->url) == 0 &&
			(!asker->insists || asker->public_only == lookup->follow.request.rules.public_only))
			return lookup;
	}
	return NULL;
}

static Lookup *
create(const Asker *asker)
{
	MemoryContext memory =
		AllocSetContextCreate(TopMemoryContext, "acteon lookup", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Lookup *lookup = palloc(sizeof(Lookup));
	Request request = {PROTOCOL_HTTP,
					   {TIMEOUT_SECONDS, asker->public_only, .verify_tls = true},
					   .is_fresh = true,
					   .method = "GET",
					   .reply_body = {MAX_BODY, MAX_BODY}};

	url_parse(asker->url, URL_HTTP_SCHEMES, &request.url);
	request.headers =
		headers_put_credentials(list_make1("Accept: application/rdap+json, application/json"), NULL,
								headers_login(NULL, &request.url));
	*lookup = (Lookup){.memory = memory,
					   .url = pstrdup(asker->url),
					   .line = line_of(asker),
					   .owner = asker->owner,
					   .follow = {request, MAX_REDIRECTS, NULL, on_reply, lookup}};
	dlist_init(&lookup->askers);
	dlist_push_tail(&lookups, &lookup->node);
	MemoryContextSwitchTo(caller);
	advance(lookup->line);
	return lookup;
}

/* Its URL is valid.  The callback comes later, and its reply lasts only for that call. */
void
lookup_ask(Asker *asker)
{
	asker->lookup = find(asker);
	if (asker->lookup == NULL)
		asker->lookup = create(asker);
	dlist_push_tail(&asker->lookup->askers, &asker->node);
}

/* Returns whether its request had started. */
bool
lookup_cancel(Asker *asker)
{
	Lookup *lookup = asker->lookup;
	bool started = lookup->started;

	dlist_delete(&asker->node);
	asker->lookup = NULL;
	if (!started && dlist_is_empty(&lookup->askers))
	{
		dlist_delete(&lookup->node);
		MemoryContextDelete(lookup->memory);
	}
	return started;
}
