/*
 * replay.c
 *	  Putting dead letters back in the queue.
 *
 * A replayed action keeps its id, its message_id and its past attempts, and
 * gets its retries afresh.
 */
#include "postgres.h"

#include "core/call.h"
#include "dispatch/action.h"

typedef struct Replay
{
	const Provider *provider;
	Store *queue;
	Store *results;
	Store *attempts;
} Replay;

static Replay
begin_replay(const char *provider)
{
	Replay replay = {action_lock_provider(provider)};

	replay.queue = store_open(TABLE_QUEUE, STORE_WRITE);
	replay.results = store_open(TABLE_RESULT, STORE_WRITE);
	replay.attempts = store_open(TABLE_ATTEMPT, STORE_WRITE);
	return replay;
}

static void
end_replay(const Replay *replay)
{
	store_close(replay->attempts);
	store_close(replay->results);
	store_close(replay->queue);
}

static bool
is_dead_letter(const Store *results)
{
	return DatumGetChar(results->values[RESULT_KEEP]) == KEEP_DEAD_LETTER;
}

static void
keep_last_attempt(const Replay *replay)
{
	const Store *result = replay->results;
	Row row = {0};

	if (result->nulls[RESULT_STARTED_AT])
		return;
	row_set(&row, ATTEMPT_ACTION_ID, result->values[ACTION_ID]);
	row_set(&row, ATTEMPT_NUMBER, result->values[ACTION_ATTEMPTS]);
	for (int to = ATTEMPT_STARTED_AT, from = RESULT_STARTED_AT; to < ATTEMPT_COLUMNS; to++, from++)
		if (!result->nulls[from])
			row_set(&row, to, result->values[from]);
	store_insert(replay->attempts, &row);
}

/* False if someone else has replayed or expired the current row meanwhile. */
static bool
replay_current(const Replay *replay)
{
	if (!is_dead_letter(replay->results) || !store_lock_row(replay->results))
		return false;

	Row row = store_row(replay->results, ACTION_COLUMNS);

	keep_last_attempt(replay);
	action_enqueue(replay->queue, &row, replay->provider, GetCurrentTimestamp());
	store_delete(replay->results);
	return true;
}

SQL_FUNCTION(acteon_replay)
{
	int64 id = DatumGetInt64(call_arg(fcinfo, 0, "id"));
	bool finished;
	Store *found = action_find(id, &finished);
	char *provider = finished && is_dead_letter(found) ? store_text(found, RESULT_PROVIDER) : NULL;

	store_close(found);
	if (provider == NULL)
		PG_RETURN_BOOL(false);

	Replay replay = begin_replay(provider);
	bool replayed =
		store_find(replay.results, INDEX_RESULT_ID, Int64GetDatum(id)) && replay_current(&replay);

	end_replay(&replay);
	PG_RETURN_BOOL(replayed);
}

SQL_FUNCTION(acteon_replay_all)
{
	Replay replay = begin_replay(call_text(fcinfo, 0, "provider"));
	TimestampTz since = PG_ARGISNULL(1) ? DT_NOBEGIN : PG_GETARG_TIMESTAMPTZ(1);
	StoreKey keys[] = {KEY_EQ(CharGetDatum(KEEP_DEAD_LETTER)), KEY_GE(TimestampTzGetDatum(since))};
	int64 count = 0;

	store_seek(replay.results, INDEX_RESULT_EXPIRY, 2, keys);
	while (store_next(replay.results))
	{
		MemoryContext caller = store_enter_row_memory(replay.results);

		if (strcmp(store_text(replay.results, RESULT_PROVIDER), replay.provider->name) == 0)
			count += replay_current(&replay);
		MemoryContextSwitchTo(caller);
	}
	end_replay(&replay);
	PG_RETURN_INT64(count);
}
