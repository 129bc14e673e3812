"""Memory, descriptors and table sizes, and whether they level off."""

import subprocess
from pathlib import Path

from harness.cluster import open_descriptors
from harness.database import Database

# Results of checks are kept by the day, so they grow for longer than any soak.
TABLES = """
SELECT relname || ' (KB)' AS name, pg_total_relation_size(oid) / 1024.0 AS size FROM pg_class
WHERE relnamespace = 'acteon'::regnamespace AND relkind = 'r' AND NOT relispartition
"""
SLACK = {"(KB)": 2048, "(descriptors)": 40}
GROWTH = 1.25


def read(db: Database) -> dict[str, float]:
    values = {name: float(size) for name, size in db.rows(TABLES)}
    children = subprocess.check_output(
        ["ps", "-o", "pid=,args=", "--ppid", str(db.cluster.pid())], text=True
    )
    for line in filter(lambda it: "acteon" in it, children.splitlines()):
        pid, name = line.split()[0], " ".join(line.split()[2:5])
        status = Path(f"/proc/{pid}/status").read_text()
        values[f"{name} (KB)"] = float(status.split("RssAnon:")[1].split()[0])
        values[f"{name} (descriptors)"] = open_descriptors(int(pid))
    return values


def faults(samples: list[dict[str, float]]) -> list[str]:
    """The peak of the last third against that of the first. Prints the larger ones."""
    third, found = len(samples) // 3, []
    for name in samples[-1]:
        early, late = (
            max(it.get(name, 0) for it in part) for part in (samples[:third], samples[-third:])
        )
        if late > 1000 or "acteon" in name:
            print(f"  {name:42} {early:8,.0f} then {late:8,.0f}")
        if late > early * GROWTH + SLACK[name.split()[-1]]:
            found.append(f"{name} grew from {early:,.0f} to {late:,.0f}")
    return found
