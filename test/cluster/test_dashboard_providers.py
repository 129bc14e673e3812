"""Providers and dead letters, in a real browser."""

from harness.cluster import eventually
from harness.web import Reply


def test_a_breaker_is_seen_to_open_and_to_count_down(db, api, browser, receiver, backup):
    db.provider("eu", backup.url)
    db.provider("us", receiver.url, fallback_provider="eu", failure_threshold=2)
    db.send("us")
    browser.sign_in(api.token("acteon_viewer"), refresh_seconds=5)
    assert browser.texts("h1, .card h2") == ["All 2 providers are well", "eu", "us"]
    browser.run("window.notReloaded = true")
    receiver.reply = Reply(503)
    db.send("us")
    browser.see("1 of 2 providers needs attention")
    us, eu = browser.texts(".card")
    for told in ("next probe in", "Traffic goes to eu", "HTTP 503", "33.3% of 3", "Backlog 0"):
        assert told in us
    assert "Covering for us" in eu and browser.driver.title == "(1) Providers · acteon"
    browser.choose("Refresh", "No refresh")
    for _ in range(2):
        before = browser.texts(".badge.bad")
        eventually(lambda: browser.texts(".badge.bad") != before)
    assert browser.run("return window.notReloaded")


def test_trip_reset_pause_and_resume_each_ask_first(db, api, browser):
    db.provider("eu", None, "log")
    db.provider("us", None, "log", fallback_provider="eu")
    browser.sign_in(api.token("acteon_operator"), "/providers/us")
    browser.see("Live route us", ".chain [aria-current]")
    browser.click("Trip")
    browser.click("Cancel")
    browser.click("Trip")
    browser.see("Traffic goes to eu", "dialog")
    browser.fill("Reason (optional)", "maintenance")
    assert db.breaker("us").state == "closed"
    browser.click("Trip")
    browser.see("Live route eu", ".chain [aria-current]")
    browser.see("Open Manual by acteon_operator maintenance", "tr")
    browser.see("Tripped by acteon_operator: maintenance", ".banner")
    for verb, seen in [
        ("Reset", "Live route us"),
        ("Pause", "Traffic waits here us"),
        ("Resume", "Live route us"),
    ]:
        browser.click(verb)
        browser.see(f"{verb} us?", "dialog")
        browser.click(verb)
        browser.see(seen, ".chain [aria-current]")
    assert db.column("SELECT to_state FROM acteon.breaker_events") == ["open", "closed"]


def test_it_says_where_traffic_goes_when_no_fallback_takes_it(db, api, browser):
    db.provider("resting", None, "log")
    db.provider("refused", None, "log")
    db.provider("held", None, "log", when_open="hold")
    db.provider("waiting", None, "log", fallback_provider="resting")
    db.provider("probing", None, "log", recovery_timeout_seconds=0)
    db.run("SELECT acteon.trip(unnest('{refused,held,waiting,probing}'::text[]))")
    db.run("SELECT acteon.pause('resting')")
    browser.sign_in(api.admin)
    assert dict(zip(browser.texts(".card h2"), browser.texts(".route"))) == {
        "held": "Traffic is held in the queue",
        "refused": "Traffic is refused and becomes dead letters",
        "waiting": "Traffic waits for resting, which is paused",
        "probing": "Apart from probes, traffic is refused and becomes dead letters",
        "resting": "Its actions wait until it is resumed",
    }
    db.set("acteon.enabled", "off")
    browser.see("Worker 0 is disabled.")


def test_an_old_error_is_not_given_as_the_cause_of_a_pause(db, api, browser, receiver):
    receiver.script(Reply(422), Reply())
    db.provider("p", receiver.url)
    db.dispatch_many("p", 50)
    db.drain()
    db.run("SELECT acteon.pause('p')")
    browser.sign_in(api.admin)
    browser.see("HTTP 422", ".card")
    assert browser.texts(".card .banner") == ["It is paused Its actions wait until it is resumed"]


def test_a_quiet_provider_whose_latest_attempts_failed_is_still_trouble(db, api, browser):
    db.provider("p", None, "log")
    db.run(
        "INSERT INTO acteon._history VALUES (now() - interval '20 min', 90, 0, 1, 1, 1, 1, 'p'),"
        " (now() - interval '10 min', 7, 7, 1, 1, 1, 1, 'p')"
    )
    browser.sign_in(api.admin)
    browser.see("100% of its latest attempts failed", ".card.bad")


def test_a_pools_cooldown_is_shown_and_cleared(db, api, browser, nodes):
    nodes[2].reply = Reply(500)
    db.provider("pool", None, endpoints=[{"url": it.url} for it in nodes], strike_threshold=1)
    db.dispatch_many("pool", 9)
    db.drain()
    browser.sign_in(api.admin, "/providers/pool")
    browser.see(f"{nodes[2].url} Out http 1 ends in", "tr")
    assert len(browser.texts(".plot i.failed")) >= 1
    browser.click("Clear cooldowns")
    browser.click("Clear")
    browser.see(f"{nodes[2].url} In service http 0", "tr")


def test_dead_letters_are_filtered_read_and_replayed(db, api, browser, receiver, backup):
    receiver.reply, backup.reply = Reply(500, b"disk full"), Reply(400)
    db.provider("a", receiver.url, max_retries=1)
    db.provider("b", backup.url)
    first = db.dispatch("a", {"order": 12345678901234567890})
    db.dispatch_many("b", 30)
    db.drain()
    browser.sign_in(api.token("acteon_operator"), "/dead-letters")
    browser.see("31 actions not delivered")
    browser.click("Next")
    eventually(lambda: len(browser.texts("tbody tr")) == 6)
    browser.choose("Cause", "Server error (1)")
    browser.see("1 action not delivered")
    browser.click(f"#{first}")
    browser.see("12345678901234567890", "pre")
    assert ["HTTP 500: disk full" in row for row in browser.texts("tbody tr")] == [True] * 2

    receiver.reply = backup.reply = Reply()
    browser.click("Replay")
    browser.see("Executed", ".heading")
    browser.click("Dead letters")
    browser.choose("Provider", "b (30)")
    browser.see("30 actions not delivered")
    browser.click("Replay all")
    browser.see("Replay 30 dead letters?")
    browser.click("Replay")
    browser.see("No dead letters")
    assert db.drain() == {"executed": 31}
