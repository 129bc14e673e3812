"""First with processes and the server being killed; then without, so that a leak would show."""

import contextlib
import random
import re
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness.api import Api
from harness.cluster import NEVER_LOGGED, Cluster, installation
from harness.database import Database
from harness.mail import Mailbox
from soak import gauges, receivers
from soak.ledger import Ledger
from soak.work import Work, repeat

SETTINGS = {
    "autovacuum_naptime": "2s",
    "max_worker_processes": 16,
    "acteon.action_retention": "30s",
    "acteon.rollup_retention": "60s",
    "acteon.shutdown_grace": "1s",
}
TERMINATE = """
SELECT pg_terminate_backend(pid) FROM (SELECT pid FROM pg_stat_activity
    WHERE backend_type ~ '^acteon'
    ORDER BY backend_type = 'acteon worker' AND random() < 0.7 DESC, random() LIMIT 1) one
"""


def kill_things(db: Database, seconds: float) -> None:
    until, terminated, killed = time.monotonic() + seconds, 0, 0
    while time.monotonic() < until:
        time.sleep(random.uniform(2, 12))
        if random.random() < 0.15:
            db.cluster.kill()
            db.cluster.start()
            db.connect()
            killed += 1
        else:
            db.run(f"ALTER SYSTEM SET acteon.workers = {random.randint(1, 3)}")
            terminated += len(db.rows(TERMINATE))
    db.set("acteon.workers", 2)
    print(f"{terminated} processes terminated, and the server killed {killed} times", flush=True)


def watch(db: Database, seconds: float) -> list[dict[str, float]]:
    time.sleep(seconds / 10)
    samples, until = [], time.monotonic() + seconds * 0.9
    while time.monotonic() < until:
        samples.append(gauges.read(db))
        time.sleep(2)
    return samples


def settle(db: Database) -> set[int]:
    """Lets the queue empty, and gives the dead letters."""
    db.set("acteon.enabled", "on")
    db.run("SELECT acteon.drop_monitor(monitor) FROM acteon.monitors")
    db.run("SELECT acteon.resume(provider) FROM acteon.providers")
    db.drain(300)
    return set(db.column("SELECT (payload -> 'n')::int FROM acteon.dead_letters")) - {None}


def soak(db: Database, minutes: float) -> list[str]:
    ledger, stop, mailbox = Ledger(), threading.Event(), Mailbox()
    work = Work(ledger, Api(db), [receivers.start(ledger, n).url for n in range(4)])
    work.set_up(db, mailbox.url)

    def read_mail(_: Database) -> None:
        mailbox.answers = {"DATA": "451 later"} if random.random() < 0.1 else {}
        while mailbox.mails:
            message = mailbox.mails.pop().message
            ledger.see(int(message["Subject"]), message["Message-ID"], True)

    steps = [(0.08, work.transact)] * 2 + [
        (0.1, work.use_api),
        (2, work.administer),
        (10, work.change_settings),
        (1, read_mail),
    ]
    with ThreadPoolExecutor(len(steps)) as threads:
        running = [threads.submit(repeat, db.cluster, stop, *step) for step in steps]
        try:
            kill_things(db, minutes * 30)
            samples = watch(db, minutes * 30)
        finally:
            stop.set()
        for thread in running:
            thread.result()
    mailbox.answers = {}
    dead_letters = settle(db)
    read_mail(db)
    print(f"{ledger}, {len(dead_letters):,} dead letters left")
    logged = [line for line in db.cluster.log().splitlines() if re.search(NEVER_LOGGED, line)]
    return [*ledger.faults(dead_letters), *gauges.faults(samples), *logged[:10]]


def main(minutes: str = "20", seed: str = str(int(time.time()))) -> int:
    print(f"{minutes} minutes, with seed {seed}", flush=True)
    random.seed(seed)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with installation() as postgres, Cluster(postgres, SETTINGS) as cluster:
        with contextlib.closing(Database(cluster)) as db:
            db.run("CREATE EXTENSION acteon")
            faults = soak(db, float(minutes))
    print("\n".join(faults) or "Nothing was lost, nothing rolled back was sent, and all is level.")
    return 1 if faults else 0


sys.exit(main(*sys.argv[1:]))
