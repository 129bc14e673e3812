"""Trials of acteon as it is installed in this system, for make test-packages and test-upgrade."""

import contextlib
import re
import sys
from pathlib import Path

from harness.cluster import BIN, Cluster
from harness.database import Database
from harness.stock import DEFINITIONS, carries_on, contents, stock
from harness.web import Receiver


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"It is not so that {what}.")


def delivery() -> None:
    with Cluster(BIN / "postgres", {"shared_preload_libraries": ""}) as cluster:
        receiver, db = Receiver(), Database(cluster)
        db.run("CREATE EXTENSION acteon")
        db.provider("p", receiver.url)
        require(db.send("p", "hello")["outcome"] == "Executed", "the action was executed")
        require([it.json for it in receiver.requests] == ["hello"], "it arrived once")


def upgrade(old_bin: str) -> None:
    receiver = Receiver()
    with contextlib.ExitStack() as stack:
        old = stack.enter_context(Cluster(Path(old_bin, "postgres"), tools=Path(old_bin)))
        upgraded, restored = (stack.enter_context(Cluster(BIN / "postgres")) for _ in range(2))
        db = Database(old)
        db.run("CREATE ROLE app IN ROLE pg_monitor; CREATE EXTENSION acteon")
        first = stock(db, receiver, Receiver())
        db.run("SELECT acteon.create_region('us', 'app')")
        before, versions = contents(db), [db.one("SHOW server_version")]
        require(all(before.values()), "every table has rows")
        restored.psql("CREATE ROLE app")
        restored.psql(restored.tool("pg_dump", "-h", old.home, "postgres"))

        for cluster in (old, upgraded):
            cluster.stop()
        if upgraded.has_checksums():
            old.tool("pg_checksums", "--enable", "-D", old.data)
        upgraded.tool("pg_upgrade", "-b", old_bin, "-B", BIN, "-d", old.data, "-D", upgraded.data)
        upgraded.start()
        copies = {"pg_upgrade": Database(upgraded), "pg_dump": Database(restored)}
        # pg_upgrade parses a view's printed form, which renames what a UNION does not show.
        ours, theirs = (
            {re.sub(r" AS \S+\b", "", it) for it in copy.column(DEFINITIONS)}
            for copy in copies.values()
        )
        require(ours == theirs, f"both have the same objects: {sorted(ours ^ theirs)[:4]}")
        for how, copy in copies.items():
            require(contents(copy) == before, f"{how} keeps every row")
            require(carries_on(copy, receiver, first), f"delivery goes on after {how}")
            print(
                f"{how} from {versions[0]} to {copy.one('SHOW server_version')} keeps everything."
            )


if __name__ == "__main__":
    delivery() if sys.argv[1] == "delivery" else upgrade(sys.argv[2])
