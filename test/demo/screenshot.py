"""make screenshot: the README's picture of the dashboard, from the playground's traffic."""

import contextlib

from demo.stage import stage
from demo.traffic import PER_TICK, TICK_SECONDS, traffic
from harness.api import Api
from harness.browser import DESKTOP, Browser
from harness.cluster import ROOT, eventually
from harness.database import Database

# Made up, to spare waiting an hour for it.
EARLIER = """
INSERT INTO acteon._history
SELECT date_trunc('minute', now()) - n * interval '1 min', requests,
       0, p50, p50, p50 * (2 + random() / 2), p50 * (3 + random()), provider
FROM acteon.provider_health, generate_series(1, 59) n,
     LATERAL (SELECT %s * (0.8 + 0.2 * sin(n / 4.0 + length(provider)) + random() / 5),
                     p50_latency_ms * (0.9 + random() / 5)) made_up (requests, p50)
WHERE provider = %s
ON CONFLICT DO NOTHING
"""


def settle(db: Database) -> None:
    eventually(lambda: db.health("payments").total_requests > 150, 60)
    for provider, mean in PER_TICK.items():
        db.run(EARLIER, mean * 60 / TICK_SECONDS, provider)


def main() -> None:
    with stage() as on, traffic(on) as db:
        api = Api(db)
        settle(db)
        db.run("SELECT acteon.pause('payments')")
        eventually(lambda: db.health("payments").queued > 30)
        with contextlib.closing(Browser(api.url)) as browser:
            browser.emulate(DESKTOP, "dark")
            browser.sign_in(api.token("acteon_operator"), refresh_seconds=5)
            browser.see("next probe in")
            browser.emulate(DESKTOP, "dark", browser.run("return document.body.offsetHeight"))
            browser.driver.save_screenshot(str(ROOT / "docs/dashboard.png"))


if __name__ == "__main__":
    main()
