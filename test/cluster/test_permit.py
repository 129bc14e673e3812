"""permit() and report() from many connections."""

import threading
from concurrent.futures import ThreadPoolExecutor

from harness.cluster import eventually

ALLOWED = "SELECT allowed FROM acteon.permit('p')"
TOKEN = "SELECT token FROM acteon.permit('p')"


def half_open(db, **options):
    db.provider("p", None, "external", recovery_timeout_seconds=0, **options)
    db.run("SELECT acteon.trip('p')")


def test_twenty_connections_at_once_get_exactly_one_probe(db):
    half_open(db)
    connections = [db.another() for _ in range(20)]
    together = threading.Barrier(20)

    def ask(connection):
        together.wait()
        return connection.one(ALLOWED)

    with ThreadPoolExecutor(20) as pool:
        assert sum(pool.map(ask, connections)) == 1


def test_permit_never_waits_and_a_rollback_frees_the_slot(db):
    half_open(db, success_threshold=1)
    holder = db.another()
    holder.run("BEGIN")
    rolled_back = holder.one(TOKEN)
    db.run("SET lock_timeout = '1ms'")
    assert db.one(ALLOWED) is False
    holder.run("ROLLBACK")
    token = db.one(TOKEN)
    assert holder.one("SELECT acteon.report(%s, true)", rolled_back) == "half_open"
    assert holder.one("SELECT acteon.report(%s, true)", token) == "closed"


def test_the_slot_of_a_holder_that_died_goes_stale(db):
    half_open(db, timeout_seconds=0.1)
    holder = db.another()
    assert holder.one(ALLOWED) is True
    holder.close()
    assert db.one(ALLOWED) is False
    db.set("acteon.probe_timeout", "200ms")
    eventually(lambda: db.one(ALLOWED))


def test_concurrent_failures_are_each_counted(db):
    db.provider("p", None, "external", failure_threshold=200)

    def fail(connection):
        connection.run("SET default_transaction_isolation = 'repeatable read'")
        return [connection.one(f"SELECT acteon.report(({TOKEN}), false)") for _ in range(25)]

    with ThreadPoolExecutor(8) as pool:
        states = sum(pool.map(fail, [db.another() for _ in range(8)]), [])
    assert (states.count("closed"), states.count("open")) == (199, 1)
    assert db.health("p").failures == 200


def test_a_closed_breaker_costs_no_lock_and_no_write(db):
    db.provider("p", None, "external")
    db.run("BEGIN READ ONLY")
    assert db.one(f"SELECT acteon.report(({TOKEN}), true)") == "closed"
    assert db.one("SELECT pg_current_xact_id_if_assigned()") is None
    assert db.one("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0


def test_an_operators_reports_move_the_workers_breaker(db, receiver):
    db.provider("p", receiver.url, failure_threshold=1)
    db.send("p")
    db.run(f"SELECT acteon.report(({TOKEN}), false)")
    assert db.send("p")["outcome"] == "CircuitOpen"


def test_breakers_and_tokens_survive_a_restart(own_server):
    db = own_server()
    half_open(db, success_threshold=1)
    token = db.one(TOKEN)
    db.cluster.restart()
    db.connect()
    assert db.one(ALLOWED) is False
    assert db.one("SELECT acteon.report(%s, true)", token) == "closed"


def test_a_dispatcher_cannot_lock_the_breaker_of_a_fallback_that_delivers(db):
    db.set("acteon.enabled", "off")
    db.provider("log", None, "log")
    db.provider("p", None, "external", fallback_provider="log")
    db.run("SELECT acteon.trip('p'), acteon.trip('log') AS log")
    db.alter("log", recovery_timeout_seconds=0)
    db.run("BEGIN; SET LOCAL ROLE acteon_dispatcher")
    assert db.one(f"SELECT acteon.report(({TOKEN}), true)") == "half_open"
    assert db.one("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0
