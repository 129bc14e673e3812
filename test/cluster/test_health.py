"""Health checks, and what the health views say of real traffic."""

import threading

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Reply


def test_the_first_check_runs_at_commit_and_sends_no_message(db, receiver, mailbox, dead_address):
    db.run("BEGIN")
    for name, url, kind in [
        ("dead", f"http://{dead_address}", "webhook"),
        ("dead mail", f"smtp://{dead_address}", "email"),
        ("external", None, "external"),
        ("log", None, "log"),
        ("mail", mailbox.url, "email"),
        ("web", receiver.url, "webhook"),
    ]:
        db.provider(name, url, kind, health_interval_seconds=3600)
    assert db.column("SELECT healthy FROM acteon.provider_health") == [None] * 6
    db.run("COMMIT")
    eventually(lambda: None not in db.column("SELECT healthy FROM acteon.provider_health"))
    rows = db.rows("TABLE acteon.provider_health")
    assert [row.healthy for row in rows] == [False, False, True, True, True, True]
    assert [row.health_check_error is None for row in rows] == [row.healthy for row in rows]
    assert {(row.total_requests, row.circuit_breaker_state) for row in rows} == {(0, "closed")}
    assert (eventually(lambda: receiver.connections), receiver.requests, mailbox.mails) == (
        1,
        [],
        [],
    )


def test_background_checks_follow_the_health_url(db, receiver):
    db.provider("p", receiver.url, health_url=f"{receiver.url}/up", health_interval_seconds=0.05)
    eventually(lambda: db.health("p").healthy)
    receiver.reply = Reply(503, b"draining")
    eventually(lambda: db.health("p").health_check_error == "HTTP 503: draining")
    seen = len(receiver.requests)
    eventually(lambda: len(receiver.requests) > seen + 6)
    assert {(request.method, request.path) for request in receiver.requests} == {("GET", "/up")}
    assert (db.breaker("p").consecutive_failures, db.health("p").total_requests) == (0, 0)


def test_interval_zero_checks_only_on_demand(db, receiver):
    db.provider("p", receiver.url, health_url=receiver.url, health_interval_seconds=0)
    db.idle_for_a_round()
    assert (db.health("p").healthy, receiver.requests) == (None, [])
    assert db.one("SELECT healthy FROM acteon.check_health('p')") is True
    receiver.reply = Reply(500)
    assert db.one("SELECT healthy FROM acteon.check_health('p')") is False
    assert len(receiver.requests) == 2


def test_check_health_checks_all_in_parallel(db, receiver):
    def hold_until_all_have_come(request):
        if len(receiver.requests) == 40:
            receiver.release()
        return Reply(held=True)

    receiver.reply = hold_until_all_have_come
    for number in range(40):
        db.provider(f"p{number}", None, "external", health_url=receiver.url, timeout_seconds=30)
    assert db.column("SELECT healthy FROM acteon.check_health()") == [True] * 40


def test_a_check_that_began_earlier_does_not_answer_check_health(db, receiver):
    receiver.script(Reply(500, held=True), Reply(200))
    db.provider("p", None, "external", health_url=receiver.url, health_interval_seconds=3600)
    eventually(lambda: receiver.requests)
    threading.Timer(0.3, receiver.release).start()
    assert db.one("SELECT healthy FROM acteon.check_health('p')") is True


def test_credentials_go_only_to_a_health_url_of_the_same_origin(db, receiver, backup):
    for name, target in (("same", receiver), ("other", backup)):
        db.provider(name, receiver.url, secrets={"bearer_token": "t0ken"}, health_url=target.url)
    db.run("SELECT acteon.check_health()")
    assert receiver.requests[0].headers["Authorization"] == "Bearer t0ken"
    assert backup.requests[0].headers["Authorization"] is None


def test_a_fine_health_url_does_not_keep_the_breaker_closed(db, receiver):
    receiver.reply = lambda request: Reply(200 if request.method == "GET" else 500)
    db.provider("p", receiver.url, health_url=receiver.url, failure_threshold=3)
    db.send("p")
    [row] = db.rows("SELECT * FROM acteon.check_health('p')")
    assert (row.healthy, row.circuit_breaker_state, row.success_rate) == (True, "open", 0)
    assert db.one("SELECT detail FROM acteon.diagnose() WHERE NOT ok") == '"p"'


