"""make test: pgTAP through pg_regress, then pytest, and one line that counts both."""

import re
import subprocess
import sys
from typing import Any

import pytest

from harness.cluster import NEVER_LOGGED, PG_CONFIG, ROOT, Cluster, installation

# The tests mostly wait, so more run at once than there are cores.
PARALLEL = "4"


class Tally:
    def __init__(self) -> None:
        self.passed = 0
        self.failed = 0

    def pytest_runtest_logreport(self, report: Any) -> None:
        self.passed += report.passed and report.when == "call"
        self.failed += report.failed


def run_pgtap(tally: Tally) -> None:
    with installation() as postgres, Cluster(postgres) as cluster:
        command = ["make", "-s", "installcheck", f"PG_CONFIG={PG_CONFIG}"]
        status = subprocess.run(command, cwd=ROOT, env=cluster.environment).returncode
        for line in filter(NEVER_LOGGED.search, cluster.log().splitlines()):
            print(line)
            status = 1
    results = [ROOT / "results" / f"{sql.stem}.out" for sql in ROOT.glob("test/sql/*.sql")]
    output = "".join(path.read_text() for path in results if path.exists())
    tally.passed += len(re.findall(r"^ok ", output, re.MULTILINE))
    tally.failed += max(len(re.findall(r"^not ok ", output, re.MULTILINE)), status != 0)
    if status != 0 and (ROOT / "regression.diffs").exists():
        print((ROOT / "regression.diffs").read_text())


def main(arguments: list[str]) -> int:
    tally = Tally()
    if not arguments:
        run_pgtap(tally)
    status = pytest.main(["-q", "-n", PARALLEL, *arguments], plugins=[tally])
    tally.failed = max(tally.failed, int(status != 0))
    print(f"{tally.passed} passed, {tally.failed} failed")
    return 1 if tally.failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
