"""A shop's traffic, with a region that comes and goes, for the dashboard to show."""

import contextlib
import random
import threading
import time
from collections.abc import Callable, Iterator

from demo.stage import DOWN, HTTP_PROVIDERS, UP, Stage
from harness.database import Database
from harness.web import Receiver, Reply, Request

LONGEST_SECONDS = 3600
TICK_SECONDS = 0.5
OUTAGE_SECONDS, CYCLE_SECONDS = 50, 120
FALLBACKS = {"email": "webhook", "eu": "ap", "us": "eu"}
PER_TICK = {"payments": 3, "webhook": 2, "search": 4, "us": 3, "eu": 1, "ap": 1, "email": 1}
DECLINED = Reply(422, b'{"error": "card_declined"}')


def lifelike(
    median_seconds: float, failure: Callable[[], Reply | None] = lambda: None
) -> Callable[[Request], Reply]:
    def answer(request: Request) -> Reply:
        reply = failure() or UP
        return Reply(reply.status, reply.body, delay=median_seconds * random.lognormvariate(0, 0.5))

    return answer


def set_up(on: Stage, db: Database) -> None:
    began = time.monotonic()

    def outage() -> Reply | None:
        return DOWN if (time.monotonic() - began) % CYCLE_SECONDS < OUTAGE_SECONDS else None

    for n, name in enumerate(HTTP_PROVIDERS):
        on.receivers[name].reply = lifelike(0.015 * (n + 1))
    on.receivers["us"].reply = lifelike(0.04, outage)
    on.receivers["payments"].reply = lifelike(
        0.12, lambda: DECLINED if random.random() < 0.02 else None
    )
    for n, reply in ((2, lifelike(0.02)), (3, lifelike(0.01, lambda: DOWN))):
        on.receivers[f"search{n}"] = Receiver(address=(f"127.0.0.{n}", 0))
        on.receivers[f"search{n}"].reply = reply

    for name in (*HTTP_PROVIDERS, "email"):
        options = {"failure_threshold": 2, "recovery_timeout_seconds": 20}
        db.run(on.create(name, fallback_provider=FALLBACKS.get(name), **options))
    pool = [{"url": it.url} for name, it in on.receivers.items() if name.startswith("search")]
    db.alter("search", url=None, endpoints=pool, strike_threshold=2)

    db.run(on.watch("shop", "webhook"))
    for name in ("us", "eu", "ap", "payments"):
        tags = ["api"] if name == "payments" else ["api", "region"]
        db.monitor(f"{name} api", url=on.receivers[name].url, interval_seconds=2, tags=tags)
    db.monitor(
        "search port", "tcp", host="127.0.0.1", port=on.receivers["search"].port, interval_seconds=5
    )
    db.run("SELECT acteon.register_signal('checkout', '{liveness,readiness}', '10 s', false)")
    db.run("SELECT acteon.register_signal('migrations', '{startup}', owned => false)")


def run(on: Stage, db: Database, stop: threading.Event) -> None:
    for order in range(int(LONGEST_SECONDS / TICK_SECONDS)):
        if stop.wait(TICK_SECONDS):
            return
        payload = {"to": "a@example.com", "subject": f"Order {order}", "body": "On its way."}
        with db.connection.transaction():
            for provider, mean in PER_TICK.items():
                for _ in range(random.randint(0, 2 * mean)):
                    db.dispatch(provider, payload)
        db.run("SELECT acteon.heartbeat('checkout')")
        for receiver in on.receivers.values():
            receiver.requests.clear()


@contextlib.contextmanager
def traffic(on: Stage) -> Iterator[Database]:
    """Creates the extension and the shop. Gives a connection that the traffic does not use."""
    stop = threading.Event()
    with contextlib.closing(Database(on.cluster)) as db:
        db.run("CREATE EXTENSION acteon")
        set_up(on, db)
        thread = threading.Thread(target=run, args=(on, db.another(), stop))
        thread.start()
        try:
            yield db
        finally:
            stop.set()
            thread.join()
