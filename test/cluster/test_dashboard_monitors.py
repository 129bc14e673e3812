"""Monitors and signals, in a real browser."""

from selenium.webdriver.common.keys import Keys

from harness.cluster import eventually
from harness.web import Reply


def stored(db):
    return db.rows("SELECT options, secrets FROM acteon._monitor")[0]


def test_a_monitor_is_tried_created_checked_and_deleted(db, api, browser, receiver):
    browser.sign_in(api.admin, "/monitors")
    browser.click("New monitor")
    browser.fill("Name", "a/b & c?")
    browser.fill("URL", receiver.url)
    browser.fill("Headers", "X-Kind: a:b")
    browser.fill("Tags", "live, eu")
    browser.fill("Interval (seconds)", "3600")
    browser.click("Test")
    browser.see("Up in", "form .banner")
    assert receiver.requests[0].headers["X-Kind"] == "a:b" and not db.rows("TABLE acteon.monitors")
    browser.click("Create")
    browser.see("a/b & c? Up", ".heading")
    assert stored(db).options == {
        "url": receiver.url,
        "headers": {"X-Kind": "a:b"},
        "tags": ["live", "eu"],
        "interval_seconds": 3600,
    }
    browser.see("First byte", ".legend")

    receiver.reply = Reply(503)
    for checks in (2, 3):
        browser.click("Check now")
        eventually(lambda: len(browser.texts(".plot > div")) == checks)
    browser.see("Open", "tbody tr")
    browser.see("Uptime 33.33%")
    browser.click("Pause")
    browser.see("Paused", ".heading")
    browser.click("Delete")
    browser.click("Delete")
    browser.see("No monitors yet")


def test_errors_stand_beside_their_fields(db, api, browser, receiver):
    db.run("SET ROLE acteon_admin")
    db.monitor("taken", url=receiver.url)
    browser.sign_in(api.admin, "/monitors/new")
    browser.choose("Kind", "tcp")
    good = {
        "Name": "new",
        "Host": "127.0.0.1",
        "Port": str(receiver.port),
        "Providers to alert": "",
    }
    for label, text in good.items():
        browser.fill(label, text)
    for label, bad, message in [
        ("Name", "", "empty"),
        ("Name", "taken", "already exists"),
        ("Host", "", "required"),
        ("Port", "eighty", "number"),
        ("Providers to alert", "nobody", "does not exist"),
    ]:
        browser.fill(label, bad + Keys.ENTER)
        browser.see(message, ".field .problem")
        assert browser.texts(".field:has([aria-invalid]:focus) > label") == [label]
        browser.fill(label, good[label])
    assert [" status of 4" in it for it in browser.console()] == [True] * 5
    assert browser.violations() == []


def test_an_edit_keeps_what_the_form_cannot_show(db, api, browser, receiver):
    secrets = {"bearer_token": "hidden"}
    db.monitor(
        "m", secrets=secrets, url=f"{receiver.url}/?key=hidden", tags=["a,b"], confirmations=5
    )
    before = stored(db)
    browser.sign_in(api.admin, "/monitors/postgres/m/edit")
    browser.fill("Failures that open an incident", "")
    browser.fill("Timeout (seconds)", "2.5")
    browser.see("Updated 0 s ago")
    browser.click("Save")
    browser.see("timeout seconds 2.5")
    del before.options["confirmations"]
    assert stored(db) == ({**before.options, "timeout_seconds": 2.5}, secrets)
    browser.click("Edit")
    browser.click("Remove the bearer token")
    browser.find("Tags").send_keys(", c")
    browser.fill("Body", '{"id": 9007199254740993}')
    browser.find("URL").send_keys("&more" + Keys.ENTER)
    browser.see("Type the hidden parts", ".field .problem")
    browser.fill("URL", receiver.url + Keys.ENTER)
    eventually(lambda: stored(db).secrets == {})
    options = stored(db).options
    assert (options["tags"], options["body"]) == (["a,b", "c"], {"id": 9007199254740993})


def test_search_tags_and_paging_are_in_the_address(db, api, browser, receiver):
    def shown(*numbers):
        eventually(lambda: browser.texts("td strong") == [f"m{n:02}" for n in numbers])

    for n in range(60):
        db.monitor(f"m{n:02}", url=receiver.url, tags=["odd" if n % 2 else "even"])
    db.check("m00")
    browser.sign_in(api.admin, "/monitors")
    assert len(browser.texts(".strip")) == 25 and len(browser.texts(".strip .good")) == 1
    for control, start in [("Next", 25), ("Next", 50), ("Previous", 25)]:
        browser.click(control)
        shown(*range(start, min(start + 25, 60)))
    browser.fill("Find a monitor", "M1")
    shown(*range(10, 20))
    browser.choose("Tag", "odd (30)")
    shown(11, 13, 15, 17, 19)
    browser.driver.refresh()
    shown(11, 13, 15, 17, 19)
    browser.driver.back()
    shown(*range(10, 20))


def test_a_signal_takes_its_probe_down(signals, api, browser):
    signals.run("SELECT acteon.register_signal('cache', '{readiness}')")
    browser.sign_in(api.token("acteon_viewer"), "/signals")
    assert browser.texts(".card .badge") == ["Healthy"] * 3
    signals.run("SELECT acteon.signal_down('cache', 'warming up')")
    browser.see("Readiness Unhealthy Down: cache")
    browser.see("warming up", "tbody tr")
