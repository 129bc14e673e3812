/*
 * relay.c
 *	  On an agent: the control server's errands, on their way to a worker and back.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "core/transaction.h"
#include "monitor/errand.h"
#include "net/loop.h"
#include "region/relay.h"

/* Beyond the check's own time-out; its caller has given up by then. */
#define PATIENCE SECONDS(10)

typedef struct Relayed
{
	uint64 theirs;
	uint64 ours;
	int64 until;
	StringInfoData monitor;
} Relayed;

static List *waiting;
static StringInfoData answers;

static void
add_answer(uint64 errand, const CheckResult *result)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (answers.data == NULL)
		initStringInfo(&answers);
	MemoryContextSwitchTo(caller);
	pq_sendint64(&answers, errand);
	wire_put_result(&answers, result);
}

static void
post(void *arg)
{
	Relayed *relayed = arg;
	Monitor monitor = wire_get_monitor(&relayed->monitor);

	relayed->until = loop_now() + SECONDS(monitor_timeout(&monitor)) + PATIENCE;
	relayed->ours = errand_post(&monitor, NULL);
	MemoryContextSwitchTo(TopMemoryContext);
	waiting = lappend(waiting, memcpy(palloc(sizeof(Relayed)), relayed, sizeof(Relayed)));
}

void
relay_post(StringInfoData errands)
{
	while (wire_has_more(&errands))
	{
		Relayed relayed = {pq_getmsgint64(&errands)};
		CheckResult refusal = {.checked_at = GetCurrentTimestamp(), .status = CHECK_ERROR};

		relayed.monitor = wire_get_part(&errands);
		if (transaction_run(post, &relayed) != TRANSACTION_COMMITTED)
			add_answer(relayed.theirs,
					   result_make(&refusal, shared_my_database()->link.error, NULL));
	}
}

bool
relay_is_waiting(void)
{
	return waiting != NIL;
}

/* True if there is a new answer. */
bool
relay_collect(void)
{
	bool has_new = false;

	for (int i = list_length(waiting) - 1; i >= 0; i--)
	{
		Relayed *relayed = list_nth(waiting, i);
		bool is_taken;
		CheckResult *result = errand_look(relayed->ours, &is_taken);

		if (result == NULL && loop_now() < relayed->until)
			continue;
		if (result)
			add_answer(relayed->theirs, result);
		has_new |= result != NULL;
		waiting = list_delete_nth_cell(waiting, i);
		errand_withdraw(relayed->ours);
		pfree(relayed);
	}
	return has_new;
}

void
relay_report(Report *report)
{
	relay_collect();
	report->answers = answers;
}

/* Whether or not they arrived: nobody waits for long, and what is to be stored is in the outbox. */
void
relay_forget_reported(void)
{
	if (answers.data)
		resetStringInfo(&answers);
}

void
relay_withdraw_all(void)
{
	for (int i = 0; i < list_length(waiting); i++)
		errand_withdraw(((Relayed *) list_nth(waiting, i))->ours);
	waiting = NIL;
}
