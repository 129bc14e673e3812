/*
 * gate.c
 *	  The worker's side of a breaker.
 *
 * The worker decides by the last committed state.  A closed breaker with no
 * failures costs it no lock and no write.  When the lock cannot be had it
 * fails open: results wait here in order, and a half-open breaker still gets
 * one probe at a time, whose slot is then kept only in memory.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "breaker/gate.h"
#include "core/settings.h"
#include "core/transaction.h"
#include "net/loop.h"

#define MAX_WAITING_RESULTS 1024
#define LOCK_RETRY MILLISECONDS(50)

/* In a ticket: a probe whose slot is not in the table. */
#define UNSTORED_PROBE (-1)

typedef struct WaitingResult
{
	BreakerInput input;
	BreakerTicket ticket;
	const char *category;
	char message[FLEXIBLE_ARRAY_MEMBER];
} WaitingResult;

typedef struct Update
{
	Gate *gate;
	const Provider *provider;
	BreakerInput input; /* after the waiting results */
	bool locked;
	BreakerStep step;
	StoredBreaker stored;
} Update;

static int64 dropped_results;

void
gate_load(Gate *gate, Store *breakers, int32 provider_id)
{
	if (store_find(breakers, INDEX_BREAKER_ID, Int32GetDatum(provider_id)))
		gate->stored = breaker_from_row(breakers);
}

/* A slot taken by a worker that is not probing: it died, or has the result in hand. */
static bool
slot_is_abandoned(const Gate *gate, const StoredBreaker *stored)
{
	return stored->probe_by_worker && stored->breaker.probe != 0 && gate->probes == 0;
}

static BreakerStep
try_input(const Gate *gate, const Provider *provider, BreakerInput input, TimestampTz now)
{
	Breaker breaker = gate->stored.breaker;
	BreakerRules rules = breaker_rules(provider);

	if (slot_is_abandoned(gate, &gate->stored))
		breaker.probe = 0;
	return breaker_step(&breaker, &rules, input, BREAKER_NO_TICKET, now);
}

/* If not, lowers *retry_at to when it may: at once if that depends on a probe. */
bool
gate_would_admit(const Gate *gate, const Provider *provider, TimestampTz now, TimestampTz *retry_at)
{
	if (!settings.breaker_enabled || gate->stored.breaker.state == BREAKER_CLOSED)
		return true;

	BreakerStep step = try_input(gate, provider, BREAKER_ASK, now);

	if (step.admitted && !gate->unstored_probe)
		return true;
	if (step.after.state == BREAKER_OPEN)
		now = step.after.changed_at + breaker_rules(provider).recovery_timeout;
	*retry_at = Min(*retry_at, now);
	return false;
}

static void
apply_result(BreakerChange *change, const WaitingResult *result)
{
	BreakerTicket ticket = result->ticket;

	if (ticket.probe == UNSTORED_PROBE)
	{
		Breaker now = breaker_apply(change, BREAKER_TICK, ticket, (BreakerReason){0}).after;

		if (now.state != BREAKER_HALF_OPEN || now.epoch != ticket.epoch)
			return;
		ticket = breaker_apply(change, BREAKER_ASK, ticket, (BreakerReason){0}).ticket;
	}
	breaker_apply(change, result->input, ticket,
				  (BreakerReason){result->category, result->message});
}

static void
update_table(void *arg)
{
	Update *update = arg;
	Gate *gate = update->gate;
	BreakerChange change;

	update->locked = breaker_try_begin(&change, update->provider);
	if (!update->locked)
		return;
	for (int i = 0; i < list_length(gate->results); i++)
		apply_result(&change, list_nth(gate->results, i));
	if (slot_is_abandoned(gate, &change.stored))
	{
		change.stored.breaker.probe = 0;
		change.dirty = true;
	}
	update->step = breaker_apply(&change, update->input, BREAKER_NO_TICKET, (BreakerReason){0});
	change.stored.probe_by_worker |= update->step.ticket.probe != 0;
	update->stored = change.stored;
	breaker_end(&change);
}

