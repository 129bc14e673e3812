"""The dashboard: how soon its pages are there, in a real browser, when there is much to show."""

import contextlib
import time
from statistics import median

from bench.rig import Rig
from harness.api import Api
from harness.browser import Browser
from harness.database import Database

MONITORS, PROVIDERS, DEAD_LETTERS = 50_000, 1_000, 100_000
BAR_MS = 1000

# From asking for the page's figures until it has been laid out with them.
TIME_A_REFRESH = """
return import("./ui/page.js").then(async ({ page }) => {
  const began = performance.now();
  await page.refresh();
  return document.body.offsetHeight && performance.now() - began;
});
"""


def fill(db: Database, url: str) -> None:
    db.set("acteon.enabled", "off")
    db.run(
        "SELECT acteon.create_monitor('site ' || md5(n::text), 'http', jsonb_build_object("
        "'url', %s::text, 'tags', ARRAY['team ' || n %% 40, 'live']))"
        " FROM generate_series(1, %s) n",
        *(url, MONITORS),
    )
    db.run("UPDATE acteon._monitor_state SET status = 'up', checked_at = now(), duration_us = 900")
    db.run(
        "SELECT acteon._make_partition('_rollup', day) FROM generate_series(0, 1) n,"
        " LATERAL (SELECT (now() AT TIME ZONE 'UTC')::date - n) d (day)"
        " WHERE to_regclass('acteon._rollup' || to_char(day, '_YYYYMMDD')) IS NULL"
    )
    db.run(
        "INSERT INTO acteon._rollup SELECT date_bin('1 h', now(),"
        " 'epoch') - n * interval '1 h', 60000,"
        " id, 60, 1000, 60, 0, 0, 0, 'local' FROM generate_series(0, 23) n, acteon._monitor"
    )
    db.run(
        "INSERT INTO acteon._history SELECT date_trunc('minute', now()) - n * interval '1 min',"
        " 100, 1, 5, 5, 6, 7, name FROM generate_series(1, 60) n, acteon._provider"
    )
    db.run(
        "INSERT INTO acteon._result (id, created_at, message_id, owner, attempts,"
        " action_type, payload,"
        " provider, status, keep, finished_at, error_code, error) SELECT n, now(),"
        " gen_random_uuid(),"
        " 'postgres', 1, 'send', '{}', 'p' || 1 + n %% 10, 'failed', 'd', now(), 'timeout',"
        " 'timeout'"
        " FROM generate_series(1, %s) n",
        DEAD_LETTERS,
    )
    db.run("VACUUM ANALYZE")


def pages(rig: Rig) -> None:
    with rig.database(PROVIDERS) as db:
        fill(db, rig.url)
        api = Api(db)
        with contextlib.closing(Browser(api.url)) as browser:
            browser.sign_in(api.admin, refresh_seconds=0)
            later = api("GET /v1/monitors?search=site+c").json["next_cursor"]
            for work, place in [
                ("monitors", "/monitors"),
                ("a later page", f"/monitors?cursor={later}"),
                ("a search", "/monitors?search=abc"),
                ("a tag", "/monitors?tag=team+7"),
                ("providers", "/providers"),
                ("a provider", "/providers/p1"),
                ("dead letters", "/dead-letters"),
            ]:
                browser.open(place)
                ms = median(browser.run(TIME_A_REFRESH) for _ in range(9))
                if not browser.texts("tbody tr, .card, .chain"):
                    raise RuntimeError(browser.texts("main"))
                rig.report(f"dashboard: {work}", f"{ms:.0f} ms", f"{BAR_MS} ms", ms <= BAR_MS)
        began = time.monotonic()
        api.send("GET", "/v1/tags", api.admin)
        rig.report("dashboard: all tags", f"{(time.monotonic() - began) * 1000:.0f} ms", "", True)
