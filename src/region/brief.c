/*
 * brief.c
 *	  On the control server: telling an agent of its monitors.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "monitor/errand.h"
#include "monitor/region.h"
#include "region/brief.h"

#define LISTED_ROWS 1000
#define MONITORS_BYTES (512 * 1024) /* the one that passes this is the last */

/* The current row; empty if the region is not to check it.  In the row's memory. */
static StringInfoData
describe(Store *monitors, const char *region)
{
	MemoryContext caller = store_enter_row_memory(monitors);
	Monitor monitor = monitor_from_row(monitors);
	StringInfoData out;

	initStringInfo(&out);
	if (!monitor.paused && region_names(monitor.options) && region_checks(monitor.options, region))
		wire_put_monitor(&out, &monitor);
	MemoryContextSwitchTo(caller);
	return out;
}

/* Of all that the agent is told, so it also changes when the owner becomes a tenant. */
static void
put_version(StringInfo out, int32 id, const StringInfoData *described)
{
	pq_sendint32(out, id);
	pq_sendint64(out, hash_bytes_extended((unsigned char *) described->data, described->len, 0));
}

static void
give(Briefing *briefing, Store *monitors, const char *region, int32 id)
{
	StringInfoData described = store_find(monitors, INDEX_MONITOR_ID, Int32GetDatum(id))
								   ? describe(monitors, region)
								   : wire_reader(text_bytes(""));

	put_version(&briefing->monitors, id, &described);
	wire_put_bytes(&briefing->monitors, &described);
}

/* Before the table is opened, so that its snapshot has all of them. */
static List *
fetch_news(Briefing *briefing, NewsCursor cursor)
{
	SharedDatabase *database = shared_my_database();
	List *ids = NIL;

	LWLockAcquire(&database->lock, LW_SHARED);

	uint64 written = database->monitor_changes;

	briefing->lost_news =
		cursor.ring != database->made_at || written - cursor.read > SHARED_MONITOR_NEWS;
	briefing->news = (NewsCursor){database->made_at, briefing->lost_news ? written : cursor.read};
	for (uint64 at = briefing->news.read; at != written; at++)
		ids = lappend_int(ids, database->changed_monitors[at % SHARED_MONITOR_NEWS]);
	LWLockRelease(&database->lock);
	return ids;
}

static void
list_range(Briefing *briefing, Store *monitors, const Report *report)
{
	store_seek(monitors, INDEX_MONITOR_ID, 1, &KEY_GT(Int32GetDatum(report->list_after)));
	for (int rows = 0; rows < LISTED_ROWS; rows++)
	{
		briefing->listed_until = PROTOCOL_LAST_ID;
		if (!store_next(monitors))
			return;

		StringInfoData described = describe(monitors, report->region);

		briefing->listed_until = DatumGetInt32(monitors->values[MONITOR_ID]);
		if (described.len > 0)
			put_version(&briefing->listing, briefing->listed_until, &described);
	}
}

static void
give_errands(Briefing *briefing, const char *region)
{
	Monitor monitor;
	uint64 id;

	while (briefing->errands.len < MONITORS_BYTES && (id = errand_take_for(region, &monitor)) != 0)
	{
		StringInfoData described;

		initStringInfo(&described);
		wire_put_monitor(&described, &monitor);
		pq_sendint64(&briefing->errands, id);
		wire_put_bytes(&briefing->errands, &described);
	}
}

void
brief_agent(Briefing *briefing, Report *report)
{
	List *news = fetch_news(briefing, report->news);
	Store *monitors = store_open(TABLE_MONITOR, STORE_READ);

	initStringInfo(&briefing->listing);
	initStringInfo(&briefing->monitors);
	initStringInfo(&briefing->errands);
	for (int i = 0; i < list_length(news) && briefing->monitors.len < MONITORS_BYTES;
		 i++, briefing->news.read++)
		if (list_nth_int(news, i) > 0) /* the rest are its own assignments, if it is an agent too */
			give(briefing, monitors, report->region, list_nth_int(news, i));
	for (; wire_has_more(&report->wanted) && briefing->monitors.len < MONITORS_BYTES;
		 briefing->wanted_given++)
		give(briefing, monitors, report->region, (int32) pq_getmsgint(&report->wanted, 4));
	if (report->list_after != PROTOCOL_NO_LISTING)
		list_range(briefing, monitors, report);
	store_close(monitors);
	give_errands(briefing, report->region);
}
