/*
 * breaker_machine.c
 *	  The circuit breaker as one pure function, shared by the worker, the
 *	  views and permit()/report().
 */
#include "postgres.h"

#include "policy/breaker_machine.h"

static const char *const state_names[] = {"closed", "open", "half_open"};

const char *
breaker_state_name(BreakerState state)
{
	return state_names[state];
}

BreakerState
breaker_state_from_name(const char *name)
{
	if (strcmp(name, state_names[BREAKER_OPEN]) == 0)
		return BREAKER_OPEN;
	return strcmp(name, state_names[BREAKER_HALF_OPEN]) == 0 ? BREAKER_HALF_OPEN : BREAKER_CLOSED;
}

/* Enter a state, or start it afresh.  The new epoch voids every ticket given out so far. */
static void
enter(BreakerStep *step, BreakerState to, int64 at)
{
	Breaker *breaker = &step->after;

	breaker->epoch++;
	if (breaker->state != to)
		step->transitions[step->ntransitions++] =
			(BreakerTransition){breaker->state, to, at, breaker->epoch};
	if (breaker->state != to || to == BREAKER_OPEN)
		breaker->changed_at = at;
	if (to == BREAKER_CLOSED)
		breaker->failures = 0;
	breaker->state = to;
	breaker->successes = 0;
	breaker->probe = 0;
	step->changed = true;
}

static void
recover_if_due(BreakerStep *step, const BreakerRules *rules, int64 now)
{
	int64 due = step->after.changed_at + rules->recovery_timeout;

	if (step->after.state == BREAKER_OPEN && now >= due)
		enter(step, BREAKER_HALF_OPEN, due);
}

static void
ask(BreakerStep *step, const BreakerRules *rules, int64 now)
{
	Breaker *breaker = &step->after;

	if (breaker->state == BREAKER_OPEN)
		return;
	if (breaker->state == BREAKER_HALF_OPEN)
	{
		if (breaker->probe != 0 && now < breaker->probe_at + rules->probe_timeout)
			return;

		/* Named by the clock: a counter would hand a rolled-back probe's name to the next. */
		breaker->probe = Max(now, breaker->probe + 1);
		breaker->probe_at = now;
		step->changed = true;
	}
	step->admitted = true;
	step->ticket = (BreakerTicket){breaker->epoch, breaker->probe};
}

static void
count_result(BreakerStep *step, const BreakerRules *rules, BreakerInput input, int64 now)
{
	Breaker *breaker = &step->after;
	bool probing = breaker->state == BREAKER_HALF_OPEN;

	step->changed |= probing;
	breaker->probe = 0;
	if (input == BREAKER_FAILURE)
	{
		step->changed = true;
		if (breaker->failures < PG_INT32_MAX)
			breaker->failures++;
		if (probing || breaker->failures >= rules->failure_threshold)
			enter(step, BREAKER_OPEN, now);
	}
	else if (input == BREAKER_SUCCESS)
	{
		step->changed |= breaker->failures > 0;
		breaker->failures = 0;
		if (probing && ++breaker->successes >= rules->success_threshold)
			enter(step, BREAKER_CLOSED, now);
	}
}

static bool
ticket_is_current(const Breaker *breaker, BreakerTicket ticket)
{
	if (ticket.epoch != breaker->epoch)
		return false;
	if (breaker->state == BREAKER_CLOSED)
		return ticket.probe == 0;
	return ticket.probe != 0 && ticket.probe == breaker->probe;
}

BreakerStep
breaker_step(const Breaker *before, const BreakerRules *rules, BreakerInput input,
			 BreakerTicket ticket, int64 now)
{
	BreakerStep step = {.after = *before, .ticket = BREAKER_NO_TICKET};

	recover_if_due(&step, rules, now);
	switch (input)
	{
		case BREAKER_TICK:
			break;
		case BREAKER_ASK:
			ask(&step, rules, now);
			break;
		case BREAKER_SUCCESS:
		case BREAKER_FAILURE:
		case BREAKER_UNCOUNTED:
			if (ticket_is_current(&step.after, ticket))
				count_result(&step, rules, input, now);
			break;
		case BREAKER_TRIP:
			enter(&step, BREAKER_OPEN, now);
			break;
		case BREAKER_RESET:
			enter(&step, BREAKER_CLOSED, now);
			break;
	}
	recover_if_due(&step, rules, now);
	return step;
}
