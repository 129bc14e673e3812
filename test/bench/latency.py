"""From dispatch(), through its commit, to arrival at the receiver."""

import contextlib
import math
import time

from bench.rig import Rig, pgbench
from harness.cluster import eventually
from harness.web import Receiver, Reply, Request

ACTIONS = 1500
DISPATCH = "SELECT acteon.dispatch('timed', to_jsonb(extract(epoch FROM clock_timestamp())))"


def measure(rig: Rig, slow_every: int) -> tuple[float, float]:
    """The p50 and p99 in ms. nginx can neither stamp microseconds nor delay, so this is ours."""
    delays: list[float] = []
    offset = time.time() - time.monotonic()

    def stamp(request: Request) -> Reply:
        if len(receiver.requests) % slow_every == 0:
            return Reply(delay=5)
        delays.append((request.at + offset - request.json) * 1000)
        return Reply()

    with rig.database(0) as db, contextlib.closing(Receiver()) as receiver:
        receiver.reply = stamp
        db.run("SELECT acteon.create_provider('timed', 'webhook', %s)", {"url": receiver.url})
        db.run("CHECKPOINT")
        pgbench(db, DISPATCH, "-R", 50, "-t", ACTIONS, "--random-seed", 1)
        eventually(lambda: len(receiver.requests) == ACTIONS)
    delays.sort()
    p50, p99 = (delays[math.ceil(share * len(delays)) - 1] for share in (0.5, 0.99))
    return p50, p99


def commit_to_arrival(rig: Rig) -> None:
    for work, slow_every in ("commit to arrival", ACTIONS + 1), ("while 2% take 5 s", 50):
        p50, p99 = measure(rig, slow_every)
        measured = f"p50 {p50:.2f} ms, p99 {p99:.2f} ms"
        rig.report(work, measured, "2 ms, 10 ms", p50 <= 2 and p99 <= 10)
