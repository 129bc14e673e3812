/*
 * commit.c
 *	  What a backend tells the workers when its transaction commits.
 *
 * An error after the commit record would restart the server.  So each note
 * pins its shared entry beforehand, and the callback only takes lightweight
 * locks and sets latches.
 *
 * COMMIT PREPARED runs no callback; the worker's sweep finds that work.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"

#include "core/commit.h"
#include "core/wake.h"

/* How many notes back to look for one about the same provider. */
#define MERGE_DISTANCE 16

typedef struct Note
{
	SubTransactionId subtransaction;
	SharedProvider *provider;
	int64 backlog_change;
	int64 announced;
	TimestampTz due;
	bool created;
	bool dropped;
} Note;

/* In TopTransactionContext, in the order made, so a subtransaction's notes are the last. */
static Note *notes;
static int note_count;
static int note_capacity;

/* Beyond the first so many they are only counted, and the workers read all monitors. */
static int32 changed_monitors[SHARED_MONITOR_NEWS];
static int64 monitor_changes;

static TimestampTz inbox_news;
static bool catalog_changed;
static bool installed;

static void
settle(Note *note, bool committed)
{
	SharedProvider *provider = note->provider;

	LWLockAcquire(&provider->lock, LW_EXCLUSIVE);
	provider->settled += note->announced;
	if (committed ? note->dropped : note->created)
		provider->dropped = true;
	if (committed)
	{
		provider->backlog += note->backlog_change;
		provider->news_due = Min(provider->news_due, note->due);
		wake_owner(provider);
	}
	LWLockRelease(&provider->lock);
	shared_unpin_provider(provider);
}

/* Lets a worker that counts the queue know how far its count may be off. */
static void
announce(void)
{
	for (int i = 0; i < note_count; i++)
	{
		notes[i].announced = llabs(notes[i].backlog_change);
		LWLockAcquire(&notes[i].provider->lock, LW_EXCLUSIVE);
		notes[i].provider->announced += notes[i].announced;
		LWLockRelease(&notes[i].provider->lock);
	}

	/* Said here, because an extension's script silences notices. */
	if (installed && !wake_is_preloaded())
		ereport(NOTICE, errmsg("acteon is not in shared_preload_libraries"),
				errdetail("It works now, but after a restart it delivers nothing until its "
						  "first use."),
				errhint("Add acteon to shared_preload_libraries to start it with the server."));
}

static void
finish(XactEvent event)
{
	bool committed = event == XACT_EVENT_COMMIT;
	bool removed = false;

	if (committed && catalog_changed)
		wake_all_workers();
	if (committed && monitor_changes > 0)
		wake_for_monitors(changed_monitors, monitor_changes);
	if (committed && inbox_news != 0)
		wake_for_inbox(inbox_news);
	for (int i = 0; i < note_count; i++)
	{
		/* Whether a prepared transaction will commit is not known. */
		notes[i].created &= event != XACT_EVENT_PREPARE;
		removed |= notes[i].backlog_change < 0;
		settle(&notes[i], committed);
	}
	if (committed && removed)
		ConditionVariableBroadcast(&shared_my_database()->progress);
	notes = NULL;
	note_count = note_capacity = 0;
	monitor_changes = inbox_news = 0;
	catalog_changed = installed = false;
}

static void
on_transaction(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT)
		announce();
	else if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
		finish(event);
}

static void
on_subtransaction(SubXactEvent event, SubTransactionId own, SubTransactionId parent, void *arg)
{
	if (event != SUBXACT_EVENT_ABORT_SUB)
		return;
	while (note_count > 0 && notes[note_count - 1].subtransaction >= own)
		settle(&notes[--note_count], false);
}

static void
prepare(void)
{
	static bool registered = false;

	shared_my_database();
	if (registered)
		return;
	RegisterXactCallback(on_transaction, NULL);
	RegisterSubXactCallback(on_subtransaction, NULL);
	registered = true;
}

static Note *
note_for(int32 provider_id)
{
	SubTransactionId current = GetCurrentSubTransactionId();

	prepare();
	for (int i = note_count - 1; i >= Max(0, note_count - MERGE_DISTANCE); i--)
		if (notes[i].subtransaction == current && notes[i].provider->key.id == provider_id &&
			!notes[i].dropped)
			return &notes[i];

	if (note_count == note_capacity)
	{
		int capacity = Max(4, note_capacity * 2);

		notes = notes ? repalloc(notes, capacity * sizeof(Note))
					  : MemoryContextAlloc(TopTransactionContext, capacity * sizeof(Note));
		note_capacity = capacity;
	}
	notes[note_count] = (Note){current, shared_pin_provider(provider_id), .due = DT_NOEND};
	return &notes[note_count++];
}

void
commit_note_queued(int32 provider_id, TimestampTz due)
{
	Note *note = note_for(provider_id);

	note->backlog_change++;
	note->due = Min(note->due, due);
}

void
commit_note_removed(int32 provider_id, int64 count)
{
	note_for(provider_id)->backlog_change -= count;
}

void
commit_note_created(int32 provider_id)
{
	note_for(provider_id)->created = true;
	catalog_changed = true;
}

void
commit_note_dropped(int32 provider_id)
{
	note_for(provider_id)->dropped = true;
	catalog_changed = true;
}

/* A provider or a breaker has changed. */
void
commit_note_catalog(void)
{
	prepare();
	catalog_changed = true;
}

void
commit_note_monitor(int32 monitor_id)
{
	prepare();
	changed_monitors[monitor_changes++ % SHARED_MONITOR_NEWS] = monitor_id;
}

void
commit_note_all_monitors(void)
{
	prepare();
	monitor_changes += SHARED_MONITOR_NEWS + 1;
}

void
commit_note_inbox(TimestampTz received_at)
{
	prepare();
	inbox_news = inbox_news ? inbox_news : received_at;
}

void
commit_note_installed(void)
{
	commit_note_catalog();
	installed = true;
}
