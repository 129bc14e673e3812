"""What holds for all of the dashboard: signing in, rights, text, access, size and states."""

import contextlib
from urllib.parse import quote

import pytest
from selenium.webdriver.common.keys import Keys

from harness.api import Api
from harness.browser import DESKTOP, PHONE, Browser
from harness.cluster import ROOT, eventually
from harness.web import Reply

HTML = "<img src=x onerror=alert(1)></pre><script>alert(2)</script>"
ENCODED = quote(HTML, safe="")


@pytest.fixture
def places(signals, receiver, nodes):
    """Every view, with trouble to show, and with markup in all of its text."""
    db = signals
    receiver.reply = nodes[0].reply = Reply(500, HTML.encode())
    db.provider("pool", None, endpoints=[{"url": it.url} for it in nodes], strike_threshold=1)
    db.provider(HTML, receiver.url, max_retries=0, fallback_provider="pool")
    db.provider("own", None, "external")
    db.run("SELECT acteon.report((acteon.permit('own')).token, false, 1, %s)", HTML)
    action = db.dispatch(HTML, HTML)
    db.dispatch_many("pool", 6)
    db.drain()
    db.run("SELECT acteon.trip(%s, %s)", HTML, HTML)
    db.monitor(HTML, url=receiver.url, confirmations=1, tags=[HTML], body_contains=HTML)
    db.check(HTML)
    db.run("SELECT acteon.register_signal(%s), acteon.signal_down(%s, %s)", HTML, HTML, HTML)
    monitor = f"/monitors/postgres/{ENCODED}"
    return [
        *("/providers", f"/providers/{ENCODED}", "/dead-letters", f"/actions/{action}"),
        *("/monitors", monitor, f"{monitor}/edit", "/signals"),
    ]


def test_markup_is_shown_as_text_under_a_strict_policy(api, browser, places):
    browser.sign_in(api.admin)
    for place in places:
        browser.open(place, HTML)
        assert browser.texts("main img, main script") == []
    browser.open(places[0], f"Last error {HTML}")
    browser.open(places[3], f"HTTP 500: {HTML}")
    assert browser.texts("pre") == [HTML, HTML]
    policy = api("GET /").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none';") and "unsafe" not in policy and "*" not in policy
    assert browser.console() == []
    browser.run("try { document.body.innerHTML = '<b>' } catch {}")
    assert browser.texts("h1") and "TrustedHTML" in browser.console()[0]


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_every_view_is_accessible_and_fits(api, browser, places, width, theme):
    browser.emulate(width, theme)
    browser.open("", "Sign in")
    assert browser.violations() == []
    browser.sign_in(api.admin)
    assert browser.run("return document.documentElement.dataset.theme") == theme
    for place in (*places, "/monitors/new", "/nowhere", "/providers/pool"):
        browser.open(place)
        assert browser.violations() == [], place
        assert browser.run("return document.documentElement.scrollWidth") == width, place
    browser.click("Trip")
    assert browser.violations() == []


@pytest.mark.parametrize(
    "role, sections, offered",
    [
        ("viewer", "Providers Monitors Signals", ""),
        ("dispatcher", "Providers Dead letters", ""),
        ("reporter", "Signals", ""),
        ("viewer, acteon_tenant", "Providers Monitors Signals", "New monitor"),
        (
            "operator",
            "Providers Dead letters Monitors Signals",
            "Check now, Pause, Replay, Replay all, Reset, Resume, Trip",
        ),
    ],
)
def test_a_role_is_offered_only_what_it_can_use(db, api, browser, places, role, sections, offered):
    db.run(f"CREATE ROLE {db.name}_user IN ROLE acteon_{role}")
    browser.sign_in(api.token(f"{db.name}_user"))
    assert browser.texts(".bar nav") == [sections]
    buttons = set()
    for place in places if "viewer" in role or role == "operator" else places[:1]:
        browser.open(place)
        buttons.update(browser.texts("main button, main .button"))
    assert ", ".join(sorted(buttons)) == offered


