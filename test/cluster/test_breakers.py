"""Breakers and fallback chains, as the worker uses them."""

import json
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Reply

TRANSITIONS = "SELECT to_state, reason_category FROM acteon.breaker_events"


def half_open(db, name, url, **options):
    db.provider(name, url, recovery_timeout_seconds=0, **options)
    db.run("SELECT acteon.trip(%s)", name)


@pytest.mark.parametrize("status, state, sent", [(404, "closed", 20), (500, "open", 5)])
def test_only_counted_failures_open_a_breaker(db, receiver, status, state, sent):
    receiver.reply = Reply(status)
    db.provider("p", receiver.url, max_retries=0, max_concurrency=1)
    db.dispatch_many("p", 20)
    db.drain()
    assert (db.breaker("p").state, len(receiver.requests)) == (state, sent)
    assert db.health("p").total_requests == sent


def test_open_half_open_closed(db, receiver, backup):
    receiver.reply = Reply(500)
    db.provider("b", backup.url)
    db.provider("a", receiver.url, failure_threshold=2, fallback_provider="b")
    listener = db.another()
    heard = []
    listener.connection.add_notify_handler(lambda note: heard.append(json.loads(note.payload)))
    listener.run("LISTEN acteon_events")

    assert db.send("a") == {
        "outcome": "Rerouted",
        "original_provider": "a",
        "new_provider": "b",
        "response": {"status": "success", "status_code": 200, "body": {"ok": True}},
    }
    assert db.column("SELECT provider FROM acteon.attempts ORDER BY attempt") == ["a", "a", "b"]
    assert set(receiver.ids()) == set(backup.ids())
    assert (db.health("a").failures, db.health("b").successes) == (2, 1)

    receiver.reply = Reply()
    db.alter("a", recovery_timeout_seconds=0.5)
    eventually(lambda: ("half_open", "recovery") in db.rows(TRANSITIONS))
    assert (db.send("a")["outcome"], db.breaker("a").state) == ("Executed", "half_open")
    assert (db.send("a")["outcome"], db.breaker("a").state) == ("Executed", "closed")
    expected = [("open", "server_error"), ("half_open", "recovery"), ("closed", "recovery")]
    assert db.rows(TRANSITIONS) == expected
    eventually(lambda: listener.run("SELECT") and len(heard) == 3)
    assert [(event["to_state"], event["reason_category"]) for event in heard] == expected
    assert "HTTP 500" not in str(heard)


def test_attempts_are_counted_against_the_first_provider(db, receiver, backup):
    receiver.reply = backup.reply = Reply(500)
    db.provider("b", backup.url, max_retries=10)
    db.provider("a", receiver.url, failure_threshold=1, max_retries=2, fallback_provider="b")
    outcome = db.send("a")
    assert (outcome["outcome"], outcome["error"]["attempts"]) == ("Failed", 3)
    assert (outcome["provider"], outcome["last_provider"]) == ("a", "b")
    assert (len(receiver.requests), len(backup.requests)) == (1, 2)


def test_refused_by_the_whole_chain_is_circuit_open(db, receiver):
    for name, fallback in (("ap", None), ("eu", "ap"), ("us", "eu")):
        db.provider(name, receiver.url, fallback_provider=fallback)
    db.run("BEGIN; SELECT acteon.trip(provider) FROM acteon.providers")
    action = db.dispatch("us")
    db.run("COMMIT")
    expected = {"outcome": "CircuitOpen", "provider": "us", "fallback_chain": ["eu", "ap"]}
    assert db.wait(action) == expected
    assert (receiver.requests, db.rows("TABLE acteon.attempts")) == ([], [])


def test_a_rerouted_action_uses_the_limits_of_the_fallback(db, receiver, backup):
    backup.reply = Reply(delay=0.02)
    db.provider("b", backup.url, max_concurrency=2)
    db.provider("a", receiver.url, fallback_provider="b")
    db.run("SELECT acteon.trip('a')")
    db.dispatch_many("a", 20)
    db.dispatch_many("b", 20)
    assert (db.drain(), backup.most_busy) == ({"rerouted": 20, "executed": 20}, 2)


def test_a_thousand_waiting_actions_make_exactly_one_probe(db, receiver):
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, when_open="hold", recovery_timeout_seconds=600)
    db.run("SELECT acteon.trip('p')")
    db.dispatch_many("p", 1000)
    db.idle_for_a_round()
    assert (receiver.requests, db.statuses()) == ([], {"queued": 1000})
    db.alter("p", recovery_timeout_seconds=3, timeout_seconds=300)
    eventually(lambda: receiver.requests)
    db.idle_for_a_round()
    assert len(receiver.requests) == 1
    receiver.release()
    assert db.drain() == {"executed": 1000}
    assert db.one("SELECT max(attempts) FROM acteon.actions") == 1


def test_during_a_probe_the_rest_go_to_the_fallback(db, receiver, backup):
    receiver.reply = Reply(held=True)
    db.provider("b", backup.url)
    half_open(db, "a", receiver.url, fallback_provider="b", timeout_seconds=300)
    db.dispatch_many("a", 1000)
    eventually(lambda: db.statuses() == {"in_flight": 1, "rerouted": 999})
    assert len(receiver.requests) == 1


def test_a_probe_that_gets_a_400_frees_the_slot(db, receiver):
    receiver.script(Reply(400), Reply())
    half_open(db, "p", receiver.url)
    assert (db.send("p")["outcome"], db.breaker("p").state) == ("Failed", "half_open")
    assert [db.send("p")["outcome"] for _ in range(2)] == ["Executed"] * 2
    assert db.breaker("p").state == "closed"


