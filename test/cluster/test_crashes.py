"""Whatever stops, every committed action arrives."""

import os
import signal
import threading
from collections import defaultdict

import psycopg

from harness.cluster import eventually
from harness.web import Reply


def ids_by_payload(receiver):
    found = defaultdict(set)
    for request in receiver.requests:
        found[request.json].add(request.headers["webhook-id"])
    return dict(found)


def test_kill_9_in_the_middle_of_ten_thousand_actions(own_server, receiver):
    db = own_server()
    receiver.reply = lambda request: Reply(held=len(receiver.requests) > 5000)
    db.provider("p", receiver.url)
    db.dispatch_many("p", 10_000)
    expected = db.rows("SELECT payload, message_id FROM acteon.actions")
    eventually(lambda: len(receiver.requests) > 5010)
    db.cluster.kill()
    assert len(receiver.requests) < 10_000
    receiver.release()
    db.cluster.start()

    # Before any connection: the preloaded library needs no first use.
    eventually(lambda: len(set(receiver.ids())) == 10_000, timeout=120)
    db.connect()
    assert db.drain() == {"executed": 10_000}
    assert ids_by_payload(receiver) == {payload: {str(id)} for payload, id in expected}
    assert len(receiver.requests) > 10_000


def test_an_immediate_stop_keeps_what_committed_and_nothing_else(own_server, receiver):
    db = own_server()
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url)
    db.run("BEGIN; SELECT acteon.dispatch('p', '-1'); ROLLBACK")
    db.another().run("BEGIN; SELECT acteon.dispatch('p', '-2')")
    db.dispatch_many("p", 100)
    db.cluster.stop("immediate")
    receiver.release()
    db.cluster.start()
    db.connect()
    assert db.drain() == {"executed": 100}
    assert set(ids_by_payload(receiver)) == set(range(1, 101))


def test_a_terminated_worker_comes_back_mid_request_and_mid_back_off(db, receiver, backup):
    db.set("acteon.shutdown_grace", 0)
    receiver.script(Reply(held=True), Reply())
    backup.script(Reply(500), Reply())
    db.provider("request", receiver.url, timeout_seconds=300)
    db.provider("back-off", backup.url, retry_base_seconds=3)
    db.dispatch("request")
    db.dispatch("back-off")
    eventually(lambda: receiver.requests and db.rows("TABLE acteon.attempts"))
    db.run("SELECT pg_terminate_backend(%s)", first := db.worker())
    assert db.drain() == {"executed": 2}
    assert db.worker() != first
    assert [len(set(server.ids())) for server in (receiver, backup)] == [1, 1]
    assert db.column("SELECT attempts FROM acteon.actions ORDER BY id") == [1, 2]


def test_a_cancel_signal_does_not_stop_the_worker(db, receiver):
    db.provider("p", receiver.url)
    worker = db.worker()
    db.dispatch_many("p", 2000)
    for _ in range(200):
        db.run("SELECT pg_cancel_backend(%s)", worker)
    assert (db.drain(), db.worker()) == ({"executed": 2000}, worker)
    assert len(receiver.requests) == 2000


def test_without_preloading_the_workers_return_after_a_crash(own_server, receiver):
    db = own_server({"shared_preload_libraries": ""})
    receiver.script(Reply(held=True), Reply())
    db.provider("p", receiver.url, timeout_seconds=300)
    db.dispatch("p")
    eventually(lambda: receiver.requests)
    os.kill(db.worker(), signal.SIGQUIT)
    eventually(lambda: len(receiver.requests) == 2)
    db.connect()
    assert db.drain() == {"executed": 1}


def test_a_clean_shutdown_records_every_result_it_has(own_server, receiver):
    db = own_server()
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, timeout_seconds=300)
    db.dispatch_many("p", 100)
    eventually(lambda: receiver.busy == 32)
    threading.Timer(1, receiver.release).start()
    db.cluster.restart()
    db.connect()
    assert db.drain() == {"executed": 100}
    assert len(receiver.requests) == 100


def test_a_shutdown_does_not_wait_for_a_request_that_hangs(own_server, receiver):
    db = own_server()
    receiver.script(Reply(held=True), Reply())
    db.provider("p", receiver.url, timeout_seconds=600)
    action = db.dispatch("p")
    eventually(lambda: receiver.requests)
    db.cluster.restart()
    db.connect()
    assert db.wait(action)["outcome"] == "Executed"
    assert (db.health("p").failures, db.one("SELECT attempts FROM acteon.actions")) == (0, 1)


def test_a_fast_shutdown_with_a_synchronous_standby_missing(own_server, receiver):
    db = own_server()
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, notify=True)
    db.dispatch_many("p", 100)
    db.set("synchronous_standby_names", "missing")
    blocked = db.another()

    def commit_that_waits():
        try:
            blocked.run("SELECT acteon.trip('p'), acteon.dispatch('p', '0')")
        except psycopg.OperationalError:
            pass

    threading.Thread(target=commit_that_waits).start()
    eventually(lambda: db.one("SELECT true FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
    receiver.release()
    eventually(lambda: db.statuses() == {"executed": 100})
    assert 0 not in ids_by_payload(receiver)
    db.cluster.stop("fast")
    assert "database system is shut down" in db.cluster.log()
