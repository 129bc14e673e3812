"""metrics(), its alert rules, and events on acteon_events."""

import json
import re
import subprocess

from harness.cluster import ROOT, eventually
from harness.metrics import Scrape
from harness.web import Reply

NAMES = ['say "hi"', "back\\slash\\", "Zoë 日本", 'a",x="b', "{}, # HELP"]
RULES = ROOT / "monitoring/alerts.yml"


def events(db, **labels):
    scrape = Scrape(db)
    name = "circuit_breaker_events_total"
    return tuple(scrape(name, event=event, **labels) for event in ("broken", "recovered"))


def lock_out(db, nodes, **options):
    nodes[0].reply = Reply(500)
    db.provider("p", None, endpoints=[node.url for node in nodes], failure_threshold=1, **options)
    db.send("p")


def test_promtool_has_no_complaint_whatever_the_names(db, nodes):
    db.run("SELECT acteon.create_region('eu', 'postgres')")
    assert Scrape(db).complaints() == ""
    nodes[0].reply = Reply(500)
    for name in NAMES:
        db.provider(name, None, endpoints=[node.url for node in nodes], failure_threshold=1)
        db.send(name)
    db.run("SELECT acteon.check_health()")
    scrape = Scrape(db)
    assert scrape.complaints() == ""
    assert {it.labels.get("provider") for it in scrape.samples} == {*NAMES, None}
    series = [(it.name, *sorted(it.labels.items())) for it in scrape.samples]
    assert len(series) == len(set(series))
    mentioned = re.findall(r"acteon_\w+", RULES.read_text())
    assert set(mentioned) <= {it.name for it in scrape.samples}
    manual = (ROOT / "docs/metrics.md").read_text()
    assert not [
        name for name in re.findall(r"TYPE acteon_(\w+)", scrape.text) if name not in manual
    ]


def test_promtool_checks_the_alert_rules():
    tests = ROOT / "test/verify/alerts.yml"
    assert subprocess.run(["promtool", "test", "rules", tests]).returncode == 0
    alerts = set(re.findall(r"alert: (\w+)", RULES.read_text()))
    assert alerts == set(re.findall(r"alertname: (\w+)", tests.read_text()))


def test_counters_and_the_histogram_agree_with_what_happened(db):
    db.provider("p", None, "external")
    for ok, milliseconds in [(True, 0.5), (True, 5), (False, 5.001), (True, 60000)]:
        db.run("SELECT acteon.report((acteon.permit('p')).token, %s, %s)", ok, milliseconds)
    scrape = Scrape(db)
    totals = [scrape(f"provider_{it}_total") for it in ("requests", "successes", "failures")]
    assert totals == [4, 3, 1]
    assert scrape.values("provider_latency_seconds_bucket") == [1, 2, *[3] * 11, 4]
    assert scrape("provider_latency_seconds_sum") == 60.010501
    assert scrape("provider_healthy") is None
    db.run("SELECT acteon.check_health(), acteon.reset_stats()")
    assert Scrape(db)("provider_healthy") == 1
    assert Scrape(db)("provider_latency_seconds_bucket") == 0


def test_a_breakers_transitions_count_once_and_only_if_they_commit(db, receiver, backup):
    db.provider("b", backup.url)
    db.provider("p", receiver.url, fallback_provider="b")
    assert events(db, provider="p", domain="") == (0, 0)
    db.run("BEGIN; SELECT acteon.trip('p'); ROLLBACK")
    db.run("SELECT acteon.trip('p', 'free text'), acteon.trip('p') AS again")
    assert events(db, provider="p", reason_category="manual") == (1, 0)
    assert Scrape(db).values("provider_circuit_state", provider="p") == [0, 1, 0]
    db.send("p")
    db.run("SELECT acteon.trip('b')")
    assert [db.send("p")["outcome"] for _ in range(2)] == ["CircuitOpen"] * 2
    eventually(lambda: Scrape(db)("circuit_open_total", provider="p") == 2)
    assert (Scrape(db)("circuit_fallbacks_total"), Scrape(db)("dead_letters")) == (1, 2)
    db.run("VACUUM acteon._result")
    assert Scrape(db).values("dead_letters") == [0, 2]

    db.alter("p", recovery_timeout_seconds=0, when_open="hold")
    assert Scrape(db)("circuit_transitions_total", provider="p") == 2
    assert Scrape(db)("provider_circuit_state", provider="p", state="half_open") == 1
    db.run("SELECT acteon.replay_all('p')")
    db.drain()
    eventually(lambda: db.send("p") and events(db, provider="p") == (1, 1))
    assert Scrape(db)("circuit_transitions_total", provider="p") == 3
    assert Scrape(db)("dead_letters") == 0 and "free text" not in Scrape(db).text


