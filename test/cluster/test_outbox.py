"""Dedup keys, run_at, cancel, dead letters, pause and notify."""

import datetime
import json
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Reply

WITH_KEY = "SELECT acteon.dispatch('p', to_jsonb(%s::int), dedup_key => %s)"
SOMEONE_WAITS = "SELECT count(*) FROM pg_locks WHERE NOT granted"


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ"])
@pytest.mark.parametrize("ending, sent", [("COMMIT", 1), ("ROLLBACK", 2)])
def test_a_dedup_key_waits_for_the_transaction_that_has_it(db, receiver, level, ending, sent):
    db.provider("p", receiver.url)
    first, second = db.another(), db.another()
    for connection in (first, second):
        connection.run(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    first_id = first.one(WITH_KEY, 1, "k")
    with ThreadPoolExecutor() as pool:
        second_id = pool.submit(second.one, WITH_KEY, 2, "k")
        eventually(lambda: db.one(SOMEONE_WAITS))
        first.run(ending)
        assert (second_id.result() == first_id) == (ending == "COMMIT")
    second.run("COMMIT")
    db.drain()
    assert [request.json for request in receiver.requests] == [sent]


def test_racing_connections_agree_on_each_dedup_key(db, receiver):
    db.provider("p", receiver.url)

    def race(connection):
        return [connection.one(WITH_KEY, n, f"key {n}") for n in range(300)]

    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(race, [db.another() for _ in range(8)]))
    assert results == [results[0]] * 8
    assert (db.drain(), len(receiver.requests)) == ({"executed": 300}, 300)


def test_run_at_holds_an_action_until_its_time(db, receiver):
    db.provider("p", receiver.url)
    now = db.one("SELECT now()")
    sql = "SELECT acteon.dispatch('p', '1', run_at => %s)"
    times = [now + datetime.timedelta(seconds=seconds) for seconds in (3600, 1, -3600)]
    later, soon, past = [db.one(sql, time) for time in times]
    assert db.wait(past)["outcome"] == db.wait(soon)["outcome"] == "Executed"
    assert db.one("SELECT started_at FROM acteon.attempts WHERE action_id = %s", soon) >= times[1]
    assert db.status(later) == "queued"


def test_cancel_stops_what_was_read_ahead_but_not_what_is_in_flight(db, receiver):
    receiver.script(Reply(held=True), Reply())
    db.provider("p", receiver.url, max_concurrency=1)
    in_flight, cancelled, rolled_back, _ = db.dispatch_many("p", 4)
    eventually(lambda: receiver.requests)
    assert db.one("SELECT acteon.cancel(%s)", in_flight) is False
    assert db.one("SELECT acteon.cancel(%s)", cancelled) is True
    undecided = db.another()
    undecided.run("BEGIN")
    assert undecided.one("SELECT acteon.cancel(%s)", rolled_back) is True
    receiver.release()
    eventually(lambda: db.statuses() == {"executed": 2, "cancelled": 1, "queued": 1})
    db.idle_for_a_round()
    assert [request.json for request in receiver.requests] == [1, 4]
    undecided.run("ROLLBACK")
    assert db.drain() == {"executed": 3, "cancelled": 1}


def test_cancel_is_true_only_for_what_is_never_sent(db, receiver):
    db.provider("p", receiver.url, max_concurrency=4)
    actions = db.dispatch_many("p", 3000)
    cancelled, position = set(), 0
    # Aims just ahead of the worker, wherever that is by now.
    while (position := max(position + 2, len(receiver.requests) + len(cancelled) + 4)) < 3000:
        if db.one("SELECT acteon.cancel(%s)", actions[position]):
            cancelled.add(position + 1)
    assert db.drain() == {"cancelled": len(cancelled), "executed": 3000 - len(cancelled)}
    sent = sorted(request.json for request in receiver.requests)
    assert sent == sorted(set(range(1, 3001)) - cancelled)


def test_cancel_ends_a_back_off(db, receiver):
    receiver.reply = Reply(500)
    db.provider("p", receiver.url, retry_base_seconds=300)
    action = db.dispatch("p")
    eventually(lambda: db.rows("SELECT status, attempts FROM acteon.actions") == [("queued", 1)])
    assert db.one("SELECT acteon.cancel(%s)", action) is True
    assert (db.wait(action), len(db.rows("TABLE acteon.attempts"))) == ({"outcome": "Cancelled"}, 1)