def test_a_token_is_asked_for_until_one_holds_and_again_when_it_ends(db, api, browser):
    browser.open("/signals", "Sign in")
    browser.fill("Token", "acteon_wrong" + Keys.ENTER)
    browser.see("token", ".problem")
    browser.sign_in(db.one("SELECT acteon.create_token('t', 'acteon_viewer')"), "/signals")
    browser.driver.refresh()
    browser.see("Signals and probes")
    assert browser.run("return localStorage.getItem('acteon.token')") is None
    db.run("SELECT acteon.revoke_token('t')")
    browser.see("token", ".sign-in .problem")
    browser.click("Stay signed in on this device")
    browser.sign_in(api.admin)
    assert browser.run("return localStorage.getItem('acteon.token')") == api.admin
    browser.click("Sign out")
    assert api.admin not in browser.run("return JSON.stringify([localStorage, sessionStorage])")
    assert all("status of 401" in it for it in browser.console())


def test_an_empty_page_shows_the_sql_that_fills_it(signals, api, browser, receiver):
    receiver.reply = Reply(400)
    browser.sign_in(api.admin)
    for place in ("/providers", "/dead-letters", "/monitors", "/signals"):
        if place == "/dead-letters":
            signals.drain()
            signals.run("DELETE FROM acteon._result")
        browser.open(place)
        sql = browser.run("return document.querySelector('.empty pre').innerText")
        for example in ("https://example.com", "https://shop.example.com"):
            sql = sql.replace(example, receiver.url)
        assert "https:" not in sql
        signals.run(sql)
        eventually(lambda: not browser.texts(".empty"))


def test_it_says_when_it_is_loading_and_when_there_is_no_such_thing(db, api, browser):
    browser.sign_in(api.admin)
    with db.connection.transaction():
        db.run("LOCK acteon._monitor")
        browser.click("Monitors")
        browser.see("Loading…")
    browser.see("No monitors yet")
    browser.open("/providers/gone", 'Provider "gone" does not exist')
    browser.open("/providers/%zz", "no such page")
    assert all("status of 404" in it for it in browser.console())


def test_when_the_server_stops_it_says_how_old_its_figures_are(own_server):
    db = own_server()
    db.provider("p", None, "log")
    api = Api(db)
    with contextlib.closing(Browser(api.url)) as browser:
        browser.sign_in(api.admin)
        db.cluster.stop()
        browser.see("The server is not answering. These figures are from", ".notice")
        before = browser.texts(".notice")
        eventually(lambda: browser.texts(".notice") != before)
        assert browser.texts(".stale .card h2") == ["p"] and browser.violations() == []
        db.cluster.start()
        eventually(lambda: not browser.texts(".notice, .stale"))


def test_the_keyboard_alone_trips_a_breaker_and_keeps_its_place(db, api, browser):
    def focused():
        return browser.run("return document.activeElement.innerText")

    def tab_to(text):
        eventually(lambda: browser.press(Keys.TAB) or focused() == text)

    db.provider("a", None, "log")
    db.provider("b", None, "log")
    browser.sign_in(api.admin)
    tab_to("b")
    db.run("SELECT acteon.pause('b')")
    eventually(lambda: browser.texts(".card h2") == ["b", "a"])
    assert focused() == "b"
    browser.press(Keys.ENTER)
    tab_to("Trip")
    browser.press(Keys.ENTER)
    browser.press(Keys.ESCAPE)
    assert focused() == "Trip"
    browser.press(Keys.ENTER)
    browser.press("by hand" + Keys.ENTER)
    browser.see("by hand", "td")
    eventually(lambda: browser.press(Keys.TAB) or browser.texts(".plot:focus"))
    before = browser.texts(".legend strong")[0]
    browser.press(Keys.HOME)
    assert browser.texts(".legend strong")[0] == browser.texts(".x span")[0] != before


def test_the_first_load_is_small_and_asks_no_other_server(api, browser, places):
    browser.sign_in(api.admin, refresh_seconds=0)
    loads = browser.run(
        "return performance.getEntries().filter((it) => 'transferSize' in it)"
        ".map((it) => [it.name, it.transferSize])"
    )
    assert all(url.startswith(f"{api.url}/") and size > 0 for url, size in loads)
    print(total := sum(size for _, size in loads))
    assert total < 150_000


def test_every_file_is_served_as_it_stands_and_no_other(api):
    for file in (ROOT / "src/http/ui").iterdir():
        answer = api.send("GET", f"/ui/{file.name}")
        assert answer.status == 404 if file.suffix == ".ts" else answer.body == file.read_bytes()
    assert {api.send("GET", f"/ui/{name}").status for name in ("app", "app.jsx", "..%2Fx")} == {404}
