"""Which workers run, and when."""

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Reply

PROCESSES = "SELECT datname FROM pg_stat_activity WHERE backend_type = 'acteon worker'"
PROCESSES += " AND datname IS NOT NULL"  # one that is starting has none yet
LAUNCHERS = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'acteon launcher'"
PROBLEMS = "SELECT item, detail, hint FROM acteon.diagnose() WHERE NOT ok"


def test_create_extension_starts_the_workers_with_no_restart(own_server, receiver):
    db = own_server({"shared_preload_libraries": ""}, install=False)
    notices = []
    db.connection.add_notice_handler(lambda notice: notices.append(notice.message_hint))
    assert db.rows(LAUNCHERS) == []
    db.run("CREATE EXTENSION acteon")
    eventually(lambda: db.column(PROCESSES) == ["postgres"])
    assert len(notices) == 1 and "shared_preload_libraries" in notices[0]
    assert [row.item for row in db.rows(PROBLEMS)] == ["preload"]

    db.provider("p", receiver.url)
    db.cluster.restart()
    db.connect()
    assert db.rows(LAUNCHERS) == []
    assert db.send("p")["outcome"] == "Executed"


def test_two_databases_deliver_apart_from_each_other(own_server, receiver, backup):
    db = own_server()
    db.run("CREATE DATABASE second")
    db.run("CREATE DATABASE without")
    second = db.another("second")
    second.run("CREATE EXTENSION acteon")
    db.provider("p", receiver.url)
    second.provider("p", backup.url)
    db.run("SELECT acteon.trip('p')")
    assert (db.send("p")["outcome"], second.send("p")["outcome"]) == ("CircuitOpen", "Executed")
    assert (db.health("p").total_requests, second.health("p").total_requests) == (0, 1)
    db.cluster.restart()
    db.connect()
    eventually(lambda: sorted(db.column(PROCESSES)) == ["postgres", "second"])
    assert db.column("SELECT item FROM acteon.diagnose() WHERE NOT ok") == ["open breakers"]


@pytest.mark.parametrize("slots, item", [(0, "launcher"), (1, "worker")])
def test_out_of_slots_dispatch_succeeds_and_diagnose_says_why(own_server, receiver, slots, item):
    no_others = {"shared_preload_libraries": "", "max_logical_replication_workers": 0}
    db = own_server({**no_others, "max_worker_processes": slots})
    db.provider("p", receiver.url)
    action = db.dispatch("p")
    problems = {row.item: row for row in db.rows(PROBLEMS)}
    assert "slot" in problems[item].detail and "max_worker_processes" in problems[item].hint
    assert (db.health("p").queued, db.rows("TABLE acteon.workers")) == (1, [])
    db.cluster.configure({"max_worker_processes": 2})
    db.cluster.restart()
    db.connect()
    assert db.wait(action)["outcome"] == "Executed"


def test_a_terminated_launcher_comes_back_and_adopts_the_workers(own_server):
    db = own_server()
    worker = db.worker()
    db.run("SELECT pg_terminate_backend(%s, 30000)", db.one(LAUNCHERS))
    eventually(lambda: db.one(LAUNCHERS))
    db.idle_for_a_round()
    assert (db.worker(), len(db.rows(LAUNCHERS))) == (worker, 1)
    db.run("SELECT pg_terminate_backend(%s, 30000)", worker)
    assert db.worker() != worker


@pytest.mark.parametrize("where", ["server", "database"])
def test_enabled_off_stops_traffic_and_writes(db, receiver, where):
    def switch(on):
        if where == "server":
            db.set("acteon.enabled", on)
        else:
            db.run(
                f"ALTER DATABASE {db.name} " + ("RESET ALL" if on else "SET acteon.enabled = off")
            )

    db.provider("old", receiver.url)
    db.send("old")
    switch(False)
    db.run("SELECT pg_terminate_backend(%s, 30000)", db.worker("disabled"))
    db.worker("disabled")
    db.set("acteon.action_retention", 0)
    db.provider("p", receiver.url, health_url=receiver.url, health_interval_seconds=1)
    db.dispatch("p")
    db.idle_for_a_round()
    assert (len(receiver.requests), db.statuses()) == (1, {"executed": 1, "queued": 1})
    assert "acteon.enabled" in db.rows(PROBLEMS)[0].detail
    switch(True)
    eventually(lambda: db.health("p").successes == 1 and db.health("p").healthy)


