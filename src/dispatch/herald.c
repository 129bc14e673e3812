/*
 * herald.c
 *	  Telling of signals' changes: an event, and an alert.
 *
 * A database's first worker does this for the signals registered from there.
 * Its place in the ring is in shared memory, so the next worker goes on from it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "breaker/event.h"
#include "core/foreign.h"
#include "core/locks.h"
#include "core/transaction.h"
#include "dispatch/enqueue.h"
#include "dispatch/herald.h"
#include "health/signal.h"
#include "net/loop.h"

#define PER_TURN 32

/* At most; an idle worker comes round at each tick. */
#define LOOK_EVERY MILLISECONDS(100)

static const char *
status_of(const SignalChange *change)
{
	if (change->is_removal)
		return "removed";
	return change->up ? "up" : "down";
}

static void
add_facts(JsonBuilder *out, const SignalChange *change)
{
	json_begin_object(out, NULL);
	json_add_text(out, "event", "signal");
	json_add_text(out, "signal", foreign_readable(change->name));
	json_add_text(out, "status", status_of(change));
	json_add_time(out, "at", change->at);
}

static Jsonb *
make_payload(const SignalChange *change)
{
	char *subject = psprintf("signal %s is %s", foreign_readable(change->name), status_of(change));
	JsonBuilder out = {0};

	add_facts(&out, change);
	json_add_text(&out, "subject", subject);
	json_add_text(&out, "body", change->reason[0] ? foreign_readable(change->reason) : subject);
	json_add_text(&out, "event_action", change->up || change->is_removal ? "resolve" : "trigger");
	json_add_text(&out, "dedup_key", psprintf("acteon-signal-%s", foreign_readable(change->name)));
	json_end_object(&out);
	return json_finish(&out);
}

static void
alert(const SignalChange *change, const char *name)
{
	if (!locks_try_queue(name))
		ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				errmsg("the queue of provider \"%s\" is locked", name));

	Provider *provider = provider_lookup(name);

	if (provider && provider_delivers(provider))
		enqueue_for(GetUserId(), provider, "alert", make_payload(change));
	else
		transaction_report_problem(
			"acteon.signal_alert_provider names no provider of this database that delivers");
}

static void
tell(void *arg)
{
	JsonBuilder event = {0};

	if (settings.signal_alert_provider[0] != '\0')
		alert(arg, settings.signal_alert_provider);
	add_facts(&event, arg);
	json_end_object(&event);
	transaction_notify(EVENT_CHANNEL, json_finish_text(&event));
}

void
herald_run(void)
{
	static int64 look_at;
	static bool has_looked;
	static Timer next_turn;
	uint64 *told = &shared_my_database()->signal_changes_told;
	uint64 position = *told;
	SignalChange change;

	if (loop_now() < look_at)
		return;
	look_at = loop_now() + LOOK_EVERY;
	for (int count = 0; count < PER_TURN; count++)
	{
		/* What is missing at the first look was from before this database had a worker. */
		bool is_following = has_looked || *told > 0;

		has_looked = true;
		if (!signal_next_change(&position, &change) ||
			(change.database == MyDatabaseId &&
			 transaction_run(tell, &change) != TRANSACTION_COMMITTED))
			return;
		if (position - *told > 1 && is_following)
			transaction_report_problem("signals changed faster than could be told; some were not");
		*told = position;
	}
	look_at = 0;
	loop_set_timer(&next_turn, 0);
}
