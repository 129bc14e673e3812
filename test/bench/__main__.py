"""Runs the named parts, or all of them, and prints a table. It fails if a bar is missed."""

import signal
import sys

from bench import api, calls, dashboard, drain, latency, monitors, regions
from bench.rig import Rig, nginx
from harness.cluster import installation

PARTS = {
    "drain": drain.against_bare_loop,
    "latency": latency.commit_to_arrival,
    "dispatch": calls.dispatch,
    "permit": calls.permit_and_report,
    "health": calls.health_view,
    "pools": drain.with_pools_and_metrics,
    "metrics": calls.metrics,
    "rows": drain.with_more_rows,
    "providers": drain.with_more_providers,
    "in-flight": monitors.all_in_flight,
    "schedule": monitors.on_schedule,
    "blackbox": monitors.against_blackbox_exporter,
    "uptime": monitors.uptime,
    "regions": regions.regions,
    "probe": api.probe,
    "api": api.dispatch,
    "dashboard": dashboard.pages,
    "idle": calls.idle,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"No such part: {', '.join(unknown)}. There are: {', '.join(PARTS)}.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with installation() as postgres, nginx() as url:
        rig = Rig(postgres, url)
        for name in names or PARTS:
            print(name, flush=True)
            PARTS[name](rig)
    print()
    for work, measured, bar, holds in rig.lines:
        verdict = f"{'holds' if holds else 'MISSES'} {bar}" if bar else ""
        print(f"{work:34} {measured:44} {verdict}")
    return 0 if all(line[3] for line in rig.lines) else 1


sys.exit(main(sys.argv[1:]))
