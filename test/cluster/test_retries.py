"""The table of error codes, and back-off."""

import email.utils
import time

import pytest

from harness.cluster import eventually
from harness.web import Reply

CASES = {
    "500": (Reply(500), "server_error", True, True),
    "503": (Reply(503), "server_error", True, True),
    "408": (Reply(408), "timeout", True, True),
    "429": (Reply(429), "rate_limited", True, False),
    "400": (Reply(400), "rejected", False, False),
    "404": (Reply(404), "rejected", False, False),
    "no answer": (Reply(held=True), "timeout", True, True),
    "hang-up": (Reply(raw=[]), "connection", True, True),
}


@pytest.mark.parametrize("reply, code, retried, counted", CASES.values(), ids=CASES)
def test_each_failure_has_its_code(db, receiver, reply, code, retried, counted):
    receiver.reply = reply
    db.provider("p", receiver.url, timeout_seconds=0.2 if reply.held else 10)
    outcome = db.send("p")
    attempts = 4 if retried else 1
    assert (outcome["outcome"], outcome["provider"]) == ("Failed", "p")
    error = outcome["error"]
    assert (error["code"], error["retryable"], error["attempts"]) == (code, retried, attempts)
    assert ("response" in outcome) == (not reply.held and reply.raw is None)
    assert db.column("SELECT error_code FROM acteon.attempts") == [code] * attempts
    assert db.breaker("p").consecutive_failures == (attempts if counted else 0)
    assert db.health("p").failures == attempts
    assert error["message"].startswith(db.health("p").last_error)


def test_a_refused_connection_is_a_connection_error(db, dead_address):
    db.provider("p", f"http://{dead_address}", max_retries=0)
    error = db.send("p")["error"]
    assert (error["code"], error["attempts"]) == ("connection", 1)
    assert "127.0.0.1" in error["message"]


def test_a_redirect_is_rejected_and_not_followed(db, receiver):
    receiver.script(Reply(302, headers={"Location": f"{receiver.url}/next"}), Reply(200))
    db.provider("p", receiver.url)
    outcome = db.send("p")
    assert (outcome["error"]["code"], outcome["response"]["status_code"]) == ("rejected", 302)
    assert len(receiver.requests) == 1


def next_wait(db, attempts):
    """The seconds between the end of the last attempt and the next, as scheduled."""
    sql = """SELECT extract(epoch FROM next_attempt_at - started_at)::float8 - duration_ms / 1000
             FROM acteon.actions JOIN acteon.attempts ON (action_id, attempt) = (id, attempts)
             WHERE attempts = %s"""
    return eventually(lambda: db.one(sql, attempts))


def test_back_off_doubles_with_upward_jitter_up_to_its_cap(db, receiver):
    receiver.reply = Reply(500)
    db.provider("p", receiver.url, retry_base_seconds=100, retry_max_seconds=500, max_retries=9)
    db.dispatch("p")
    for attempts, floor in enumerate([100, 200, 400, 500], 1):
        assert floor <= next_wait(db, attempts) <= floor * 1.25 + 5
        db.run("UPDATE acteon._queue SET due_at = now()")


def test_retries_of_many_actions_are_spread(db, receiver):
    receiver.reply = Reply(429)
    db.provider("p", receiver.url, retry_base_seconds=200)
    db.dispatch_many("p", 50)
    eventually(lambda: db.one("SELECT count(*) FROM acteon.attempts") == 50)
    spread = db.one("SELECT max(next_attempt_at) - min(next_attempt_at) FROM acteon.actions")
    assert spread.total_seconds() > 25


@pytest.mark.parametrize(
    "status, header, low, high",
    [
        (429, lambda: "120", 120, 125),
        (503, lambda: "120", 120, 125),
        (429, lambda: email.utils.formatdate(time.time() + 600, usegmt=True), 590, 605),
        (429, lambda: "999999", 3600, 3605),
        (429, lambda: "2", 20, 30),
        (429, lambda: "soon", 20, 30),
        (429, lambda: "Wed, 21 Oct 2015 07:28:00 GMT", 20, 30),
    ],
    ids=["seconds", "with 503", "date", "capped", "shorter", "nonsense", "past"],
)
def test_a_longer_retry_after_wins(db, receiver, status, header, low, high):
    receiver.reply = lambda request: Reply(status, headers={"Retry-After": header()})
    db.provider("p", receiver.url, retry_base_seconds=20)
    db.dispatch("p")
    assert low <= next_wait(db, 1) <= high


def test_the_whole_provider_waits_out_a_429(db, receiver):
    receiver.script(Reply(429, headers={"Retry-After": "2"}), Reply())
    db.provider("p", receiver.url, max_concurrency=1)
    db.dispatch_many("p", 5)
    assert db.drain() == {"executed": 5}
    first, *later = receiver.requests
    assert min(request.at for request in later) - first.at >= 2
