"""How fast a backlog is delivered, and what that depends on."""

import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from bench.rig import PAYLOAD, Rig, progress
from harness.cluster import ROOT
from harness.database import Database

COUNT = 200_000
ROUNDS = 3
TIME_LIMIT = 900


@dataclass
class Drain:
    rate: float
    megabytes: list[float]  # the worker's own memory, as it went


def bare_rate(url: str) -> float:
    command = [str(ROOT / "build/bare"), url, str(COUNT), "32", PAYLOAD]
    return float(subprocess.check_output(command, timeout=TIME_LIMIT))


def own_megabytes(pid: int) -> float:
    return int(re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def drain(db: Database, count: int = COUNT) -> Drain:
    """From resume() until the last result is committed."""
    providers = db.one("SELECT count(acteon.pause(provider)) FROM acteon.providers")
    db.run("SELECT acteon.reset_stats()")
    db.run(
        f"""SELECT count(acteon.dispatch('p' || n %% {providers} + 1, %s::jsonb))
            FROM generate_series(1, {count}) n""",
        PAYLOAD,
    )
    # The newest action of each provider: asking for these costs the worker nothing.
    last = db.one("SELECT last_value FROM acteon._action_id_seq")
    newest = list(range(last - providers + 1, last + 1))
    db.run("CHECKPOINT")
    worker, megabytes = db.worker(), []

    began = time.monotonic()
    db.run("SELECT acteon.resume(provider) FROM acteon.providers")
    while newest and time.monotonic() - began < TIME_LIMIT:
        time.sleep(0.05)
        megabytes.append(own_megabytes(worker))
        while newest and db.one("SELECT acteon.outcome(%s)", newest[-1]):
            newest.pop()
    while db.one("SELECT sum(queued + in_flight) FROM acteon.provider_health"):
        if time.monotonic() - began > TIME_LIMIT:
            raise TimeoutError("the backlog did not drain")
    rate = count / (time.monotonic() - began)

    totals = "SELECT sum(successes) AS good, sum(failures) AS bad FROM acteon.provider_health"
    if db.rows(totals) != [(count, 0)] or db.rows("SELECT FROM acteon._queue LIMIT 1"):
        raise RuntimeError(f"not all were delivered once: {db.rows(totals)}")
    return Drain(rate, megabytes)


def against_bare_loop(rig: Rig) -> None:
    pairs = []
    for _ in range(ROUNDS):
        with rig.database() as db:
            pairs.append((bare_rate(rig.url), drain(db).rate))
        progress("bare loop {:,.0f}/s, acteon {:,.0f}/s".format(*pairs[-1]))
    bare, ours = (median(rates) for rates in zip(*pairs))
    measured = f"{ours:,.0f}/s, {ours / bare:.0%} of {bare:,.0f}/s"
    rig.report("drain 200,000 actions", measured, "60% of the bare loop", ours >= 0.6 * bare)


def compare(rig: Rig, work: str, rates: list[float], usual: list[float]) -> None:
    rate, base = median(rates), median(usual)
    measured = f"{rate:,.0f}/s, {rate / base:.0%} of {base:,.0f}/s"
    rig.report(work, measured, "80% of the usual", rate >= 0.8 * base)


def fresh_rate(rig: Rig, providers: int = 1) -> float:
    with rig.database(providers) as db:
        rate = drain(db).rate
    progress(f"{providers:,} providers, a fresh database: {rate:,.0f}/s")
    return rate


def with_more_rows(rig: Rig) -> None:
    usual = [fresh_rate(rig)]
    with rig.database() as db:
        progress("queueing and draining 2,000,000")
        large = drain(db, 10 * COUNT)
        usual.append(fresh_rate(rig))
        after = [drain(db).rate for _ in range(ROUNDS)]
        progress("again, under an open snapshot")
        db.another().run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        held = [drain(db).rate for _ in range(ROUNDS)]
        db.others.pop().close()
        progress("again, while retention deletes them")
        db.set("acteon.action_retention", 60)
        expiring = [drain(db).rate]
    usual.append(fresh_rate(rig))

    compare(rig, "ten times the backlog", [large.rate], usual)
    compare(rig, "2,000,000 finished rows", after, usual)
    compare(rig, "an open REPEATABLE READ snapshot", held, usual)
    compare(rig, "retention at work", expiring, usual)
    early, peak = large.megabytes[len(large.megabytes) // 10], max(large.megabytes)
    measured = f"{early:.1f} MB after a tenth, {peak:.1f} MB at most"
    rig.report("worker's memory over 2,000,000", measured, "100 MB, flat", peak < min(100, 2 * early))


def with_more_providers(rig: Rig) -> None:
    rounds = [[fresh_rate(rig, count) for count in (1, 10, 100, 1000)] for _ in range(ROUNDS)]
    usual, *others = (list(rates) for rates in zip(*rounds))
    for count, rates in zip((10, 100, 1000), others):
        compare(rig, f"{count:,} providers", rates, usual)
