"""Signals, and the probes that they make up."""

import contextlib
import json
import os
import signal

import psycopg
import pytest

from harness.api import Api, accepts
from harness.cluster import eventually
from harness.database import Database
from harness.metrics import Scrape
from harness.web import Reply


def probe(db, kind="liveness"):
    return db.one("SELECT acteon.probe(%s)", kind)


def reason(db):
    return db.one("SELECT reason FROM acteon.signals")


def test_a_probe_shows_only_its_own_signals(signals, api):
    db = signals
    assert probe(db) == api("GET /health/live").json == {"status": "healthy"}
    db.run("BEGIN; SELECT acteon.register_signal('db', '{liveness,Readiness}', '5 min'); ROLLBACK")
    db.run("""SELECT acteon.register_signal('ca"ché', '{readiness}', up => false)""")
    both = [
        {"signal": "db", "status": "up", "timeout": "300s"},
        {"signal": 'ca"ché', "status": "down"},
    ]
    for path, kind, status, expected in [
        ("live", "liveness", 200, {"status": "healthy", "signals": both[:1]}),
        ("ready", "readiness", 503, {"status": "unhealthy", "signals": both}),
        ("startup", "startup", 200, {"status": "healthy"}),
    ]:
        answer = api(f"GET /health/{path}", token=None)
        assert (answer.status, answer.json, probe(db, kind)) == (status, expected, expected)
    assert Scrape(db).values("signal_up") == [1, 0] and not Scrape(db).complaints()
    for call, status in [("signal_up", 200), ("signal_down", 503), ("unregister_signal", 200)]:
        assert db.one(f"SELECT acteon.{call}(%s)", 'ca"ché') is True
        assert api("GET /health/ready").status == status
        assert db.one(f"SELECT acteon.{call}('unknown')") is False


def test_a_missed_heartbeat_shows_as_soon_as_its_timeout_has_passed(signals, api):
    signals.run("SELECT acteon.register_signal('s', timeout => '1500 ms')")
    for _ in range(2):
        assert api("GET /health/live").json["signals"][0]["timeout"] == "1500ms"
        assert signals.one("SELECT acteon.heartbeat('s')") and api("GET /health/live").status == 200
        signals.run("SELECT pg_sleep(1.5)")
        assert api("GET /health/live").status == 503 and reason(signals) == "no heartbeat in time"


@pytest.mark.parametrize("how", ["close", "SIGTERM"])
def test_an_owned_signal_goes_down_with_its_connection(signals, api, how):
    owner = signals.another()
    owner.run("SELECT acteon.register_signal('s'), acteon.register_signal('u', owned => false) u")
    pid = signals.one("SELECT pid FROM acteon.signals")
    assert pid == owner.connection.info.backend_pid and api("GET /health/live").status == 200
    owner.close() if how == "close" else os.kill(pid, signal.SIGTERM)
    eventually(lambda: not signals.rows("SELECT FROM pg_stat_activity WHERE pid = %s", pid))
    assert [it["status"] for it in api("GET /health/live").json["signals"]] == ["down", "up"]
    assert reason(signals) == "its connection ended"


def test_registering_again_moves_a_signal_to_the_new_connection(signals):
    old = signals.another()
    for connection in (old, signals):
        connection.run("SELECT acteon.register_signal('s')")
    signals.run("SELECT pg_terminate_backend(%s, 10000)", old.connection.info.backend_pid)
    assert probe(signals)["status"] == "healthy"


def test_a_reporter_has_only_its_own_signals(signals, new_tenant):
    ann, bob = new_tenant("acteon_reporter"), new_tenant("acteon_operator")
    ann.run("SELECT acteon.register_signal('anns')")
    bob.run("SELECT acteon.register_signal('bobs')")
    assert [len(it.rows("TABLE acteon.signals")) for it in (ann, bob)] == [1, 2]
    with pytest.raises(psycopg.errors.DuplicateObject):
        bob.run("SELECT acteon.register_signal('anns')")
    for call in ("heartbeat", "signal_down", "unregister_signal"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            bob.run(f"SELECT acteon.{call}('anns')")
    assert new_tenant("acteon_admin").one("SELECT acteon.signal_down('anns', repeat('é', 500))")
    assert reason(ann) == "é" * 99


def test_bad_arguments_and_the_limit(signals):
    for arguments in (
        "''",
        "'provider:p'",
        "'s', '{live}'",
        "'s', '{NULL}'",
        "'s', timeout => '0'",
    ):
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="argument"):
            signals.run(f"SELECT acteon.register_signal({arguments})")
    with pytest.raises(psycopg.errors.ProgramLimitExceeded):
        signals.run("SELECT acteon.register_signal('s' || n) FROM generate_series(1, 1001) n")
    assert len(probe(signals)["signals"]) == 1000


def test_each_change_is_announced_and_alerted_once(signals, receiver):
    db, listener, heard = signals, signals.another(), []
    listener.connection.add_notify_handler(lambda it: heard.append(json.loads(it.payload)))
    listener.run("LISTEN acteon_events")
    db.provider("ops", receiver.url, max_concurrency=1)
    db.set("acteon.signal_alert_provider", "ops")
    db.run("SELECT acteon.register_signal('s', timeout => '2 s')")
    db.run(
        "SELECT acteon.signal_down('s', 'no disk'), acteon.signal_down('s') a,"
        " acteon.signal_up('s')"
    )
    eventually(lambda: len(receiver.requests) == 3)
    db.run("SELECT pg_terminate_backend(%s, 10000)", db.worker())
    db.idle_for_a_round()
    assert [(it.json["subject"], it.json["body"]) for it in receiver.requests] == [
        ("signal s is down", "no disk"),
        ("signal s is up", "signal s is up"),
        ("signal s is down", "no heartbeat in time"),
    ]
    listener.run("SELECT")
    assert [it["status"] for it in heard] == ["down", "up", "down"] and "disk" not in str(heard)


