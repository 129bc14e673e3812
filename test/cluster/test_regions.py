"""Incidents by quorum, with a control server and two agents."""

import contextlib

import pytest

from harness.api import Api
from harness.browser import Browser
from harness.cluster import eventually
from harness.metrics import Scrape
from harness.names import NameServer
from harness.web import Reply

REGIONS = ["local", "eu", "us"]


class World:
    """One name, which leads from each region to a receiver of its own."""

    def __init__(self, control, new_agent, new_receiver, cleanup):
        self.db = control
        self.servers = {"local": control, "eu": new_agent("eu"), "us": new_agent("us")}
        self.targets, port = {}, 0
        for n, (region, server) in enumerate(self.servers.items(), 1):
            self.targets[region] = new_receiver(address=(f"127.0.0.{n}", port))
            port = self.targets[region].port
            names = cleanup.enter_context(contextlib.closing(NameServer()))
            names.names["shop.test"] = [f"127.0.0.{n}"]
            server.set("acteon.dns_servers", names.address)
        self.url = f"http://shop.test:{port}"
        self.alerts = new_receiver()
        control.provider("alerts", self.alerts.url)

    def watch(self, name="shop", **options):
        options = {"regions": REGIONS, "alert_providers": ["alerts"], **options}
        self.db.monitor(name, url=self.url, interval_seconds=1, **options)

    def fail(self, *regions):
        for region, target in self.targets.items():
            target.reply = Reply(503 if region in regions else 200)

    def settle(self, regions=REGIONS):
        """Until each monitor has three more results from each. Then its incidents, open or not."""
        since = self.db.one("SELECT clock_timestamp()")
        sql = """SELECT bool_and((SELECT count(*) >= 3 FROM acteon.check_results c
            WHERE checked_at > %s
                     AND (c.monitor, c.region) = (r.monitor, r.region)))
                 FROM acteon.monitor_regions r WHERE region = ANY (%s)"""
        eventually(lambda: self.db.one(sql, since, regions))
        sql = "SELECT monitor, ended_at IS NULL FROM acteon.incidents ORDER BY monitor, started_at"
        return self.db.rows(sql)

    def silence(self, region):
        self.servers[region].line.state = "cut"
        sql = "SELECT NOT serving FROM acteon.regions WHERE region = %s"
        eventually(lambda: self.db.one(sql, region))


@pytest.fixture
def world(control, new_agent, new_receiver, cleanup):
    return World(control, new_agent, new_receiver, cleanup)


def test_one_region_of_three_opens_no_incident_and_two_open_one(world):
    world.fail("local")
    world.watch(confirmations=1)
    assert world.settle() == []
    world.fail("eu")
    assert world.settle() == []
    state = "SELECT status, error FROM acteon.monitors"
    assert world.db.rows(state) == [("degraded", "eu: HTTP 503")]
    world.fail("eu", "us")
    assert world.settle() == [("shop", True)] and world.db.rows(state)[0].status == "down"
    world.fail(*REGIONS)
    assert world.settle() == [("shop", True)]
    world.fail("us")
    assert world.settle() == [("shop", False)]
    assert [it.json["state"] for it in world.alerts.requests] == ["opened", "ended"]
    assert [world.servers[it].statuses() for it in ("eu", "us")] == [{}, {}]


def test_each_kind_of_quorum(world):
    for name, quorum in [("all", "ALL"), ("any", "any"), ("two", "2")]:
        world.watch(name, quorum=quorum)
    for failing, expected in [(1, ["any"]), (2, ["any", "two"]), (3, ["all", "any", "two"])]:
        world.fail(*REGIONS[-failing:])
        assert world.settle() == [(name, True) for name in expected]