def test_a_replay_keeps_the_message_id_and_gets_its_retries_afresh(db, receiver):
    receiver.script(Reply(500), Reply(500), Reply(500), Reply())
    db.provider("p", receiver.url, max_retries=1)
    action = db.dispatch("p")
    db.wait(action)
    assert db.rows("SELECT id, status FROM acteon.dead_letters") == [(action, "failed")]
    assert db.one("SELECT acteon.replay(%s)", action) is True
    assert db.wait(action)["outcome"] == "Executed"
    assert db.one("SELECT acteon.replay(%s)", action) is False
    assert (db.rows("TABLE acteon.dead_letters"), len(set(receiver.ids()))) == ([], 1)
    attempts = db.rows("SELECT attempt, status_code FROM acteon.attempts ORDER BY 1")
    assert attempts == [(1, 500), (2, 500), (3, 500), (4, 200)]


def test_replay_all_takes_one_providers_dead_letters_since_a_time(db, receiver):
    for name in ("p", "other"):
        db.provider(name, receiver.url)
        db.run("SELECT acteon.trip(%s)", name)
        db.dispatch_many(name, 300)
    db.drain()
    since = db.one("SELECT now()")
    db.send("p")
    db.run("SELECT acteon.reset('p')")
    assert db.one("SELECT acteon.replay_all('p', %s)", since) == 1
    with ThreadPoolExecutor() as pool:
        replay = "SELECT acteon.replay_all('p')"
        assert sum(pool.map(lambda c: c.one(replay), [db.another() for _ in range(3)])) == 300
    assert (db.drain(), len(receiver.requests)) == ({"executed": 301, "circuit_open": 300}, 301)


def test_a_pause_lets_attempts_finish_and_starts_no_more(db, receiver, backup):
    receiver.reply = Reply(held=True)
    db.provider("fallback", backup.url)
    db.provider("p", receiver.url, max_concurrency=2, fallback_provider="fallback")
    db.dispatch_many("p", 10)
    eventually(lambda: receiver.busy == 2)
    db.run("SELECT acteon.pause('p')")
    receiver.release()
    db.idle_for_a_round()
    assert (db.statuses(), backup.requests) == ({"executed": 2, "queued": 8}, [])
    db.run("SELECT acteon.resume('p')")
    assert db.drain() == {"executed": 10}


def test_drop_provider_waits_for_a_transaction_that_has_dispatched(db, receiver):
    db.provider("p", receiver.url)
    db.run("SELECT acteon.pause('p')")
    writer, admin = db.another(), db.another()
    writer.run("BEGIN; SELECT acteon.dispatch('p', '1')")
    with ThreadPoolExecutor() as pool:
        dropping = pool.submit(admin.run, "SELECT acteon.drop_provider('p')")
        eventually(lambda: db.one(SOMEONE_WAITS))
        writer.run("COMMIT")
        with pytest.raises(psycopg.errors.DependentObjectsStillExist):
            dropping.result()


def test_notify_announces_each_id_and_status(db, receiver):
    receiver.script(Reply(), Reply(), Reply(500), Reply(400))
    db.provider("silent", receiver.url)
    db.provider("p", receiver.url, notify=True)
    heard = []
    db.connection.add_notify_handler(lambda note: heard.append(json.loads(note.payload)))
    db.run("LISTEN acteon_actions")
    for name in ("silent", "p", "p"):
        db.send(name)
    eventually(lambda: db.run("SELECT") and len(heard) == 2)
    db.run("SELECT acteon.cancel(acteon.dispatch('p', '1'))")
    eventually(lambda: db.run("SELECT") and len(heard) == 3)
    statuses = ["executed", "failed", "cancelled"]
    assert heard == [{"id": id, "status": status} for id, status in enumerate(statuses, 2)]


def test_a_cancel_that_fails_while_it_waits_leaves_the_action_deliverable(db, receiver):
    db.provider("p", receiver.url)
    db.run("SELECT acteon.pause('p')")
    action = db.dispatch("p")
    first, killed = db.another(), db.another()
    first.run(f"BEGIN; SELECT acteon.cancel({action})")
    db.run("SET lock_timeout = '50ms'")
    with pytest.raises(psycopg.errors.LockNotAvailable):
        db.run("SELECT acteon.cancel(%s)", action)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(killed.run, "SELECT acteon.cancel(%s)", action)
        eventually(lambda: db.one(SOMEONE_WAITS))
        db.run("SELECT pg_terminate_backend(%s, 30000)", killed.connection.info.backend_pid)
        assert isinstance(waiting.exception(), psycopg.OperationalError)
    first.run("ROLLBACK; SELECT acteon.resume('p')")
    assert db.wait(action)["outcome"] == "Executed"
