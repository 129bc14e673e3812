"""DNS, the egress guard and proxies. The guard is only ever aimed at our own receivers."""

import base64
import select
import socket

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Handler, Reply, Request


def test_a_name_is_looked_up_once_and_cached(db, dns, receiver):
    dns.names["api.test"] = ["127.0.0.1"]
    db.provider("p", f"http://api.test:{receiver.port}")
    db.dispatch_many("p", 50)
    assert db.drain() == {"executed": 50}
    assert dns.asked == ["api.test"]
    assert receiver.requests[0].headers["Host"] == f"api.test:{receiver.port}"


@pytest.mark.parametrize("setting, value, ttl", [("dns_max_ttl", 1, 300), ("dns_min_ttl", 0, 1)])
def test_traffic_follows_a_name_when_its_time_is_up(db, dns, new_receiver, setting, value, ttl):
    old = new_receiver()
    new = new_receiver(address=("127.0.0.2", old.port))
    db.set(f"acteon.{setting}", value)
    dns.ttl, dns.names["api.test"] = ttl, ["127.0.0.1"]
    db.provider("p", f"http://api.test:{old.port}")
    db.send("p")
    dns.names["api.test"] = ["127.0.0.2"]
    eventually(lambda: db.send("p") and new.requests)
    assert len(dns.asked) >= 2


def test_dns_min_ttl_keeps_a_short_lived_answer(db, dns, receiver):
    db.set("acteon.dns_min_ttl", 300)
    dns.ttl, dns.names["api.test"] = 0, ["127.0.0.1"]
    db.provider("p", f"http://api.test:{receiver.port}")
    assert [db.send("p")["outcome"] for _ in range(3)] == ["Executed"] * 3
    assert len(dns.asked) == 1


def test_each_address_of_a_name_is_tried(db, dns, new_receiver, authority, cleanup):
    receiver = new_receiver(tls=authority.server("api.test"))
    cleanup.enter_context(socket.socket()).bind(("127.0.0.3", receiver.port))
    dns.names["api.test"] = ["127.0.0.3", "127.0.0.1"]
    db.provider("p", f"https://api.test:{receiver.port}", ca_file=authority.file, max_retries=0)
    assert db.send("p")["outcome"] == "Executed"


def test_a_name_may_have_only_ipv6_addresses(db, dns, new_receiver, ipv6):
    receiver = new_receiver(address=(ipv6, 0))
    dns.names["api.test"] = [ipv6]
    for host in ("api.test", f"[{ipv6}]"):
        db.provider(host, f"http://{host}:{receiver.port}", max_retries=0)
        assert db.send(host)["outcome"] == "Executed"
        assert receiver.requests[-1].headers["Host"] == f"{host}:{receiver.port}"


def test_an_alias_with_a_short_life_is_asked_again(db, dns, receiver):
    db.set("acteon.dns_min_ttl", 0)
    dns.zone["api.test"] = ["0 CNAME real.test."]
    dns.names["real.test"] = ["127.0.0.1"]
    db.provider("p", f"http://api.test:{receiver.port}", max_retries=0)
    assert [db.send("p")["outcome"] for _ in range(3)] == ["Executed"] * 3
    assert dns.asked == ["api.test"] * 3


def test_a_lost_dns_packet_is_sent_again(db, dns, receiver):
    dns.names["lossy.test"] = dns.names["lossy2.test"] = ["127.0.0.1"]
    db.provider("p", f"http://lossy.test:{receiver.port}", max_retries=0, timeout_seconds=25)
    assert db.send("p")["outcome"] == "Executed"
    assert db.test("dns", name="lossy2.test", timeout_seconds=25).status == "up"
    assert dns.asked == ["lossy.test"] * 2 + ["lossy2.test"] * 2


def test_an_unknown_name_is_a_connection_error(db, dns):
    db.provider("p", "http://nowhere.test")
    error = db.send("p")["error"]
    assert error["code"] == "connection" and "nowhere.test" in error["message"]


