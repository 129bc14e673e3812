"""The clients, and an administrator who cannot leave things alone."""

import contextlib
import http.client
import random
import threading
from collections.abc import Callable, Sequence

import psycopg

from harness.api import Api
from harness.cluster import Cluster
from harness.database import Database
from soak.ledger import Ledger

WEBHOOKS = ["a", "b", "c", "pool"]
PROVIDERS = [*WEBHOOKS, "mail"]
ROUTES = ["/metrics", "/v1/providers", "/v1/monitors?history=hour", "/v1/dead-letters?brief", "/"]
SETTINGS: dict[str, Sequence[object]] = {
    "max_in_flight": [16, 1024],
    "breaker_enabled": ["on", "on", "off"],
    "failure_threshold": [2, 5, 20],
    "host_concurrency": [2, 8],
    "enabled": ["on"] * 19 + ["off"],
    "monitor_metrics": ["on", "off"],
}


def repeat(
    cluster: Cluster, stop: threading.Event, pause: float, step: Callable[[Database], None]
) -> None:
    """It outlives the server. Any other error ends the soak."""
    while not stop.wait(0.2):
        with contextlib.suppress(psycopg.OperationalError), contextlib.closing(
            Database(cluster)
        ) as db:
            while not stop.wait(pause * 2 * random.random()):
                step(db)


def payload(number: int) -> dict[str, object]:
    size = 50_000 if random.random() < 0.005 else 50
    return {"n": number, "subject": str(number), "body": random.randbytes(size).hex()}


class Work:
    def __init__(self, ledger: Ledger, api: Api, urls: list[str]) -> None:
        self.ledger, self.api, self.urls = ledger, api, urls

    def set_up(self, db: Database, mail_url: str) -> None:
        common = {"timeout_seconds": 2, "retry_base_seconds": 0.1, "recovery_timeout_seconds": 1}
        for name, url in zip(WEBHOOKS, [*self.urls[:3], None]):
            pool = (
                {} if url else {"endpoints": self.urls, "cooldown_seconds": 2, "lockout_seconds": 2}
            )
            db.provider(
                name,
                url,
                "webhook",
                None,
                expect="$.ok == true",
                health_interval_seconds=2,
                **common,
                **pool,
            )
        db.provider("mail", mail_url, "email", None, to="a@example.com", **common)
        db.provider("own", None, "external")
        for _ in range(40):
            self.change_monitor(db)

    def transact(self, db: Database) -> None:
        kept, undone = self.ledger.take(random.choice([1, 1, 2, 10])), self.ledger.take(1)
        is_committed = random.random() < 0.9
        self.ledger.rolled_back.update(undone if is_committed else undone + kept)
        # Not psycopg's transaction(), which can end quietly, with no commit, if the server dies.
        db.run("BEGIN")
        for number in kept:
            db.dispatch(random.choices(PROVIDERS, [5, 5, 5, 5, 1])[0], payload(number))
        db.run("SAVEPOINT s")
        db.dispatch("a", payload(undone[0]))
        db.run("ROLLBACK TO s")
        db.run("COMMIT" if is_committed else "ROLLBACK")
        if is_committed:
            self.ledger.committed.update(kept)

    def use_api(self, db: Database) -> None:
        [number] = self.ledger.take(1)
        body = {"provider": random.choice(WEBHOOKS), "payload": payload(number)}
        with contextlib.suppress(OSError, http.client.HTTPException):
            answer = self.api.send("POST", "/v1/dispatch", self.api.admin, body)
            if answer.status == 202:
                self.ledger.committed.add(number)
            if 500 in (
                answer.status,
                self.api.send("GET", random.choice(ROUTES), self.api.admin).status,
            ):
                raise RuntimeError("the API answered 500")
        db.run(
            "SELECT acteon.report(token, random() < 0.8) FROM acteon.permit('own') WHERE allowed"
        )

    def change_monitor(self, db: Database) -> None:
        options = {"url": random.choice(self.urls), "interval_seconds": 2, "timeout_seconds": 1}
        name = f"m{random.randrange(20)}"
        with db.connection.transaction():
            db.run("SELECT acteon.drop_monitor(%s, true) WHERE random() < 0.3", name)
            sql = "SELECT acteon.create_monitor(%s, 'http', %s, or_replace => true)"
            db.run(sql, name, dict(options, alert_providers=["a"]))

    def change_provider(self, db: Database) -> None:
        name = random.choice(WEBHOOKS[:3])
        db.alter(
            name,
            url=random.choice(self.urls),
            max_retries=random.randrange(6),
            max_concurrency=random.choice([8, 32]),
            when_open=random.choice(["hold", "reject"]),
            fallback_provider=random.choice([None, "pool"]),
            keep_successes=random.random() < 0.8,
        )

    def administer(self, db: Database) -> None:
        verb = random.choice(
            ["trip", "reset", "pause", "replay_all", "clear_cooldowns", "reset_stats"]
        )
        db.run("SELECT acteon.resume(provider) FROM acteon.providers WHERE paused")
        db.run(f"SELECT acteon.{verb}(%s)", random.choice(PROVIDERS))
        db.run("SELECT acteon.replay_all(%s)", random.choice(PROVIDERS))
        db.run("SELECT acteon.drop_provider('passing', true, true)")
        db.provider("passing", self.urls[0])
        db.dispatch("passing", {})
        self.change_provider(db)
        self.change_monitor(db)

    def change_settings(self, db: Database) -> None:
        """Not too often: each reload puts off autovacuum's next visit."""
        for name, values in SETTINGS.items():
            db.run(f"ALTER SYSTEM SET acteon.{name} = {random.choice(values)}")
        db.run("SELECT pg_reload_conf()")