def test_a_probe_that_is_cancelled_frees_the_slot(db, receiver):
    receiver.reply = Reply(400, held=True)
    half_open(db, "b", receiver.url, when_open="hold", timeout_seconds=300)
    db.provider("a", receiver.url, fallback_provider="b")
    db.run("SELECT acteon.trip('a')")
    action = db.dispatch("a")
    eventually(lambda: receiver.requests)
    db.run("SELECT acteon.drop_provider('a', force => true)")
    receiver.reply = Reply()
    receiver.release()
    assert db.send("b")["outcome"] == "Executed"
    assert db.wait(action) == {"outcome": "Cancelled"}


def test_a_probe_whose_worker_dies_frees_the_slot(db, receiver):
    db.set("acteon.shutdown_grace", 0)
    receiver.script(Reply(held=True), Reply())
    half_open(db, "p", receiver.url, timeout_seconds=600)
    action = db.dispatch("p")
    eventually(lambda: receiver.requests)
    db.run("SELECT pg_terminate_backend(%s)", db.worker())
    assert db.wait(action)["outcome"] == "Executed"


@pytest.mark.parametrize("status, outcome", [(200, "Executed"), (500, "Failed")])
def test_a_result_from_before_the_trip_does_not_move_the_breaker(db, receiver, status, outcome):
    receiver.reply = Reply(status, held=True)
    db.provider("p", receiver.url, recovery_timeout_seconds=0, success_threshold=1, max_retries=0)
    action = db.dispatch("p")
    eventually(lambda: receiver.requests)
    db.run("SELECT acteon.trip('p')")
    before = db.breaker("p")
    receiver.release()
    assert db.wait(action)["outcome"] == outcome
    assert (db.breaker("p"), before.state) == (before, "half_open")


def test_an_open_trip_stops_nothing_until_it_commits(db, receiver):
    db.provider("a", receiver.url)
    db.provider("b", receiver.url)
    operator = db.another()
    operator.run("BEGIN; SELECT acteon.trip('a')")
    receiver.script(Reply(500), Reply())
    assert db.send("a")["outcome"] == db.send("b")["outcome"] == "Executed"
    operator.run("COMMIT")
    assert (db.send("a")["outcome"], db.send("b")["outcome"]) == ("CircuitOpen", "Executed")


HOLDS = ["SELECT acteon.reset('p')", "LOCK acteon._breaker", "LOCK acteon._breaker_event"]


@pytest.mark.parametrize("hold", HOLDS)
def test_without_the_lock_the_worker_fails_open_and_catches_up(db, receiver, hold):
    db.provider("p", receiver.url, failure_threshold=2)
    db.send("p")
    receiver.reply = Reply(500)
    holder = db.another()
    holder.run(f"BEGIN; {hold}")
    assert db.send("p")["error"]["attempts"] == 4
    holder.run("ROLLBACK")
    eventually(lambda: db.breaker("p").state == "open")


def test_without_the_lock_probes_still_go_one_at_a_time(db, receiver):
    receiver.reply = Reply(delay=0.02)
    half_open(db, "p", receiver.url, when_open="hold")
    holder = db.another()
    holder.run("BEGIN; SELECT acteon.trip('p')")
    db.dispatch_many("p", 10)
    assert (db.drain(), receiver.most_busy) == ({"executed": 10}, 1)
    holder.run("ROLLBACK")
    eventually(lambda: db.breaker("p").state == "closed")


def test_an_applications_advisory_locks_do_not_collide(db, receiver):
    receiver.reply = Reply(500)
    db.provider("p", receiver.url, failure_threshold=1)
    db.another().run(
        """SELECT pg_advisory_lock(a, b) AS two_keys, pg_advisory_lock((a::int8 << 32) + b)
           FROM generate_series(0, 5) a, generate_series(0, 5) b"""
    )
    assert db.send("p")["outcome"] == "CircuitOpen"


def test_thresholds_follow_the_settings(db, receiver):
    receiver.reply = Reply(500)
    db.provider("p", receiver.url)
    db.set("acteon.failure_threshold", 2)
    db.set("acteon.recovery_timeout", "90s")
    assert (db.send("p")["outcome"], len(receiver.requests)) == ("CircuitOpen", 2)
    assert db.breaker("p")[1:5] == ("open", 2, 2, 90)


def test_breakers_can_be_switched_off(db, receiver):
    receiver.reply = Reply(500)
    db.provider("p", receiver.url, failure_threshold=1)
    db.run("SELECT acteon.trip('p')")
    db.set("acteon.breaker_enabled", "off")
    assert db.send("p")["error"]["attempts"] == 4
    assert db.health("p").circuit_breaker_state is None
    assert db.one("SELECT allowed FROM acteon.permit('p')") is True


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ"])
def test_two_transactions_cannot_close_a_cycle(db, level):
    db.provider("a", None, "log")
    db.provider("b", None, "log")
    first, second = db.another(), db.another()
    for connection in (first, second):
        connection.run(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    first.alter("a", fallback_provider="b")
    with ThreadPoolExecutor() as pool:
        closing = pool.submit(second.alter, "b", fallback_provider="a")
        eventually(lambda: db.one("SELECT count(*) FROM pg_locks WHERE NOT granted"))
        first.run("COMMIT")
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="cycle"):
            closing.result()


def test_the_success_threshold_follows_its_setting(db, receiver):
    db.set("acteon.success_threshold", 3)
    half_open(db, "p", receiver.url)
    states = [db.send("p") and db.breaker("p").state for _ in range(3)]
    assert states == ["half_open", "half_open", "closed"]
