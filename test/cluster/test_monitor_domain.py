"""Monitors of kind domain."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from harness.cluster import eventually
from harness.rdap import in_days
from harness.web import Reply


def in_flight(db):
    return db.one("SELECT sum(checks_in_flight) FROM acteon.workers")


def test_the_registrable_domain_is_asked_of_the_server_for_its_longest_suffix(db, registry):
    registry.domains = dict.fromkeys(["example.test", "example.co.uk", "github.io"], in_days(90))
    for name in ("a.WWW.example.test.", "www.example.co.uk", "someone.github.io"):
        result = db.test("domain", domain=name)
        assert (result.status, result.error) == ("up", None)
        expires_at = datetime.fromisoformat(result.detail["expires_at"])
        assert expires_at == registry.domains[result.detail["domain"]]
    paths = ["/dns.json", "/domain/example.test", "/co/domain/example.co.uk", "/domain/github.io"]
    assert [request.path for request in registry.requests] == paths
    assert "no RDAP server is known for .example" in db.test("domain", domain="a.example").error


@pytest.mark.parametrize(
    "date, status, expires_at",
    [
        (20, "degraded", ...),
        (5, "down", ...),
        (-5, "down", ...),
        ("2099-01-02T03:04:05.678+02:00", "up", "2099-01-02T01:04:05+00:00"),
        ("2099-01-02", "up", "2099-01-02T00:00:00+00:00"),
        ("2099-02-30T00:00:00Z", "error", None),
        (None, "up", None),
    ],
)
def test_the_date_is_graded_and_never_invented(db, registry, date, status, expires_at):
    registry.domains["a.test"] = in_days(date) if isinstance(date, int) else date
    result = db.test("domain", domain="a.test", rdap_url=registry.url)
    if expires_at is ...:
        expires_at = registry.domains["a.test"].isoformat()
    assert (result.status, result.detail.get("expires_at")) == (status, expires_at)


def test_without_an_answer_there_is_no_date(db, registry, receiver):
    assert "not registered" in db.test("domain", domain="a.test").error
    registry.failure = 429
    assert db.test("domain", domain="a.test").status == "error"
    assert "not a domain's" in db.test("domain", domain="a.test", rdap_url=receiver.url).error
    db.set("acteon.rdap_bootstrap_url", receiver.url)
    result = db.test("domain", domain="a.test")
    assert "bootstrap file" in result.error and result.detail == {"domain": "a.test"}


def test_another_bootstrap_file_replaces_the_first(db, registry, receiver):
    registry.domains["a.test"] = registry.domains["a.other"] = in_days(90)
    assert db.test("domain", domain="a.test").status == "up"
    receiver.reply = Reply(200, b'{"services": [[["other"], ["%s"]]]}' % registry.url.encode())
    db.set("acteon.rdap_bootstrap_url", receiver.url)
    assert db.test("domain", domain="a.other").status == "up"
    assert "no RDAP server is known" in db.test("domain", domain="a.test").error


def test_a_server_may_redirect_to_another(db, registry, receiver):
    registry.domains["a.test"] = in_days(90)
    receiver.reply = lambda it: Reply(302, b"", {"Location": registry.url + it.path})
    assert db.test("domain", domain="a.test", rdap_url=f"{receiver.url}/domain/").status == "up"


@pytest.mark.parametrize("failure", [404, 429, 503])
def test_the_last_good_answer_serves_for_seven_days(db, registry, failure):
    def restart_with(change):
        db.run(f"UPDATE acteon._monitor_state SET {change}")
        db.run("SELECT pg_terminate_backend(%s, 10000)", db.worker())
        return db.check("m")

    registry.domains["a.test"] = in_days(90)
    db.monitor("m", "domain", domain="a.test")
    good = db.check("m")
    registry.failure = failure
    stale = db.check("m")
    assert (stale.status, stale.error, stale.detail) == ("up", None, {**good.detail, "stale": True})
    near = restart_with("known_at = now() - interval '6 days', known_expires_at = now() + '9 days'")
    assert near.status == "degraded" and near.error.startswith("served_stale: ")
    assert f"HTTP {failure}" in near.error
    old = restart_with("known_at = now() - interval '7 days'")
    assert old.status == "error" and "expires_at" not in old.detail
    registry.failure = None
    assert db.check("m").status == "up"
    db.run("SELECT acteon.alter_monitor('m', %s)", {"domain": "b.test"})
    assert db.check("m").status == "down"


def test_owners_share_a_lookup_but_not_their_patience_or_their_reach(db, registry, new_tenant):
    registry.domains["a.test"], registry.held = in_days(90), True
    hasty, askers = new_tenant(), [new_tenant(), new_tenant(), db.another()]
    assert "timeout" in hasty.test("domain", domain="a.test", timeout_seconds=0.2).error
    with ThreadPoolExecutor(3) as threads:
        results = [threads.submit(it.test, "domain", domain="a.test") for it in askers]
        eventually(lambda: in_flight(db) == 3)
        registry.release()
        assert [it.result().status for it in results] == ["up"] * 3
        assert registry.lookups() == ["/domain/a.test"]

        db.set("acteon.tenant_networks", "")
        registry.released.clear()
        admins = threads.submit(askers[2].test, "domain", domain="a.test")
        eventually(lambda: registry.busy)
        tenants = threads.submit(askers[0].test, "domain", domain="a.test")
        eventually(lambda: in_flight(db) == 2)
        registry.release()
        assert admins.result().status == "up" and tenants.result().error.startswith("blocked")


def test_a_tld_has_four_lookups_at_a_time_and_owners_take_turns(db, registry, new_tenant):
    registry.held = True
    registry.domains = {f"d{n}.test": in_days(90) for n in range(31)}
    greedy, modest = new_tenant(), new_tenant()
    for n in range(30):
        greedy.monitor(f"m{n}", "domain", domain=f"d{n}.test", interval_seconds=10**7)
    eventually(lambda: in_flight(db) == 30)
    waited = modest.test("domain", domain="d30.test", timeout_seconds=0.2)
    assert (waited.status, waited.error) == ("degraded", "throttled: RDAP concurrency cap")
    modest.monitor("m", "domain", domain="d30.test", interval_seconds=10**7)
    eventually(lambda: in_flight(db) == 31)
    registry.release()
    eventually(lambda: db.one("SELECT count(*) FROM acteon.monitors WHERE status = 'up'") == 31)
    assert registry.most_busy == 4 and registry.lookups().index("/domain/d30.test") < 12


def test_an_answer_of_too_many_values_is_not_parsed(db, receiver):
    receiver.reply = Reply(200, b'{"objectClassName": "domain", "a": [%s1]}' % (b"1," * 200_000))
    assert "not a domain's" in db.test("domain", domain="a.test", rdap_url=receiver.url).error


def test_a_registry_that_asks_for_a_pause_gets_it(db, registry):
    registry.failure, registry.retry_after = 429, "3600"
    assert db.test("domain", domain="a.test").status == "error"
    assert db.test("domain", domain="b.test").error.startswith("throttled: the registry")
    assert registry.lookups() == ["/domain/a.test"]
