/*
 * schedule.c
 *	  When each of the worker's monitors is checked, and who goes first.
 *
 * Each monitor is a timer in the loop's heap, at a fixed phase of its interval
 * by the wall clock.  So checks stay spread, and a restart carries on where the
 * schedule is, with nothing to catch up.  Monitors that are due wait in their
 * owner's line, and the owners take turns.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "monitor/schedule.h"
#include "monitor/sink.h"
#include "net/loop.h"
#include "net/transfer.h"
#include "policy/pacing.h"

#define GOLDEN_RATIO 0.6180339887498949 /* its multiples spread evenly, however many are taken */
#define JITTER 0.05
#define MAX_JITTER SECONDS(1)

/* A new monitor is checked soon, but many new ones not all at once. */
#define FIRST_CHECK_SPACING MILLISECONDS(1)
#define FIRST_CHECKS_OF_HOST SECONDS(2) /* for each acteon.host_concurrency of them */

/* Between two looks at the sockets, which deliveries wait for too. */
#define STARTS_PER_TURN 16

/* Checks that need no slot pass by the lines, but not faster than their results are stored. */
#define AT_ONCE_BACKLOG 256

typedef struct Watch
{
	int32 id; /* the key */
	uint32 round;
	Monitor monitor;
	Tenancy tenancy;
	Known known;
	Timer timer;
	bool running;
	bool waiting;
	int64 due;
	dlist_node due_node;
} Watch;

static HTAB *watches;
static MemoryContext memory;
static dlist_head owners_due = DLIST_STATIC_INIT(owners_due);
static bool enabled;

static Watch *
find(int32 id)
{
	return watches ? hash_search(watches, &id, HASH_FIND, NULL) : NULL;
}

int
schedule_count(void)
{
	return watches ? (int) hash_get_num_entries(watches) : 0;
}

/* Deliveries keep the descriptors that they may need, but checks always get some. */
int
schedule_slot_limit(void)
{
	int spare = Max(loop_descriptors() - 3 * transfer_limit(), loop_descriptors() / 6);

	return Max(Min(settings.max_checks_in_flight, spare), 1);
}

/* Until its next turn that is at least "least" of an interval away. */
static int64
delay_to_turn(const Watch *watch, double least)
{
	int64 interval = SECONDS(monitor_interval(&watch->monitor));
	int64 phase = (int64) (fmod(abs(watch->id) * GOLDEN_RATIO, 1) * (double) interval);
	int64 delay = interval - (GetCurrentTimestamp() + interval - phase) % interval;
	double jitter =
		Min((double) interval * JITTER, MAX_JITTER) * pg_prng_double(&pg_global_prng_state);

	return delay + ((double) delay < least * (double) interval ? interval : 0) + (int64) jitter;
}

static int64
delay_to_first_check(const Watch *watch)
{
	static int64 last_at;
	Host *host = watch->tenancy.host;
	int64 now = loop_now();
	int64 at = Max(last_at + FIRST_CHECK_SPACING, now);
	int64 turn = delay_to_turn(watch, 0);

	if (at - now >= turn)
		return turn;
	last_at = at;
	if (host)
		at = Max(at, host->first_check_at + FIRST_CHECKS_OF_HOST / settings.host_concurrency);
	if (host && at - now < turn)
		host->first_check_at = at;
	return Min(at - now, turn);
}

static Feed
feed_of(const Monitor *monitor)
{
	return (Feed){FEED_MONITOR, monitor->id, monitor->name, monitor->options};
}

static void
remember(const Run *run, const CheckResult *result)
{
	Watch *watch = find(run->monitor.id);

	if (watch && result && !result->throttled)
		feed_report(feed_of(&watch->monitor), result->status <= CHECK_DEGRADED,
					result_error(result));

	if (watch && run->known.at > watch->known.at)
		watch->known = run->known;
}

static void
on_ended(const Run *run, const CheckResult *result)
{
	Watch *watch = find(run->monitor.id);

	remember(run, result);
	if (watch == NULL)
		return;
	watch->running = false;

	/* It was changed meanwhile, and may have skipped its first turn. */
	if (watch->monitor.revision != run->monitor.revision && !watch->monitor.paused)
		loop_set_timer(&watch->timer, delay_to_first_check(watch));
}

static void
start(Watch *watch)
{
	watch->running = true;
	run_start((RunOrder){&watch->monitor, watch->tenancy, watch->known, watch->due, 0, on_ended});
}

/* It goes ahead of its owner's line, and does not wait for a slot. */
void
schedule_start_errand(RunOrder order)
{
	const Watch *watch = find(order.monitor->id);

	if (watch && watch->known.at > order.known.at)
		order.known = watch->known;
	order.ended = remember;
	order.has_no_slot =
		!pacing_has_share(order.tenancy.owner->slots, run_slots_in_use(), schedule_slot_limit());
	run_start(order);
}

