/*
 * mirror.c
 *	  On an agent: keeping its assignments in step with the control server's monitors.
 *
 * They are in a table, so that an agent which restarts while it is cut off goes on checking.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "core/commit.h"
#include "core/transaction.h"
#include "net/loop.h"
#include "region/mirror.h"

#define STEP_EVERY SECONDS(1)

typedef struct Given
{
	int32 id;
	int64 version;
	StringInfoData bytes;
	Monitor monitor; /* with no kind if it is to go */
} Given;

typedef struct Update
{
	const Membership *membership;
	const Report *report;
	const Briefing *briefing;
	List *given;
	StringInfoData wanted;
} Update;

static NewsCursor news;
static int32 listed_until;
static int hurried_rounds;
static int64 next_step_at;
static StringInfoData wanted; /* those from its cursor on */

void
mirror_ask(Report *report)
{
	bool is_due = hurried_rounds > 0 || loop_now() >= next_step_at;

	report->news = news;
	report->list_after = is_due && !wire_has_more(&wanted) ? listed_until : PROTOCOL_NO_LISTING;
	if (wire_has_more(&wanted))
		report->wanted =
			wire_reader((Bytes){wanted.data + wanted.cursor, wanted.len - wanted.cursor});
}

static void
read_monitor(void *arg)
{
	Given *given = arg;

	MemoryContextSwitchTo(GetMemoryChunkContext(given));
	given->monitor = wire_get_monitor(&given->bytes);
	given->monitor.id = -given->id;
	given->monitor.revision = given->version;
}

/* Each in a transaction, so that one which we cannot check is reported and fails only itself. */
static List *
read_given(StringInfoData in)
{
	List *all = NIL;

	while (wire_has_more(&in))
	{
		Given *given = palloc0(sizeof(Given));

		given->id = wire_get_count(&in);
		given->version = pq_getmsgint64(&in);
		given->bytes = wire_get_part(&in);
		if (given->bytes.len > 0)
			transaction_run(read_monitor, given);
		all = lappend(all, given);
	}
	return all;
}

static void
store_given(Store *assignments, const Given *given)
{
	bool exists = store_find(assignments, INDEX_ASSIGNMENT_ID, Int32GetDatum(-given->id));

	if (given->monitor.kind == NULL
			? !exists
			: exists && DatumGetInt64(assignments->values[MONITOR_REVISION]) == given->version)
		return;
	if (given->monitor.kind)
	{
		Row row = monitor_to_row(&given->monitor);

		(exists ? store_update : store_insert)(assignments, &row);
	}
	else
		store_delete(assignments);
	commit_note_monitor(-given->id);
	store_refresh(assignments);
}

/* Asks for each monitor of the range that differs, whichever side lacks it. */
static void
compare_range(Store *assignments, Update *update)
{
	StringInfoData listing = update->briefing->listing;
	List *listed = NIL;

	while (wire_has_more(&listing))
	{
		int32 id = wire_get_count(&listing);
		int64 version = pq_getmsgint64(&listing);

		listed = lappend_int(listed, id);
		if (!store_find(assignments, INDEX_ASSIGNMENT_ID, Int32GetDatum(-id)) ||
			DatumGetInt64(assignments->values[MONITOR_REVISION]) != version)
			pq_sendint32(&update->wanted, id);
	}
	store_seek(assignments, INDEX_ASSIGNMENT_ID, 1,
			   &KEY_GE(Int32GetDatum(-update->briefing->listed_until)));
	while (store_next(assignments) &&
		   -DatumGetInt32(assignments->values[MONITOR_ID]) > update->report->list_after)
	{
		int32 id = DatumGetInt32(assignments->values[MONITOR_ID]);

		if (list_member_int(listed, -id))
			continue;
		store_delete(assignments);
		commit_note_monitor(id);
	}
}

static void
write_update(void *arg)
{
	Update *update = arg;

	if (!membership_hold(update->membership))
		return;

	Store *assignments = store_open(TABLE_ASSIGNMENT, STORE_WRITE);

	for (int i = 0; i < list_length(update->given); i++)
		store_given(assignments, list_nth(update->given, i));
	if (update->report->list_after != PROTOCOL_NO_LISTING)
		compare_range(assignments, update);
	store_close(assignments);
}

static void
move_on(const Update *update)
{
	const Briefing *briefing = update->briefing;

	news = briefing->news;
	wanted.cursor += (int) Min((int64) briefing->wanted_given * 4, wanted.len - wanted.cursor);
	if (update->report->list_after != PROTOCOL_NO_LISTING)
	{
		resetStringInfo(&wanted);
		appendBinaryStringInfo(&wanted, update->wanted.data, update->wanted.len);
		listed_until = briefing->listed_until == PROTOCOL_LAST_ID ? 0 : briefing->listed_until;
		hurried_rounds -= listed_until == 0 && hurried_rounds > 0;
		next_step_at = loop_now() + STEP_EVERY;
	}

	/* The rest of this round, and a whole one. */
	if (briefing->lost_news)
		hurried_rounds = listed_until == 0 ? 1 : 2;
}

/* True if there is more to ask at once. */
bool
mirror_update(const Membership *membership, const Report *report, const Briefing *briefing)
{
	Update update = {membership, report, briefing, read_given(briefing->monitors)};

	if (wanted.data == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		initStringInfo(&wanted);
		MemoryContextSwitchTo(caller);
	}
	initStringInfo(&update.wanted);
	if (transaction_run(write_update, &update) != TRANSACTION_COMMITTED)
		return false;
	move_on(&update);
	return hurried_rounds > 0 || wire_has_more(&wanted);
}
