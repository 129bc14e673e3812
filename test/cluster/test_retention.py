"""What is kept, and for how long."""

from harness.cluster import eventually
from harness.web import Reply

WITH_KEY = "SELECT acteon.dispatch('p', '1', dedup_key => 'k')"


def test_actions_and_dead_letters_expire_each_in_their_time(db, receiver):
    receiver.script(Reply(500), Reply(), Reply(500), Reply(400), Reply())
    db.provider("p", receiver.url)
    first = db.one(WITH_KEY)
    db.wait(first)
    db.send("p")
    db.dispatch_many("p", 2000)
    db.drain()
    db.run("SELECT acteon.dispatch('p', '1', run_at => now() + interval '1 day')")
    assert db.one(WITH_KEY) == first

    db.set("acteon.action_retention", 0)
    eventually(lambda: db.statuses() == {"failed": 1, "queued": 1})
    assert db.column("SELECT status_code FROM acteon.attempts ORDER BY attempt") == [500, 400]
    db.set("acteon.dead_letter_retention", 0)
    eventually(lambda: db.statuses() == {"queued": 1})
    assert db.rows("TABLE acteon._attempt") == db.rows("TABLE acteon._dedup") == []
    assert db.one(WITH_KEY) != first


def test_keep_successes_off_keeps_only_failures_and_dedup_keys(db, receiver):
    receiver.script(Reply(400), Reply())
    db.provider("p", receiver.url, keep_successes=False)
    db.send("p")
    brief, keyed = db.dispatch("p"), db.one(WITH_KEY)
    db.drain()
    db.idle_for_a_round()
    assert db.status(brief) == "executed"
    db.run("UPDATE acteon._result SET finished_at = finished_at - interval '61 s'")
    eventually(lambda: db.status(brief) is None)
    assert (db.status(keyed), db.statuses()) == ("executed", {"executed": 1, "failed": 1})


def test_events_and_history_expire(db):
    db.provider("p", None, "log")
    db.send("p")
    db.run("SELECT acteon.trip('p'), pg_terminate_backend(%s, 30000)", db.worker())
    both = (
        "SELECT provider FROM acteon.breaker_events UNION ALL SELECT provider FROM acteon._history"
    )
    db.idle_for_a_round()
    assert db.column(both) == ["p", "p"]
    db.set("acteon.rollup_retention", 0)
    eventually(lambda: db.column(both) == [])
