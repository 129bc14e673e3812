"""An agent and its control server: what passes between them, and what happens when nothing does."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness.api import Api
from harness.cluster import eventually
from harness.metrics import Scrape
from harness.regions import join
from harness.web import Reply

ASSIGNED = "SELECT name FROM acteon._assignment ORDER BY 1"
LINK = "SELECT ok, detail FROM acteon.diagnose() WHERE item = 'region link'"


@pytest.fixture
def agent(new_agent):
    return new_agent("eu")


def more_requests(receiver, count):
    before = len(receiver.requests)
    eventually(lambda: len(receiver.requests) >= before + count)


def assert_each_stored_once(control, agent, receiver):
    control.run("SELECT acteon.pause_monitor(monitor) FROM acteon.monitors")
    eventually(lambda: agent.column(ASSIGNED) == [])
    agent.idle_for_a_round()
    eventually(lambda: not agent.rows("TABLE acteon._outbox") + control.rows("TABLE acteon._inbox"))
    stored = "SELECT count(*) FROM acteon.check_results WHERE status = 'up'"
    summed = "SELECT sum(up) FROM acteon.check_rollups"
    assert control.one(stored) == control.one(summed) == len(receiver.requests)


def test_it_has_only_its_own_regions_monitors_as_they_change(control, agent, new_agent, receiver):
    other = new_agent("us")
    for name, regions in [("eu", ["eu"]), ("both", ["us", "eu"]), ("here", None), ("us", "us")]:
        control.monitor(
            name,
            url=f"{receiver.url}/{name}",
            interval_seconds=3600,
            regions=regions,
            secrets={"bearer_token": name},
        )
    eventually(lambda: len(receiver.requests) == 5)
    assert (agent.column(ASSIGNED), other.column(ASSIGNED)) == (["both", "eu"], ["both", "us"])
    assert all(it.headers["Authorization"] == f"Bearer {it.path[1:]}" for it in receiver.requests)
    assert agent.rows("TABLE acteon.monitors") == [] and agent.rows(LINK)[0].ok

    control.run(
        """SELECT acteon.alter_monitor('here', '{"regions": "eu"}'), acteon.drop_monitor('eu')"""
    )
    eventually(lambda: agent.column(ASSIGNED) == ["both", "here"])
    control.run("BEGIN; SELECT acteon.pause_monitor('both'); PREPARE TRANSACTION 't'")
    control.run("COMMIT PREPARED 't'")
    eventually(lambda: agent.column(ASSIGNED) == ["here"])
    agent.run("SELECT acteon.leave_region()")
    eventually(lambda: agent.one("SELECT monitors FROM acteon.workers") == 0)
    eventually(lambda: not agent.rows("SELECT FROM pg_stat_activity WHERE backend_type ~ 'link'"))
    agent.run("DROP SERVER control CASCADE")


def test_thousands_come_and_go_with_several_workers(control, agent, nodes):
    for server in (control, agent):
        server.set("acteon.workers", 3)
    create = """SELECT acteon.create_monitor('m' || n, 'http', jsonb_build_object('regions', 'eu',
        'interval_seconds', 5, 'url', (%s::text[])[n %% 3 + 1])) FROM generate_series(1, 2500) n"""
    control.run(create, [node.url for node in nodes])
    eventually(lambda: control.one("SELECT count(status) FROM acteon.monitors") == 2500, 90)
    control.run("SELECT acteon.drop_monitor('m' || n) FROM generate_series(2, 2500) n")
    eventually(lambda: agent.column(ASSIGNED) == ["m1"])
    eventually(lambda: agent.one("SELECT sum(monitors) FROM acteon.workers") == 1)


@pytest.mark.parametrize("trouble", ["cut", "silent", "loses commits"])
def test_cut_off_it_goes_on_and_no_result_is_lost_or_doubled(control, agent, receiver, trouble):
    for n in range(5):
        control.monitor(f"m{n}", url=receiver.url, interval_seconds=1, regions=["eu"])
    more_requests(receiver, 10)
    agent.line.state = trouble
    more_requests(receiver, 25)
    assert Scrape(agent)("agent_unsent_results") >= 15
    assert not agent.rows(LINK)[0].ok or trouble == "silent"
    assert agent.line.lost_commits > 1 or trouble != "loses commits"
    agent.line.state = "open"
    assert_each_stored_once(control, agent, receiver)


def test_both_restart_while_they_are_apart(control, agent, receiver):
    control.monitor("m", url=receiver.url, interval_seconds=1, regions=["eu"])
    eventually(lambda: control.results("m"))
    agent.line.state = "silent"
    control.cluster.stop()
    more_requests(receiver, 3)
    agent.run("ALTER DATABASE postgres SET acteon.enabled = off")
    agent.worker("disabled")
    agent.idle_for_a_round()
    agent.cluster.restart()
    agent.connect()
    agent.run("ALTER DATABASE postgres RESET acteon.enabled")
    more_requests(receiver, 3)
    control.cluster.start()
    control.connect()
    agent.line.state = "open"
    assert_each_stored_once(control, agent, receiver)


@pytest.mark.parametrize("step", ["application_name", "START TRANS", "UPDATE", "COMMIT TRANS"])
def test_a_link_that_hangs_holds_up_neither_a_drop_nor_a_shutdown(control, new_agent, step):
    def hanging(region, database=None):
        agent = new_agent(region, database)
        eventually(lambda: agent.rows(LINK)[0].ok)
        agent.line.last_words = step.encode()
        # This makes it connect again, and say its application_name.
        agent.run("ALTER SERVER control OPTIONS (connect_timeout '600')")
        eventually(lambda: agent.line.state == "silent")
        return agent

    agent = hanging("eu", "of_agent")
    admin = agent.another("postgres")
    agent.connection.close()
    admin.run("DROP DATABASE of_agent")

    other = hanging("us")
    other.cluster.stop()
    assert "did not answer" not in other.cluster.log()


def test_a_link_that_hangs_is_given_up_and_the_log_says_why(agent):
    eventually(lambda: agent.rows(LINK)[0].ok)
    agent.line.last_words = b"UPDATE"
    eventually(lambda: "did not answer within 20 s" in agent.cluster.log(), 60)
    agent.line.last_words, agent.line.state = b"", "open"
    eventually(lambda: agent.rows(LINK)[0].ok)


def test_it_keeps_only_so_many_and_counts_the_rest(control, agent, receiver):
    control.monitor("m", url=receiver.url, interval_seconds=1, regions=["eu"])
    eventually(lambda: control.results("m"))
    agent.line.state = "cut"
    agent.set("acteon.agent_buffer", 2)
    eventually(lambda: Scrape(agent)("storage_dropped_total", reason="buffer_full"))
    assert agent.one("SELECT sum(count) FROM acteon._outbox") == 2
    assert "acteon.agent_buffer" in agent.one("SELECT last_error FROM acteon.workers")


def test_results_that_come_late_are_history_and_open_nothing(control, agent, receiver):
    control.monitor("m", url=receiver.url, interval_seconds=1, timeout_seconds=1, regions=["eu"])
    eventually(lambda: control.results("m"))
    agent.line.state = "cut"
    receiver.script(*[Reply(503)] * 3, Reply())
    more_requests(receiver, 12)
    agent.line.state = "open"
    eventually(lambda: len(control.results("m")) > 12)
    assert [it.status for it in control.results("m")].count("down") == 3
    assert control.rows("TABLE acteon.incidents") == []


def test_checks_on_demand(control, agent, receiver):
    api = Api(control)
    control.monitor("m", url=receiver.url, regions=["eu"], secrets={"bearer_token": "t"})
    eventually(lambda: control.one("SELECT bool_and(serving) FROM acteon.regions"))
    checked = control.check("m")
    assert (checked.region, checked.status) == ("eu", "up") and control.results("m") == [checked]
    test = {"kind": "http", "options": {"url": receiver.url, "body_contains": "é"}, "region": "eu"}
    assert api("POST /v1/monitors/test", test).json["status"] == "down"
    assert api("POST /v1/monitors/m/check-now?owner=postgres&region=local").problem == (
        422,
        "INVALID_INPUT",
        "region",
    )
    assert Scrape(agent)("checks_total") == 1 and not Scrape(control)("checks_total")
    assert (
        len(control.results("m")) == 1
        and receiver.requests[0].headers["Authorization"] == "Bearer t"
    )

    agent.line.state = "cut"
    with pytest.raises(
        psycopg.errors.ObjectNotInPrerequisiteState, match='no agent serves region "eu"'
    ):
        control.check("m")
    assert api("POST /v1/monitors/test", test).problem == (503, "PROBE_UNAVAILABLE", None)


def test_a_tenants_monitor_is_a_tenants_on_the_agent_too(control, agent, receiver):
    control.run("CREATE ROLE acme IN ROLE acteon_admin, acteon_tenant; SET ROLE acme")
    control.monitor("m", url=receiver.url, interval_seconds=1, regions=["eu"])
    eventually(lambda: control.one("SELECT status FROM acteon.monitors") == "up")
    control.run("RESET ROLE; REVOKE acteon_admin FROM acme; SET ROLE acme")
    eventually(lambda: "blocked" in str(control.one("SELECT error FROM acteon.monitors")))
    sql = "SELECT error FROM acteon.test_monitor('http', %s, region => 'eu')"
    assert "acteon.tenant_networks" in control.one(sql, {"url": receiver.url})


def test_its_role_cannot_speak_for_another_region_or_anothers_monitors(control, agent, receiver):
    control.run("CREATE ROLE agent_us; SELECT acteon.create_region('us', 'agent_us')")
    control.monitor("eu", url=receiver.url, interval_seconds=1, regions=["eu"])
    eventually(lambda: control.results("eu"))
    agent.line.state = "cut"
    eventually(lambda: agent.rows("TABLE acteon._outbox"))
    control.run("""SELECT acteon.alter_monitor('eu', '{"regions": "us"}')""")
    control.idle_for_a_round()
    before = control.results("eu")
    agent.line.state = "open"
    eventually(lambda: Scrape(control)("storage_dropped_total", reason="unwanted"))
    agent.run("SELECT acteon.leave_region(), acteon.join_region('us', 'control')")
    eventually(lambda: 'permission denied for region "us"' in agent.rows(LINK)[0].detail)
    assert agent.column(ASSIGNED) == [] and control.results("eu") == before


def test_an_agent_that_is_cut_off_before_its_commit_leaves_nothing_open(control):
    control.run("SELECT acteon.create_region('eu', 'postgres')")
    session = control.another()
    report = """UPDATE acteon._exchange SET message = '\\x01' || int8send(0)
        || int8send(0) || int4send(2) || 'eu'
        || timestamptz_send(now()) || int8send(0) || int4send(-1) || int4send(0)
            || int4send(0) || int4send(0)"""
    session.run(f"BEGIN; {report}")
    with pytest.raises(psycopg.errors.ObjectInUse):
        control.run(report)
    with ThreadPoolExecutor() as threads:
        threads.submit(control.run, "SELECT acteon.drop_region('eu')").result(60)
    with pytest.raises(psycopg.Error):
        session.run("COMMIT")


def test_a_control_server_can_be_an_agent_too(control, agent, own_server, receiver):
    top = own_server()
    join(control, top, "middle")
    link = eventually(
        lambda: agent.one("SELECT pid FROM pg_stat_activity WHERE backend_type ~ 'link'")
    )
    for server, region in [(top, "middle"), (control, "eu")]:
        server.monitor("m", url=receiver.url, interval_seconds=1, regions=region)
        assert eventually(lambda: server.results("m"))[0].region == region
    assert agent.one("SELECT pid FROM pg_stat_activity WHERE backend_type ~ 'link'") == link


def test_text_passes_between_encodings(control, new_agent, receiver):
    agent = new_agent("eu", "latin1 ENCODING 'LATIN1' TEMPLATE template0")
    receiver.reply = Reply(body="Grüße".encode())
    for name, wanted in [("🚚", "Grüße"), ("beyond", "🚚")]:
        control.monitor(
            name, url=receiver.url, body_contains=wanted, interval_seconds=1, regions="eu"
        )
    eventually(lambda: [it.status for it in control.results("🚚")][:1] == ["up"])
    assert "cannot hold" in agent.rows(LINK)[0].detail and control.results("beyond") == []