def test_several_workers_share_providers_and_keep_their_limits(db, new_receiver):
    receivers = [new_receiver() for _ in range(6)]
    for number, receiver in enumerate(receivers):
        receiver.reply = Reply(delay=0.005)
        db.provider(f"p{number}", receiver.url, max_concurrency=2)
    db.alter("p0", fallback_provider="p1")
    db.run("SELECT acteon.trip('p0'), acteon.pause('p5')")
    for number in range(6):
        db.dispatch_many(f"p{number}", 600)
    for workers in (3, 2, 4, 1, 3):
        db.set("acteon.workers", workers)
        sql = "SELECT count(*), sum(providers) FROM acteon.workers WHERE providers > 0"
        eventually(lambda: db.rows(sql) == [(workers, 6)])
    db.run("SELECT acteon.resume('p5')")
    assert db.drain() == {"executed": 3000, "rerouted": 600}
    assert [len(receiver.requests) for receiver in receivers] == [0, 1200, 600, 600, 600, 600]
    assert max(receiver.most_busy for receiver in receivers) == 2


def test_a_worker_idles_on_a_schema_of_another_version(db, receiver):
    db.provider("p", receiver.url)
    db.run("UPDATE pg_extension SET extversion = '0.0.1' WHERE extname = 'acteon'")
    db.worker("outdated")
    action = db.dispatch("p")
    db.idle_for_a_round()
    assert receiver.requests == [] and "ALTER EXTENSION" in db.rows(PROBLEMS)[0].hint
    db.run("UPDATE pg_extension SET extversion = '0.1.0' WHERE extname = 'acteon'")
    assert db.wait(action)["outcome"] == "Executed"


def test_an_idle_worker_writes_nothing(own_server, receiver):
    db = own_server({"autovacuum": "off"})
    db.provider("p", receiver.url, health_interval_seconds=0.1)
    eventually(lambda: db.health("p").healthy)
    next_xid = "SELECT pg_snapshot_xmax(pg_current_snapshot())::text"
    before = db.one(next_xid)
    db.idle_for_a_round()
    assert db.one(next_xid) == before


def test_a_schema_that_a_user_made_first_is_refused(db):
    db.run("DROP EXTENSION acteon; ALTER SCHEMA acteon OWNER TO acteon_tenant")
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="not owned by a superuser"):
        db.run("CREATE EXTENSION acteon")


def test_default_privileges_do_not_open_our_tables(db):
    db.run(
        """DROP EXTENSION acteon;
           ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC, acteon_viewer;
           CREATE EXTENSION acteon"""
    )
    assert not db.one("SELECT has_table_privilege('acteon_viewer', 'acteon._provider', 'SELECT')")
    assert db.one("SELECT has_table_privilege('acteon_viewer', 'acteon.workers', 'SELECT')")


@pytest.mark.parametrize(
    "setting",
    [
        "role = acteon_tenant",
        "exit_on_error = on",
        "default_transaction_read_only = on",
        "default_transaction_isolation = serializable",
    ],
)
def test_a_databases_own_settings_do_not_hinder_the_worker(db, mailbox, setting):
    db.provider("p", mailbox.url, "email")
    worker = db.worker()
    db.run(f"ALTER DATABASE {db.name} SET {setting}")
    db.run("SELECT pg_terminate_backend(%s, 30000)", worker)
    assert db.send("p", {"to": "nobody"})["error"]["code"] == "invalid_payload"
    assert db.send("p", {"to": "a@example.com", "body": "Hi."})["outcome"] == "Executed"


def test_a_template_database_has_no_worker(db):
    db.worker()
    db.run(f"ALTER DATABASE {db.name} IS_TEMPLATE true")
    eventually(lambda: not db.rows("TABLE acteon.workers"))
    assert "template" in db.rows(PROBLEMS)[0].hint
    db.run(f"ALTER DATABASE {db.name} IS_TEMPLATE false")
    assert db.worker()
