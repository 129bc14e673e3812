"""What the SQL functions cost their caller, and what an idle server costs."""

import os
import time
from pathlib import Path
from statistics import median

from bench.rig import PAYLOAD, Rig, pgbench, progress
from harness.database import Database

ROUNDS = 5
SECONDS = 3
IDLE_SECONDS = 30
WAL = "SELECT pg_current_wal_insert_lsn() - '0/0'"
NEXT_XID = "SELECT pg_snapshot_xmax(pg_current_snapshot())::text::bigint"


def compare(rig: Rig, db: Database, work: str, ours: str, plain: str, bar: float) -> None:
    """In turns, on 4 connections, so that both meet the same machine."""
    options = ("-c", 4, "-j", 1, "-T", SECONDS)
    pairs = [[pgbench(db, script, *options) for script in (ours, plain)] for _ in range(ROUNDS)]
    progress(", ".join(f"{rate / base:.0%}" for rate, base in pairs))
    rate, base = (median(rates) for rates in zip(*pairs))
    measured = f"{rate:,.0f}/s, {rate / base:.0%} of {base:,.0f}/s"
    rig.report(work, measured, f"{bar:.0%} of {plain.split(' INTO')[0]}", rate >= bar * base)


def dispatch(rig: Rig) -> None:
    ours = f"SELECT acteon.dispatch('p1', '{PAYLOAD}')"
    plain = f"INSERT INTO plain (payload) VALUES ('{PAYLOAD}')"
    with rig.database() as db:
        db.run("CREATE TABLE plain (id bigserial PRIMARY KEY, payload jsonb)")
        db.run("SELECT acteon.pause('p1')")
        compare(rig, db, "dispatch(), provider paused", ours, plain, 0.8)


def quiet_down(db: Database) -> None:
    """Let the WAL that follows any write, by autovacuum and the background writer, pass."""
    db.run("VACUUM ANALYZE")
    db.run("CHECKPOINT")
    time.sleep(16)


def permit_and_report(rig: Rig) -> None:
    with rig.database(0) as db:
        db.run("SELECT acteon.create_provider('outside', 'external')")
        token = db.one("SELECT token FROM acteon.permit('outside')")
        compare(rig, db, "permit()", "SELECT acteon.permit('outside')", "SELECT 1", 0.6)
        report = f"SELECT acteon.report('{token}', true, 5)"
        compare(rig, db, "report()", report, "SELECT 1", 0.6)

        # By this backend alone: the worker writes each minute's history.
        calls = "SELECT acteon.report((acteon.permit('outside')).token, true)"
        explain = f"EXPLAIN (ANALYZE, WAL, FORMAT JSON) {calls} FROM generate_series(1, 100000)"
        wal = db.one(explain)[0]["Plan"]["WAL Bytes"]
        rig.report("WAL of 100,000 of each", f"{wal} bytes", "none", wal == 0)


def health_view(rig: Rig) -> None:
    with rig.database(1000) as db:
        progress("filling 1,000 windows")
        db.run(
            """SELECT count(acteon.report(token, true, random() * 500))
               FROM acteon.providers, acteon.permit(provider), generate_series(1, 1000)"""
        )
        rate = pgbench(db, "SELECT * FROM acteon.provider_health", "-t", 100)
        measured = f"{1000 / rate:.1f} ms"
        rig.report("provider_health, 1,000 providers", measured, "50 ms", rate >= 20)


def cpu_seconds(pids: list[int]) -> float:
    stats = [Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split() for pid in pids]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def idle(rig: Rig) -> None:
    for providers in (10, 1000):
        with rig.database(providers) as db:
            pids = db.column("SELECT pid FROM pg_stat_activity WHERE backend_type ~ '^acteon'")
            quiet_down(db)
            before = (db.one(WAL), db.one(NEXT_XID), cpu_seconds(pids))
            time.sleep(IDLE_SECONDS)
            after = (db.one(WAL), db.one(NEXT_XID), cpu_seconds(pids))
        wal, xids, cpu = (b - a for a, b in zip(before, after))
        measured = f"{wal} bytes of WAL, {xids} ids, {cpu / IDLE_SECONDS:.2%} of a core"
        holds = wal == xids == 0 and cpu / IDLE_SECONDS < 0.01
        rig.report(f"idle, {providers:,} providers", measured, "none, none, 1%", holds)
