"""What one control server can take in from its agents, and how soon they answer it."""

import contextlib
import time

from bench.monitors import STORED, create
from bench.rig import Rig, progress
from harness.cluster import eventually
from harness.database import Database
from harness.regions import Line, join

MONITORS = 100_000
MINUTES = 2
REGIONS = ["ap", "eu", "us"]
TRIES = 21

# What an agent would have kept: a result of each monitor for each minute, as wire.c writes it.
BACKLOG = """
INSERT INTO acteon._outbox
SELECT now() + (minute * 100000 - id / 128) * interval '1 us', 0, count(*), string_agg(
    int4send(-id) || int4send(stamp) || timestamptz_send(now() + (minute - 5) * interval '1 min')
    || int2send(0::int2) || int4send(200) || int4send(9000) || int4send(100) || int4send(2000)
    || int4send(0) || int4send(6000) || int8send(0), '')
FROM acteon._assignment, generate_series(1, %s) minute
GROUP BY minute, id / 128
"""


def wait_until_empty(db: Database, table: str) -> None:
    while db.rows(f"SELECT FROM acteon.{table} LIMIT 1"):
        time.sleep(0.1)


def take_in(rig: Rig) -> None:
    with contextlib.ExitStack() as stack:
        control, *agents = (stack.enter_context(rig.database(0)) for _ in range(len(REGIONS) + 1))
        for agent, region in zip(agents, REGIONS):
            join(agent, control, region)
        create(control, [rig.url], MONITORS, interval_seconds=10**7, regions=REGIONS)
        began = time.monotonic()
        for agent in agents:
            eventually(lambda: agent.one("SELECT monitors FROM acteon.workers") == MONITORS, 300)
        progress(
            f"all three have their {MONITORS:,} monitors after {time.monotonic() - began:.0f} s"
        )
        for agent in agents:
            agent.run("BEGIN")
            agent.run(BACKLOG, MINUTES)
        began, before = time.monotonic(), control.one(STORED)
        for agent in agents:
            agent.run("COMMIT")
        for agent in agents:
            wait_until_empty(agent, "_outbox")
        wait_until_empty(control, "_inbox")
        seconds, stored = time.monotonic() - began, control.one(STORED) - before
    is_whole = stored >= MONITORS * MINUTES * len(REGIONS)
    rig.report("results from three agents", f"{stored / seconds:,.0f}/s", "all stored", is_whole)


def on_demand(rig: Rig) -> None:
    with rig.database(0) as control, rig.database(0) as agent:
        with contextlib.closing(Line(control)) as line:
            join(agent, control, "eu", line)
            control.monitor("m", url=rig.url, regions=["eu"])
            eventually(lambda: control.one("SELECT bool_and(serving) FROM acteon.regions"))
            for round_trip_ms in (0, 80):
                line.delay, taken = round_trip_ms / 2000, []
                for n in range(TRIES):
                    time.sleep(n * 0.023)
                    began = time.monotonic()
                    result = control.check("m")
                    taken.append((time.monotonic() - began) * 1000 - result.duration_ms)
                work = f"check_now, {round_trip_ms} ms round trip"
                rig.report(
                    work, f"{min(taken):.0f} to {max(taken):.0f} ms", "1 s", max(taken) <= 1000
                )


def regions(rig: Rig) -> None:
    take_in(rig)
    on_demand(rig)