def test_a_lockout_ends_in_the_metrics_without_the_worker(db, nodes):
    lock_out(db, nodes, lockout_seconds=600, strike_threshold=1)
    scrape = Scrape(db)
    assert scrape.values("circuit_breaker_state") == [1, 0, 0]
    assert scrape.values("endpoints_in_cooldown", rpc_type="http") == [1, 0, 0]
    assert events(db, domain="127.0.0.1", reason_category="server_error") == (1, None)
    db.set("acteon.enabled", "off")
    db.worker("disabled")
    db.run("UPDATE acteon._standing SET out_until = now()")
    scrape = Scrape(db)
    assert (scrape("circuit_breaker_state"), scrape("endpoints_in_cooldown")) == (0, 0)
    assert (scrape("worker_up"), events(db)) == (0, (1, 1))
    db.set("acteon.enabled", "on")
    eventually(lambda: db.one("SELECT count(*) FROM acteon.breaker_events") == 2)
    eventually(lambda: Scrape(db)("worker_up") == 1)
    assert db.one("SELECT acteon.clear_cooldowns('p')") == 0 and events(db) == (1, 1)


def test_a_restart_counts_nothing_and_clearing_counts_once(own_server, nodes):
    db = own_server()
    lock_out(db, nodes, lockout_seconds=600)
    db.run("SELECT acteon.trip('p')")
    db.cluster.restart()
    db.connect()
    db.idle_for_a_round()
    assert (events(db), Scrape(db)("circuit_breaker_state")) == ((2, 0), 1)
    db.run("SELECT acteon.clear_cooldowns('p'), acteon.clear_cooldowns('p') AS again")
    assert Scrape(db)("circuit_breaker_state") == 0
    db.idle_for_a_round()
    assert events(db, domain="127.0.0.1") == (1, 1)
    db.alter("p", endpoints=[nodes[1].url])
    assert "127.0.0.1" not in Scrape(db).text


def test_queue_gauges_hold_with_no_worker_at_work(own_server, receiver):
    db = own_server()
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url)
    db.dispatch("p")
    db.run("SELECT acteon.dispatch('p', '1', run_at => now() + '1 day')")
    eventually(lambda: receiver.busy)
    assert (Scrape(db)("queue_depth"), Scrape(db)("queue_oldest_due_seconds")) == (1, 0)
    receiver.release()
    db.set("acteon.enabled", "off")
    db.worker("disabled")
    eventually(lambda: db.statuses().get("executed"))
    db.dispatch_many("p", 5)
    db.cluster.configure({"max_worker_processes": 0})
    db.cluster.restart()
    db.connect()
    age = "SELECT extract(epoch FROM clock_timestamp() - min(due_at))::float8 FROM acteon._queue"
    before, scrape, after = db.one(age), Scrape(db), db.one(age)
    assert before <= scrape("queue_oldest_due_seconds") <= after
    assert (scrape("queue_depth"), scrape("worker_up")) == (6, 0)


def test_lockouts_are_announced_without_free_text(db, nodes):
    listener, heard = db.another(), []
    listener.connection.add_notify_handler(lambda it: heard.append(json.loads(it.payload)))
    listener.run("LISTEN acteon_events")
    lock_out(db, nodes, lockout_seconds=0.2)
    eventually(lambda: listener.run("SELECT") and len(heard) == 2)
    assert all(event.pop("at") for event in heard)
    common = {"event": "lockout", "provider": "p", "domain": "127.0.0.1"}
    assert heard == [
        {**common, "from_state": "closed", "to_state": "open", "reason_category": "server_error"},
        {**common, "from_state": "open", "to_state": "closed", "reason_category": "recovery"},
    ]


def test_rows_of_rolled_back_transitions_do_no_harm(db):
    db.run("SELECT acteon.create_provider('p' || n, 'log') FROM generate_series(1, 40) n")
    db.run("BEGIN; SELECT acteon.trip(provider) FROM acteon.providers; ROLLBACK")
    assert [events(db) for _ in range(3)] == [(0, 0)] * 3