static void
leave_line(Watch *watch)
{
	Owner *owner = watch->tenancy.owner;

	if (!watch->waiting)
		return;
	watch->waiting = false;
	dlist_delete(&watch->due_node);
	if (dlist_is_empty(&owner->due))
		dlist_delete(&owner->due_node);
}

static void
on_due(void *arg)
{
	Watch *watch = arg;
	Owner *owner = watch->tenancy.owner;
	int64 due = watch->timer.at;

	loop_set_timer(&watch->timer, delay_to_turn(watch, 0.5));
	if (!enabled || watch->running || watch->waiting)
		return;
	watch->due = due;
	if (sink_count() < AT_ONCE_BACKLOG && run_would_end_at_once(&watch->monitor, watch->tenancy))
	{
		start(watch);
		return;
	}
	if (dlist_is_empty(&owner->due))
		dlist_push_tail(&owners_due, &owner->due_node);
	dlist_push_tail(&owner->due, &watch->due_node);
	watch->waiting = true;
}

/* The first owner in line that may have another slot, who then goes to the back. */
static Owner *
next_owner(void)
{
	int limit = schedule_slot_limit();
	dlist_iter iter;

	if (run_slots_in_use() >= limit)
		return NULL;
	dlist_foreach(iter, &owners_due)
	{
		Owner *owner = dlist_container(Owner, due_node, iter.cur);

		if (pacing_has_share(owner->slots, run_slots_in_use(), limit))
		{
			dlist_move_tail(&owners_due, iter.cur);
			return owner;
		}
	}
	return NULL;
}

/* True if more may be possible at once. */
bool
schedule_start_due(void)
{
	for (int started = 0; started < STARTS_PER_TURN; started++)
	{
		Owner *owner = next_owner();

		if (owner == NULL)
			return false;

		Watch *watch = dlist_head_element(Watch, due_node, &owner->due);

		leave_line(watch);
		start(watch);
	}
	return true;
}

/* While it is not, monitors skip their turns. */
void
schedule_enable(bool now_enabled)
{
	enabled = now_enabled;
	while (!enabled && !dlist_is_empty(&owners_due))
		leave_line(dlist_head_element(Watch, due_node,
									  &dlist_head_element(Owner, due_node, &owners_due)->due));
}

bool
schedule_is_current(int32 id, int64 revision, uint32 round)
{
	Watch *watch = find(id);

	if (watch)
		watch->round = round;
	return watch && watch->monitor.revision == revision;
}

static void
empty(Watch *watch)
{
	leave_line(watch);
	loop_clear_timer(&watch->timer);
	tenancy_release(watch->tenancy);
	monitor_free(&watch->monitor);
}

void
schedule_put(const Monitor *monitor, Known known, FeedState latest, uint32 round)
{
	if (watches == NULL)
	{
		HASHCTL control = {.keysize = sizeof(int32), .entrysize = sizeof(Watch)};

		memory = AllocSetContextCreate(TopMemoryContext, "acteon monitors", ALLOCSET_DEFAULT_SIZES);
		watches = hash_create("acteon schedule", 256, &control, HASH_ELEM | HASH_BLOBS);
	}

	Tenancy tenancy = tenancy_acquire(monitor);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Monitor copy = monitor_copy(monitor);
	bool is_change;
	Watch *watch = hash_search(watches, &monitor->id, HASH_ENTER, &is_change);

	MemoryContextSwitchTo(caller);
	if (is_change && (monitor->paused || !feed_has_probes(feed_of(monitor))))
		feed_end(feed_of(&watch->monitor));
	if (is_change)
		empty(watch);
	*watch = (Watch){monitor->id,
					 round,
					 copy,
					 tenancy,
					 is_change ? watch->known : known,
					 .timer = {on_due, watch},
					 .running = is_change && watch->running};
	if (monitor->paused)
		return;
	loop_set_timer(&watch->timer, latest != FEED_UNCHECKED && !is_change
									  ? delay_to_turn(watch, 0)
									  : delay_to_first_check(watch));
	feed_begin(feed_of(monitor), latest);
}

void
schedule_remove(int32 id)
{
	Watch *watch = find(id);

	if (watch == NULL)
		return;
	feed_end(feed_of(&watch->monitor));
	empty(watch);
	hash_search(watches, &id, HASH_REMOVE, NULL);
}

void
schedule_remove_unseen(uint32 round)
{
	HASH_SEQ_STATUS scan;
	Watch *watch;

	if (schedule_count() == 0)
		return;
	hash_seq_init(&scan, watches);
	while ((watch = hash_seq_search(&scan)) != NULL)
		if (watch->round != round)
			schedule_remove(watch->id);
}