def test_providers_and_monitors_feed_signals(signals, new_tenant, receiver):
    def statuses():
        return {it["signal"]: it["status"] for it in probe(db, "readiness").get("signals", [])}

    db = signals
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, health_url=receiver.url, probes="readiness")
    db.monitor("m", url=receiver.url, probes=["readiness"], interval_seconds=10**7)
    eventually(lambda: statuses() == {"provider:p": "down", "monitor:m": "down"})
    receiver.release()
    eventually(lambda: statuses() == {"provider:p": "up", "monitor:m": "up"})
    for status, expected in [(200, "up"), (500, "down")]:
        receiver.reply = Reply(status)
        db.run("SELECT acteon.check_health(), acteon.check_now('m')")
        assert statuses() == {"provider:p": expected, "monitor:m": expected}
    db.run("SELECT pg_terminate_backend(%s, 10000)", db.worker())
    assert statuses() == {"provider:p": "down", "monitor:m": "down"}
    db.worker()
    receiver.reply = Reply(200)
    db.run("SELECT acteon.check_health(), acteon.check_now('m')")
    eventually(lambda: statuses() == {"provider:p": "up", "monitor:m": "up"})
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        db.run("SELECT acteon.signal_up('provider:p')")
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="probes"):
        new_tenant().monitor("m", url=receiver.url, probes="liveness")
    db.alter("p", probes=None)
    db.run("SELECT acteon.drop_monitor('m')")
    eventually(lambda: statuses() == {})


def test_a_fed_signal_is_checked_once_and_goes_with_its_database(own_server, receiver):
    db = own_server()
    db.run("CREATE DATABASE other")
    with contextlib.closing(Database(db.cluster, "other")) as other:
        other.run("CREATE EXTENSION acteon")
        for each in (db, other):
            each.provider("p", receiver.url, probes="readiness", health_interval_seconds=0)
            eventually(lambda: probe(each, "readiness").get("signals"))
        eventually(lambda: db.column("SELECT status FROM acteon.signals") == ["up", "up"])
    db.run("DROP DATABASE other WITH (FORCE)")
    eventually(lambda: db.column("SELECT signal FROM acteon.signals") == ["provider:p"])


def test_the_startup_probe_does_not_pass_before_the_first_check(own_server, receiver):
    db = own_server({"shared_preload_libraries": "acteon"})
    api = Api(db)
    receiver.reply = Reply(500)
    db.provider("p", receiver.url, health_url=receiver.url, probes="startup")
    db.cluster.stop()
    db.cluster.start()
    eventually(lambda: accepts(api.port))
    assert api.send("GET", "/health/startup").status == 503


def test_removing_a_signal_that_is_down_resolves_its_alert(signals, receiver):
    db = signals
    db.provider("p", receiver.url, max_concurrency=1)
    db.set("acteon.signal_alert_provider", "p")
    db.run("SELECT acteon.register_signal('s'); SELECT acteon.signal_down('s')")
    db.run("SELECT acteon.unregister_signal('s')")
    eventually(lambda: len(receiver.requests) == 2)
    alerts = db.column("SELECT payload FROM acteon.actions ORDER BY id")
    told = [(it["status"], it["event_action"]) for it in alerts]
    assert told == [("down", "trigger"), ("removed", "resolve")]


def test_a_signal_that_an_admin_registers_again_stays_its_owners(signals):
    db = signals
    register = "SELECT acteon.register_signal('s', owned => false)"
    db.run(f"SET ROLE acteon_reporter; {register}; SET ROLE acteon_admin; {register}")
    db.run("SET ROLE acteon_reporter")
    assert db.one("SELECT acteon.heartbeat('s')") is True


@pytest.mark.parametrize(
    "call",
    [
        "register_signal(NULL)",
        "register_signal('s', NULL)",
        "register_signal('s', owned => NULL)",
        "register_signal('s', up => NULL)",
        "register_signal('s', timeout => '-1 s')",
        r"register_signal(E'a\nb')",
        "heartbeat(NULL)",
        "signal_up(NULL)",
        "signal_down(NULL)",
        "unregister_signal(NULL)",
        "probe(NULL)",
    ],
)
def test_a_bad_argument_is_refused(signals, call):
    with pytest.raises(psycopg.DataError):
        signals.run(f"SELECT acteon.{call}")
    assert signals.column("SELECT signal FROM acteon.signals") == []


def test_changes_that_come_too_fast_to_tell_are_reported(own_server):
    db = own_server()
    db.run("SELECT acteon.register_signal('s')")
    db.idle_for_a_round()
    db.set("acteon.enabled", "off")
    db.worker("disabled")
    db.run("SELECT acteon.signal_down('s'), acteon.signal_up('s') FROM generate_series(1, 600)")
    db.set("acteon.enabled", "on")
    eventually(lambda: "some were not" in db.cluster.log())