def test_dns_that_never_answers_holds_up_nothing_else(db, dns, receiver):
    dns.names["api.test"] = ["127.0.0.1"]
    db.provider("waiting", "http://silent.test", timeout_seconds=300)
    db.provider("impatient", "http://silent2.test", timeout_seconds=0.2, max_retries=0)
    db.provider("p", f"http://api.test:{receiver.port}")
    waiting = db.dispatch("waiting")
    assert db.send("impatient")["error"]["code"] == "timeout"
    assert db.send("p")["outcome"] == "Executed"
    assert db.status(waiting) == "in_flight"


def test_public_only_is_blocked_until_its_network_is_opened(db, dns, receiver):
    dns.names["customer.test"] = ["127.0.0.1"]
    db.provider("admin", f"http://customer.test:{receiver.port}")
    db.send("admin", "leaves a connection open")
    for host in ("customer.test", "127.0.0.1", "[::ffff:127.0.0.1]", "2130706433"):
        db.provider(host, f"http://{host}:{receiver.port}", public_only=True)
        error = db.send(host)["error"]
        assert (error["code"], error["retryable"], error["attempts"]) == ("blocked", False, 1)
        assert "acteon.tenant_networks" in error["message"]
        assert db.breaker(host).consecutive_failures == 0
        assert db.one("SELECT healthy FROM acteon.check_health(%s)", host) is False
    assert (len(receiver.requests), receiver.connections) == (1, 1)
    db.set("acteon.tenant_networks", "127.0.0.0/31")
    assert db.send("customer.test")["outcome"] == "Executed"


def test_public_only_never_takes_the_connection_of_another_provider(db, dns, new_receiver):
    inside = new_receiver()
    outside = new_receiver(address=("127.0.0.2", inside.port))
    db.set("acteon.tenant_networks", "127.0.0.2")
    dns.names["both.test"] = ["127.0.0.1", "127.0.0.2"]
    db.provider("admin", f"http://both.test:{inside.port}")
    db.provider("customer", f"http://both.test:{inside.port}", public_only=True)
    db.send("admin", "admin")
    db.send("customer", "customer")
    assert [r.json for r in inside.requests] == ["admin"]
    assert [r.json for r in outside.requests] == ["customer"]


def test_each_list_opens_networks_for_its_own_class(db):
    db.set("acteon.allowed_networks", "169.254.1.0/24, fe80::/64")
    db.set("acteon.tenant_networks", "10.1.0.0/16")
    sql = "SELECT acteon.address_allowed(%s::inet, p) FROM unnest('{f,t}'::bool[]) p"
    assert db.column(sql, "169.254.1.1") == db.column(sql, "fe80::1") == [True, False]
    assert db.column(sql, "169.254.2.1") == [False, False]
    assert db.column(sql, "10.1.0.1") == db.column(sql, "::ffff:10.1.0.1") == [True, True]
    assert db.column(sql, "10.2.0.1") == [True, False]


@pytest.mark.parametrize(
    "name, value",
    [
        ("allowed_networks", "10.0.0.0/33"),
        ("tenant_networks", "10.0.0.0/8, intranet"),
        ("proxy", "file:///x"),
        ("dns_servers", "not an address"),
    ],
)
def test_a_bad_setting_is_refused(db, name, value):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=name):
        db.set(f"acteon.{name}", value)


class Proxy(Handler):
    """Answers plain requests itself, and tunnels CONNECT to that port on 127.0.0.1."""

    def do_CONNECT(self):
        self.server.receive(Request("CONNECT", self.path, self.headers, b""))
        self.close_connection = True
        with socket.create_connection(("127.0.0.1", int(self.path.split(":")[1]))) as target:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            self.tunnel(target)

    def tunnel(self, target):
        ends = {target: self.connection, self.connection: target}
        while (ready := select.select(ends, [], [], 30)[0]) and (data := ready[0].recv(65536)):
            ends[ready[0]].sendall(data)


