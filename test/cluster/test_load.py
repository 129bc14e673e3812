"""Limits and fairness: a backlog adds delay, never failures, and only to its own provider."""

import contextlib

import pytest

from harness.cluster import eventually, open_descriptors
from harness.names import NameServer
from harness.web import Reply, black_hole

QUEUE_READS = (
    """SELECT sum(idx_tup_read) FROM pg_stat_all_indexes WHERE indexrelname = '_queue_due'"""
)


def test_a_trigger_on_ten_thousand_rows_times_nothing_out(db, receiver):
    receiver.reply = Reply(delay=0.08)
    db.provider("p", receiver.url, timeout_seconds=1)
    db.run(
        """CREATE TABLE orders (id integer);
           CREATE TRIGGER changed AFTER INSERT ON orders
               FOR EACH ROW EXECUTE FUNCTION acteon.on_change('p');
           INSERT INTO orders SELECT generate_series(1, 10000)"""
    )
    assert db.drain(timeout=200) == {"executed": 10000}
    assert sorted(r.json["record"]["id"] for r in receiver.requests) == list(range(1, 10001))
    assert (db.health("p").failures, receiver.most_busy) == (0, 32)


def test_one_slow_request_holds_up_no_other_and_no_snapshot(db, receiver):
    receiver.script(Reply(held=True), Reply())
    db.provider("p", receiver.url, timeout_seconds=300)
    db.dispatch_many("p", 200)
    eventually(lambda: db.statuses() == {"executed": 199, "in_flight": 1})
    idle = """SELECT xact_start IS NULL AND backend_xmin IS NULL AND backend_xid IS NULL
              FROM pg_stat_activity WHERE pid = %s"""
    eventually(lambda: db.one(idle, db.worker()))
    receiver.release()
    assert db.drain() == {"executed": 200}


@pytest.mark.parametrize("in_flight, concurrency", [(1024, 3), (3, 32)])
def test_concurrency_is_limited(db, receiver, in_flight, concurrency):
    receiver.reply = Reply(held=True)
    db.set("acteon.max_in_flight", in_flight)
    db.provider("p", receiver.url, max_concurrency=concurrency, timeout_seconds=300)
    db.dispatch_many("p", 50)
    eventually(lambda: db.one("SELECT in_flight FROM acteon.workers") == 3)
    assert db.statuses() == {"in_flight": 3, "queued": 47}
    assert (db.health("p").in_flight, db.health("p").queued) == (3, 47)
    receiver.release()
    assert (db.drain(), receiver.most_busy) == ({"executed": 50}, 3)


def test_the_rate_limit_spaces_attempts(db, receiver):
    db.provider("p", receiver.url, rate_limit_per_second=20)
    db.dispatch_many("p", 41)
    assert db.drain() == {"executed": 41}
    starts = db.column("SELECT started_at FROM acteon.attempts ORDER BY 1")
    assert min((b - a).total_seconds() for a, b in zip(starts, starts[20:])) >= 0.99


def test_a_provider_that_hangs_cannot_take_every_slot(db, receiver, backup):
    receiver.reply = Reply(held=True)
    db.set("acteon.max_in_flight", 64)
    db.provider("hangs", receiver.url, max_concurrency=1000, timeout_seconds=300)
    db.provider("works", backup.url)
    db.dispatch_many("hangs", 500)
    eventually(lambda: receiver.busy >= 56)
    db.dispatch_many("works", 200)
    eventually(lambda: db.statuses().get("executed") == 200)
    assert receiver.most_busy < 64


def test_a_million_waiting_do_not_go_before_another_provider(db, receiver, backup):
    db.provider("busy", receiver.url)
    db.provider("quiet", backup.url)
    db.run("SELECT count(acteon.dispatch('busy', '1')) FROM generate_series(1, 1000000)")
    eventually(lambda: receiver.requests)
    assert db.send("quiet")["outcome"] == "Executed"
    assert db.health("busy").queued > 900_000


def test_claiming_reads_neither_future_nor_dead_rows(db, receiver):
    """The work is counted in index entries, which does not depend on the machine's speed."""
    db.provider("p", receiver.url)
    db.run(
        """SELECT count(acteon.dispatch('p', '1', run_at => now() + interval '1 day'))
           FROM generate_series(1, 1000000)"""
    )
    eventually(lambda: db.health("p").queued == 1_000_000)
    db.another().run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    db.wait(db.dispatch_many("p", 10_000)[-1])
    eventually(lambda: db.health("p").queued == 1_000_000)
    db.idle_for_a_round()
    before, began = db.one(QUEUE_READS), db.one("SELECT now()")
    for _ in range(300):
        assert db.send("p")["outcome"] == "Executed"
    db.idle_for_a_round()
    # The sweep passes over the dead rows once a second; a claim that did would add 3 million.
    sweeps = (db.one("SELECT now()") - began).total_seconds() + 5
    assert db.one(QUEUE_READS) - before < 300 * 20 + sweeps * 11_000


def test_a_large_backlog_drains_with_few_descriptors(own_server, new_receiver):
    db = own_server({"fsync": "off"}, open_files=1024)
    receiver = new_receiver()
    db.provider("p", receiver.url, max_concurrency=5000, timeout_seconds=100)
    db.run("SELECT acteon.pause('p')")
    db.dispatch_many("p", 100_000)
    db.idle_for_a_round()
    assert receiver.requests == []
    assert db.column("SELECT item FROM acteon.diagnose() WHERE NOT ok") == [
        "descriptors",
        "paused providers",
    ]
    db.run("SELECT acteon.resume('p')")
    assert db.drain(timeout=220) == {"executed": 100_000}
    assert (db.health("p").failures, len(receiver.requests)) == (0, 100_000)


def test_hosts_with_many_silent_addresses_leave_postgresql_its_descriptors(own_server, cleanup):
    dns = cleanup.enter_context(contextlib.closing(NameServer()))
    db = own_server({"acteon.dns_servers": dns.address}, open_files=256)
    port = cleanup.enter_context(black_hole("127.0.0.1")).getsockname()[1]
    dns.names["api.test"] = [f"127.0.0.{n}" for n in range(1, 7)]
    for address in dns.names["api.test"][1:]:
        cleanup.enter_context(black_hole(address, port))
    db.provider("p", f"http://api.test:{port}", max_concurrency=64, timeout_seconds=3)
    db.dispatch_many("p", 64)
    worker, counts = db.worker(), []
    eventually(lambda: counts.append(open_descriptors(worker)) or db.health("p").failures)
    assert 64 < max(counts) < 240


def test_running_out_of_descriptors_blames_nobody(db, receiver, limit_descriptors):
    receiver.reply = Reply(delay=0.05, headers={"Connection": "close"})
    db.provider("p", receiver.url)
    db.send("p")
    limit_descriptors(db.worker(), spare=8)
    db.dispatch_many("p", 40)
    assert db.drain() == {"executed": 41}
    assert "Too many open files" in db.log()
    assert (db.health("p").failures, db.one("SELECT max(attempts) FROM acteon.actions")) == (0, 1)