void
gate_discard_results(Gate *gate)
{
	list_free_deep(gate->results);
	gate->results = NIL;
}

static bool
try_update(Update *update)
{
	static Timer retry_timer;
	Gate *gate = update->gate;

	if (transaction_run(update_table, update) != TRANSACTION_COMMITTED || !update->locked)
	{
		gate->retry_at = loop_now() + LOCK_RETRY;
		loop_set_timer(&retry_timer, LOCK_RETRY);
		return false;
	}
	gate->stored = update->stored;
	gate->retry_at = 0;
	gate_discard_results(gate);
	return true;
}

/* After gate_would_admit().  False if the table knew better; the gate now does too. */
bool
gate_admit(Gate *gate, const Provider *provider, TimestampTz now, BreakerTicket *ticket)
{
	Update update = {gate, provider, BREAKER_ASK};

	if (!settings.breaker_enabled)
		*ticket = BREAKER_NO_TICKET;
	else if (gate->stored.breaker.state == BREAKER_CLOSED)
		*ticket = (BreakerTicket){gate->stored.breaker.epoch};
	else if (!try_update(&update))
		*ticket = (BreakerTicket){try_input(gate, provider, BREAKER_ASK, now).ticket.epoch,
								  UNSTORED_PROBE};
	else if (update.step.admitted)
		*ticket = update.step.ticket;
	else
		return false;
	gate->probes += ticket->probe != 0;
	gate->unstored_probe |= ticket->probe == UNSTORED_PROBE;
	return true;
}

static bool
changes_nothing(const Gate *gate, BreakerTicket ticket, BreakerInput input)
{
	const WaitingResult *last = gate->results ? llast(gate->results) : NULL;

	if (ticket.epoch < gate->stored.breaker.epoch)
		return true;
	if (ticket.probe != 0 || input == BREAKER_FAILURE)
		return false;
	if (input == BREAKER_UNCOUNTED)
		return true;
	if (last)
		return last->input == BREAKER_SUCCESS && last->ticket.epoch == ticket.epoch;
	return gate->stored.breaker.failures == 0;
}

/* The result takes effect at the next gate_store(). */
void
gate_report(Gate *gate, BreakerTicket ticket, const Verdict *verdict)
{
	const VerdictRule *rule = verdict_rule(verdict->code);
	BreakerInput input = rule->counted ? BREAKER_FAILURE : BREAKER_UNCOUNTED;

	if (verdict->code == VERDICT_SUCCESS)
		input = BREAKER_SUCCESS;
	gate->probes -= ticket.probe != 0;
	gate->unstored_probe &= ticket.probe != UNSTORED_PROBE;
	if (changes_nothing(gate, ticket, input))
		return;
	if (list_length(gate->results) == MAX_WAITING_RESULTS)
	{
		pfree(linitial(gate->results));
		gate->results = list_delete_first(gate->results);
		dropped_results++;
	}

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	const char *message = input == BREAKER_FAILURE ? verdict->summary : "";
	WaitingResult *result = palloc(sizeof(WaitingResult) + strlen(message) + 1);

	*result = (WaitingResult){input, ticket, rule->name};
	memcpy(result->message, message, strlen(message) + 1);
	gate->results = lappend(gate->results, result);
	MemoryContextSwitchTo(caller);
}

/* Write what there is to write: results, a recovery that is due, an abandoned slot. */
void
gate_store(Gate *gate, const Provider *provider, TimestampTz now)
{
	Update update = {gate, provider, BREAKER_TICK};

	if (gate->retry_at != 0 && loop_now() < gate->retry_at)
		return;
	if (gate->results != NIL || slot_is_abandoned(gate, &gate->stored) ||
		try_input(gate, provider, BREAKER_TICK, now).changed)
		try_update(&update);
}

int64
gate_dropped_results(void)
{
	return dropped_results;
}