def test_a_silent_region_neither_opens_nor_ends_an_incident(world):
    world.watch()
    world.watch("any", quorum="any")
    world.settle()
    world.silence("eu")
    assert world.settle(["local", "us"]) == []
    assert Scrape(world.db).values("region_serving") == [0, 1]
    assert world.db.column("SELECT DISTINCT region FROM acteon.monitor_regions WHERE silent") == [
        "eu"
    ]
    assert (
        world.db.one("SELECT detail FROM acteon.diagnose() WHERE item = 'silent regions'") == '"eu"'
    )

    world.servers["eu"].line.state = "open"
    world.fail("eu", "us")
    assert world.settle() == [("any", True), ("shop", True)]
    for region in ("eu", "us"):
        world.silence(region)
    assert world.settle(["local"]) == [("any", True), ("shop", True)]
    world.fail()
    world.servers["us"].line.state = "open"
    assert world.settle(["local", "us"]) == [("any", False), ("shop", False)]


def test_a_blip_elsewhere_does_not_end_what_silent_regions_saw(world):
    world.watch()
    world.fail("eu", "us")
    assert world.settle() == [("shop", True)]
    for region in ("eu", "us"):
        world.silence(region)
    world.targets["local"].script(Reply(503), Reply())
    assert world.settle(["local"]) == [("shop", True)]


def test_good_results_from_before_an_incident_do_not_end_it(world):
    world.watch(regions=["local", "eu"])
    world.settle()
    world.silence("eu")
    world.fail(*REGIONS)
    assert world.settle(["local"]) == [("shop", True)]
    world.servers["eu"].line.state = "open"
    assert world.settle() == [("shop", True)]


def test_a_region_that_gives_no_result_is_not_waited_for_for_ever(world):
    world.servers["eu"].run("BEGIN; LOCK acteon._assignment")
    world.fail("local")
    world.watch(regions=["local", "eu"], timeout_seconds=1)
    eventually(lambda: world.db.rows("TABLE acteon.incidents"))
    assert len(world.db.results("shop")) > 4 and world.db.one(
        "SELECT bool_and(serving) FROM acteon.regions"
    )


def test_the_quorum_is_over_the_regions_that_report(world):
    world.watch(quorum="all")
    world.fail("local", "us")
    assert world.settle() == []
    world.silence("eu")
    assert world.settle(["local", "us"]) == [("shop", True)]


def test_history_the_api_and_the_dashboard_are_cut_by_region(world):
    db, api = world.db, Api(world.db)
    world.fail("eu")
    world.watch()
    world.watch("here", regions=None)
    world.settle()
    rollups = "SELECT DISTINCT region, down > 0 FROM acteon.check_rollups WHERE monitor = 'shop'"
    assert dict(db.rows(rollups)) == {"local": False, "eu": True, "us": False}
    for region, uptime, status in [("eu", 0, "down"), ("us", 100, "up")]:
        shop = f"GET /v1/monitors/shop/%s?owner=postgres&region={region}"
        assert api(shop % "uptime").json["uptime"] == uptime
        assert {(it["region"], it["status"]) for it in api(shop % "results").json["items"]} == {
            (region, status)
        }
        assert bool(sum(step[0] for step in api(shop % "history").json["steps"])) == bool(uptime)
    for region, names in [("local", ["here", "shop"]), ("eu", ["shop"]), ("mars", [])]:
        assert [
            it["monitor"] for it in api(f"GET /v1/monitors?region={region}").json["items"]
        ] == names

    with contextlib.closing(Browser(api.url)) as browser:
        browser.sign_in(api.admin, "/monitors")
        browser.choose("Region", "eu")
        eventually(lambda: browser.texts("td strong") == ["shop"])
        browser.see(" 0% ", "tbody tr")
        browser.click("shop")
        browser.see("Uptime 0%")
        browser.see("eu Down", "tbody tr")
        browser.choose("Region", "us")
        browser.see("Uptime 100%")
        browser.click("Check now")
        browser.see("Up in", "#toast")
        world.silence("us")
        browser.see("us Silent", "tbody tr")
        assert browser.violations() == []
        browser.open("/monitors", "us is silent")
        browser.click("New monitor")
        browser.fill("URL", world.url)
        browser.fill("Regions", "eu, local")
        browser.click("Test")
        browser.see("eu: Down in", "form")
        browser.see("local: Up in", "form")
        assert browser.console() == []
