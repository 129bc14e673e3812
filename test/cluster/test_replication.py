"""Standbys, subscribers and copies."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.api import Api, free_port
from harness.cluster import Cluster, eventually
from harness.database import Database
from harness.metrics import Scrape
from harness.web import Reply

VIEWS = "SELECT viewname FROM pg_views WHERE schemaname = 'acteon'"
WAITING = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture
def new_standby(postgres, cleanup):
    def start(primary, settings=None):
        cluster = cleanup.enter_context(Cluster(postgres, settings, standby_of=primary.cluster))
        return cleanup.enter_context(contextlib.closing(Database(cluster)))

    return start


def catch_up(standby, primary):
    primary.run("CREATE TEMP TABLE flushed (); DROP TABLE flushed; CHECKPOINT")
    lsn = primary.one("SELECT pg_current_wal_flush_lsn()")
    eventually(lambda: standby.one("SELECT pg_last_wal_replay_lsn() >= %s", lsn))


def test_a_standby_only_answers_and_then_carries_on(own_server, new_standby, receiver, backup):
    db = own_server()
    api = Api(db)
    backup.reply = Reply(503)
    db.provider("alerts", receiver.url, health_url=f"{receiver.url}/health")
    db.provider("open", None, "log", fallback_provider="alerts", recovery_timeout_seconds=3600)
    db.run("SELECT acteon.trip('open')")
    db.monitor("m", url=backup.url, interval_seconds=1, alert_providers=["alerts"])
    eventually(lambda: db.statuses() == {"executed": 1})
    db.run("ALTER DATABASE postgres SET acteon.enabled = off")
    db.worker("disabled")
    db.dispatch_many("open", 20)
    api.port = free_port()
    standby = new_standby(db, {"acteon.http_port": api.port})
    db.set("acteon.enabled", "off")
    db.run("ALTER DATABASE postgres RESET acteon.enabled")
    catch_up(standby, db)
    incident, asked = db.rows("SELECT started_at FROM acteon.incidents"), len(backup.requests)
    db.cluster.kill()

    for view in standby.column(VIEWS):
        standby.run(f"SELECT count(it) FROM acteon.{view} it")
    assert Scrape(standby)("provider_circuit_state", provider="open", state="open") == 1
    eventually(lambda: api("GET /v1/summary").json.get("open_incidents") == 1)
    assert api("GET /health/ready").status == 200 and api("GET /v1/session").json["standby"]
    for request, body in [
        ("POST /v1/dispatch", {"provider": "open", "payload": 1}),
        ("POST /admin/circuit-breakers/open/reset", None),
        ("POST /v1/providers/open/pause", None),
        ("POST /v1/actions/2/cancel", None),
        ("DELETE /v1/monitors/m?owner=postgres", None),
        ("POST /v1/monitors/m/check-now?owner=postgres", None),
        ("GET /v1/providers/health?fresh=true", None),
    ]:
        answer = api(request, body)
        assert answer.status == 503 and "the primary" in answer.json["error"]["message"], request
    assert standby.rows("TABLE acteon.workers") == []
    assert (len(receiver.requests), len(backup.requests)) == (1, asked)

    standby.cluster.tool("pg_ctl", "promote", "-D", standby.cluster.data)
    eventually(lambda: len(receiver.requests) == 21 and len(backup.requests) > asked + 2)
    assert standby.drain() == {"executed": 1, "rerouted": 20}
    assert api("POST /admin/circuit-breakers/open/reset").status == 200
    backup.reply = Reply()
    eventually(lambda: receiver.requests[-1].body.count(b"m is up again"))
    assert standby.rows("SELECT started_at FROM acteon.incidents") == incident
    assert len(receiver.requests) == 22


def cancel_the_wait(db, receiver):
    with ThreadPoolExecutor() as threads:
        threads.submit(db.another().dispatch, "p")
        db.run("SELECT pg_cancel_backend(%s)", eventually(lambda: db.one(WAITING)))


def crash_in_the_wait(db, receiver):
    with ThreadPoolExecutor() as threads:
        threads.submit(db.another().dispatch, "p")
        eventually(lambda: db.one(WAITING))
        db.cluster.kill()
    db.cluster.start()
    db.connect()


def do_not_wait(db, receiver):
    db.run("SET synchronous_commit = off")
    db.dispatch("p")


def raise_an_alert(db, receiver):
    db.check("m")


@pytest.mark.parametrize(
    "commit", [cancel_the_wait, crash_in_the_wait, do_not_wait, raise_an_alert]
)
def test_nothing_is_sent_before_the_synchronous_standby_has_it(
    own_server, new_standby, receiver, dead_address, commit
):
    db = own_server()
    db.provider("p", receiver.url)
    db.monitor("m", url=f"http://{dead_address}", confirmations=1, alert_providers=["p"])
    standby = new_standby(db)
    db.set("synchronous_standby_names", "*")
    assert db.send("p")["outcome"] == "Executed"
    standby.cluster.stop()
    commit(db, receiver)
    told = "SELECT detail FROM acteon.diagnose() WHERE detail ~ 'synchronous standby'"
    eventually(lambda: db.one(told))
    assert db.statuses()["queued"] >= 1 and len(set(receiver.ids())) == 1
    standby.cluster.start()
    assert db.drain() == {"executed": 2} and len(set(receiver.ids())) == 2


def test_a_subscriber_and_a_copy_that_are_switched_off_send_nothing(own_server, receiver):
    db, subscriber, copy = (
        own_server({"wal_level": "logical"}),
        own_server(),
        own_server(install=False),
    )
    for quiet in (subscriber, copy):
        quiet.run("ALTER DATABASE postgres SET acteon.enabled = off")
    subscriber.worker("disabled")
    db.provider(
        "p", receiver.url, health_url=f"{receiver.url}/health", health_interval_seconds=3600
    )
    db.run("CREATE PUBLICATION everything FOR ALL TABLES")
    origin = f"host={db.cluster.home} user=postgres dbname=postgres"
    subscriber.run(f"CREATE SUBSCRIPTION s CONNECTION '{origin}' PUBLICATION everything")
    db.run("SELECT acteon.pause('p')")
    db.dispatch_many("p", 50)
    db.run("SELECT acteon.resume('p'), acteon.dispatch('p', '0', run_at => now() + interval '1 h')")
    eventually(lambda: subscriber.statuses() == {"executed": 50, "queued": 1})

    db.run("ALTER DATABASE postgres SET acteon.enabled = off")
    db.worker("disabled")
    db.dispatch_many("p", 5)
    db.monitor("m", url=receiver.url, interval_seconds=1)
    copy.cluster.psql(db.cluster.tool("pg_dump", "postgres"))
    for quiet in (subscriber, copy):
        eventually(lambda: quiet.rows("TABLE acteon.monitors"))
        for sequence in ("provider", "action", "monitor"):
            quiet.run(f"SELECT setval('acteon._{sequence}_id_seq', 1000)")
        quiet.worker("disabled")
        quiet.idle_for_a_round()
        assert quiet.statuses() == {"executed": 50, "queued": 6}
    assert [it.method for it in receiver.requests if it.path != "/health"] == ["POST"] * 50
    assert len(receiver.requests) <= 53


def test_a_publication_of_everything_does_not_stop_checks(db, receiver):
    db.run("CREATE PUBLICATION everything FOR ALL TABLES")
    db.monitor("m", url=receiver.url)
    assert [db.check("m").status for _ in range(3)] == ["up"] * 3
    assert db.one("SELECT sum(checks) FROM acteon.check_rollups") == 3