class Socks(Proxy):
    """RFC 1928, with no login, and only to 127.0.0.1 by its address."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        if self.rfile.read(8) != b"\5\1\0\1\x7f\0\0\1":
            return
        port = int.from_bytes(self.rfile.read(2), "big")
        with socket.create_connection(("127.0.0.1", port)) as target:
            self.wfile.write(b"\5\0\0\1" + bytes(6))
            self.tunnel(target)


def test_proxy_variables_in_the_environment_are_ignored(own_server, receiver, new_receiver):
    proxy = new_receiver(handler=Proxy)
    variables = {name: proxy.url for name in ("http_proxy", "ALL_PROXY")}
    db = own_server(environment={**variables, "no_proxy": "*"})
    db.provider("p", receiver.url)
    db.send("p")
    assert (len(receiver.requests), len(proxy.requests)) == (1, 0)
    db.set("acteon.proxy", proxy.url)
    db.send("p")
    assert (len(receiver.requests), len(proxy.requests)) == (1, 1)


def test_traffic_goes_through_the_proxy_and_the_guard(db, dns, new_receiver, authority, mailbox):
    proxy = new_receiver(handler=Proxy)
    proxy.reply = Reply(body=b"from the proxy")
    secure = new_receiver(tls=authority.server("api.test"))
    dns.names.update({"proxy.test": ["127.0.0.1"], "api.test": ["127.0.0.1"]})
    db.set("acteon.proxy", f"http://me:p%40ss@proxy.test:{proxy.port}")
    plain_url = f"http://api.test:{secure.port}/x"
    db.provider("plain", plain_url)
    db.provider("secure", f"https://api.test:{secure.port}", ca_file=authority.file)
    db.provider("mail", mailbox.url, "email", to="a@example.com")
    db.provider("customer", plain_url, public_only=True)

    assert db.send("plain")["response"]["body"] == "from the proxy"
    assert db.send("secure")["outcome"] == db.send("mail")["outcome"] == "Executed"
    assert db.send("customer")["error"]["code"] == "blocked"
    assert [(request.method, request.path) for request in proxy.requests] == [
        ("POST", plain_url),
        ("CONNECT", f"api.test:{secure.port}"),
        ("CONNECT", mailbox.url.removeprefix("smtp://")),
    ]
    login = "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert {request.headers["Proxy-Authorization"] for request in proxy.requests} == {login}


def test_a_socks_proxy_is_given_the_checked_address(db, dns, new_receiver, receiver, mailbox):
    proxy = new_receiver(handler=Socks)
    dns.names["api.test"] = ["127.0.0.1"]
    db.set("acteon.proxy", f"socks5://127.0.0.1:{proxy.port}")
    db.provider("p", f"http://api.test:{receiver.port}")
    db.provider("mail", mailbox.url, "email", to="a@example.com")
    assert db.send("p")["outcome"] == db.send("mail")["outcome"] == "Executed"
    assert receiver.requests[0].headers["Host"] == f"api.test:{receiver.port}"
    assert proxy.connections == 2


def test_a_health_check_goes_beyond_the_proxy(db, new_receiver, receiver, dead_address):
    db.set("acteon.proxy", new_receiver(handler=Proxy).url)
    db.provider("down", f"http://{dead_address}")
    db.provider("up", receiver.url)
    assert db.column("SELECT healthy FROM acteon.check_health()") == [False, True]


def test_a_proxy_that_is_down_is_named_as_the_cause(db, receiver, dead_address):
    db.set("acteon.proxy", f"http://{dead_address}")
    db.provider("p", receiver.url)
    assert db.send("p")["error"]["message"].startswith("the proxy:")


def test_localhost_needs_no_dns_server(db, receiver):
    db.provider("p", f"http://LocalHost:{receiver.port}", max_retries=0)
    assert db.send("p")["outcome"] == "Executed"


def test_a_ca_file_that_cannot_be_read_is_our_fault(db, new_receiver, authority, files):
    secure, later = new_receiver(tls=authority.server()), files / "later.pem"
    db.provider("p", secure.url, ca_file=str(later), max_retries=0, failure_threshold=1)
    action = db.dispatch("p")
    eventually(lambda: "later.pem" in str(db.one("SELECT last_error FROM acteon.workers")))
    assert db.breaker("p").state == "closed"
    authority.ca.cert_pem.write_to_path(str(later))
    assert db.wait(action)["outcome"] == "Executed"