def test_latencies_are_those_of_the_attempts(db, receiver):
    receiver.reply = lambda request: Reply(400 if request.json % 4 == 0 else 200)
    db.provider("p", receiver.url)
    db.dispatch_many("p", 200)
    db.drain()
    [expected] = db.rows(
        """SELECT percentile_disc('{0.5,0.95,0.99}'::float8[]) WITHIN GROUP (ORDER BY duration_ms),
                  avg(duration_ms) FROM acteon.attempts"""
    )
    row = db.health("p")
    assert (row.total_requests, row.successes, row.failures, row.success_rate) == (200, 150, 50, 75)
    assert [row.p50_latency_ms, row.p95_latency_ms, row.p99_latency_ms] == expected[0]
    assert row.avg_latency_ms == pytest.approx(expected[1])


def test_the_view_counts_the_backlog_without_reading_the_queue(db, receiver):
    db.provider("p", receiver.url)
    db.run("SELECT acteon.pause('p')")
    first, *_ = db.dispatch_many("p", 5000)
    db.run("SELECT acteon.cancel(%s)", first)
    db.another().run("BEGIN; LOCK acteon._queue, acteon._result")
    db.run("SET lock_timeout = '1ms'")
    assert (db.health("p").queued, db.health("p").paused) == (4999, True)


def test_the_backlog_is_recounted_behind_rows_that_vacuum_must_keep(db, receiver):
    db.provider("p", receiver.url)
    db.another().run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    db.dispatch_many("p", 10_000)
    assert db.drain() == {"executed": 10_000}
    db.run(
        """BEGIN;
           SELECT acteon.dispatch('p', '1', run_at => now() + interval '1 day')
           FROM generate_series(1, 3);
           PREPARE TRANSACTION 'unannounced'"""
    )
    db.run("COMMIT PREPARED 'unannounced'")
    eventually(lambda: db.health("p").queued == 3)


def test_check_health_fails_clearly_when_no_worker_checks(db):
    db.provider("p", None, "log")
    db.set("acteon.enabled", "off")
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="diagnose"):
        db.run("SELECT acteon.check_health()")


def test_a_restart_zeroes_counters_and_keeps_backlog_and_history(own_server):
    db = own_server()
    db.provider("p", None, "log")
    for _ in range(2):
        db.run("SELECT acteon.resume('p')")
        db.run("SELECT acteon.report((acteon.permit('p')).token, false, 7)")
        db.run("SELECT acteon.report((acteon.permit('p')).token, true, 7)")
        db.run("SELECT acteon.pause('p')")
        db.idle_for_a_round()
        db.cluster.restart()
        db.connect()
    db.dispatch_many("p", 6000)
    db.cluster.restart()
    db.connect()
    eventually(lambda: db.health("p").queued == 6000)
    assert db.health("p").total_requests == 0
    totals = "sum(requests), sum(failures) AS failures, max(avg_latency_ms), min(p99_latency_ms)"
    assert db.rows(f"SELECT {totals} FROM acteon.provider_history") == [(4, 2, 7, 7)]


def test_each_minute_with_traffic_becomes_a_row_of_history(db):
    db.provider("p", None, "external")
    eventually(lambda: db.one("SELECT extract(second FROM now()) < 55"))
    minute = db.one("SELECT date_trunc('minute', now())")
    report = "acteon.report((acteon.permit('p')).token, n % 10 > 0, n)"
    db.run(f"SELECT {report} FROM generate_series(1, 100) n")
    rows = eventually(lambda: db.rows("TABLE acteon.provider_history"), timeout=90)
    assert rows == [(minute, "p", 100, 10, 50.5, 50, 95, 99)]


def test_check_health_follows_the_worker_and_not_the_session(db):
    db.provider("p", None, "log")
    db.run("SET acteon.enabled = off")
    assert db.one("SELECT healthy FROM acteon.check_health()") is True
