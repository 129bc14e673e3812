"""The two HTTP processes: their port, TLS, and what they answer while things go wrong."""

import contextlib
import json
import resource
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness.api import Api, accepts, free_port
from harness.cluster import eventually
from harness.metrics import Scrape
from harness.web import Reply

ACTION = {"provider": "p", "payload": 1}
PROCESSES = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'acteon executor'"


def finding(db):
    return db.rows("SELECT * FROM acteon.diagnose() WHERE item = 'http'")[0]


def open_sockets(api, cleanup, count, first_bytes):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    sockets = [
        cleanup.enter_context(socket.create_connection(("127.0.0.1", api.port), 60))
        for _ in range(count)
    ]
    for each in sockets:
        each.sendall(first_bytes)
    return sockets


def test_the_port_moves_and_closes_on_a_reload(db, api):
    old, api.port = api.port, free_port()
    db.set("acteon.http_port", api.port)
    db.set("acteon.health_path", "/k8s/probes")
    eventually(lambda: accepts(api.port) and api.send("GET", "/k8s/probes/live").status == 200)
    assert not accepts(old) and api.send("GET", "/health/live").status == 404 and finding(db).ok
    assert "/k8s/probes/live" in api.send("GET", "/api/openapi.json").json["paths"]
    db.set("acteon.http_port", 0)
    eventually(lambda: not accepts(api.port) and not db.rows(PROCESSES))


def test_it_listens_on_each_host_of_a_list(db, api, ipv6):
    def accepts_ipv6():
        with socket.socket(socket.AF_INET6) as probe:
            return probe.connect_ex((ipv6, api.port)) == 0

    db.set("acteon.http_host", f"127.0.0.1, {ipv6}")
    eventually(lambda: accepts_ipv6() and accepts(api.port))
    db.set("acteon.http_host", ipv6)
    eventually(lambda: accepts_ipv6() and not accepts(api.port))
    assert finding(db).ok


def test_a_port_in_use_is_reported_and_delivery_goes_on(db, receiver, new_receiver):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        db.set("acteon.http_port", port)
        eventually(lambda: f"port {port}: Address already in use" in finding(db).detail)
        db.provider("p", receiver.url)
        assert db.send("p")["outcome"] == "Executed" and not finding(db).ok
        assert db.log().count("could not listen") == 1
    eventually(lambda: accepts(port))


def test_tls_follows_its_files_and_never_falls_back_to_plain(db, api, authority, files):
    def install(issued):
        issued.private_key_and_cert_chain_pem.write_to_path(str(files / "server.pem"))
        db.set("acteon.http_cert_file", files / "server.pem")

    def names():
        with contextlib.suppress(OSError), contextlib.closing(api.connect()) as connection:
            connection.connect()
            return len(connection.sock.getpeercert()["subjectAltName"])

    db.set("acteon.http_cert_file", files / "missing.pem")
    eventually(lambda: not accepts(api.port) and "missing.pem" in finding(db).detail)
    api.tls = ssl.create_default_context(cafile=authority.file)
    for count in (1, 2):
        install(authority.ca.issue_cert(*["127.0.0.1", "a.test"][:count]))
        eventually(lambda: names() == count)
        assert api("GET /v1/summary").status == 200
    (files / "server.pem").write_text("not a certificate")
    db.set("acteon.http_key_file", "")
    eventually(lambda: "must be a certificate" in finding(db).detail)
    assert api("GET /v1/summary").status == 200


def test_liveness_answers_while_connections_are_full_and_tables_locked(own_server):
    db = own_server({"max_connections": 8})
    api, holder = Api(db), db.another()
    db.provider("p", None, "log")
    with pytest.raises(psycopg.OperationalError, match="too many clients"):
        for _ in range(8):
            db.another()
    assert api("GET /health/live").status == api("GET /metrics").status == 200
    tables = db.column("SELECT 'acteon.' || tablename FROM pg_tables WHERE schemaname = 'acteon'")
    holder.run(f"BEGIN; LOCK {', '.join(tables)}")
    with ThreadPoolExecutor(1) as threads:
        blocked = threads.submit(api, "POST /v1/dispatch", ACTION)
        while not blocked.done():
            assert api("GET /health/live").status == 200
    assert blocked.result().problem == (503, "BUSY", None)
    holder.run("COMMIT")
    assert api("POST /v1/dispatch", ACTION).json == {"id": 1}


def test_liveness_and_the_api_answer_beside_slow_clients_and_waiting_dispatches(
    db, api, receiver, cleanup
):
    db.provider("p", receiver.url)
    db.run("SELECT acteon.pause('p')")
    body = json.dumps(ACTION)
    head = (
        f"POST /v1/dispatch?wait=true HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {api.admin}\r\n"
    )
    request = f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()
    open_sockets(api, cleanup, 100, request[:30])
    open_sockets(api, cleanup, 100, request[:-3])
    waiting = open_sockets(api, cleanup, 200, request)
    eventually(lambda: db.statuses() == {"queued": 200})
    assert api("GET /health/live").status == api("GET /v1/summary").status == 200
    waiting.pop().close()
    db.run("SELECT acteon.resume('p')")
    assert {each.recv(12) for each in waiting} == {b"HTTP/1.1 200"}


def test_beyond_the_limit_of_connections_only_probes_are_served_until_the_idle_ones_end(
    api, cleanup
):
    api.operations()
    idle = open_sockets(api, cleanup, 1001, b"")
    eventually(lambda: api("GET /v1/summary").status == 503)
    assert "1000 connections" in api("GET /v1/summary").json["error"]["message"]
    assert api("GET /health/live").status == 200
    assert {each.recv(1) for each in idle} == {b""}
    assert api("GET /v1/summary").status == 200


def test_a_request_is_answered_when_the_executor_dies_under_it(db, api, receiver):
    receiver.reply = Reply(held=True)
    with ThreadPoolExecutor(1) as threads:
        test = {"kind": "http", "options": {"url": receiver.url}}
        parked = threads.submit(api, "POST /v1/monitors/test", test)
        eventually(lambda: receiver.busy)
        db.run(f"SELECT pg_terminate_backend(pid) FROM ({PROCESSES}) p")
        assert parked.result().problem == (503, "UNAVAILABLE", None)
    receiver.release()
    assert api("POST /v1/monitors/test", test).json["status"] == "up"


def test_the_database_can_be_dropped_or_lack_the_extension(db, api):
    db.run("DROP EXTENSION acteon")
    assert "Create the extension" in api("GET /v1/summary").json["error"]["message"]
    db.run("CREATE EXTENSION acteon")
    assert api("GET /v1/summary", token=api.token("acteon_viewer")).status == 200
    db.run(f"CREATE DATABASE {db.name}_other")
    db.set("acteon.http_database", f"{db.name}_other")
    eventually(lambda: db.rows(f"{PROCESSES} AND datname ~ 'other'"))
    db.run(f"DROP DATABASE {db.name}_other")
    eventually(lambda: "acteon.http_database does not exist" in finding(db).detail)
    assert (api("GET /v1/summary").status, api("GET /health/live").status) == (503, 200)


def test_it_starts_without_preloading_and_signals_work_on_a_standby(own_server):
    db = own_server({"shared_preload_libraries": ""})
    api = Api(db)
    db.provider("p", None, "log")
    db.cluster.configure({"shared_preload_libraries": "acteon"})
    db.cluster.stop()
    (db.cluster.data / "standby.signal").touch()
    db.cluster.start()
    db.connect()
    db.run("SELECT acteon.register_signal('s', up => false)")
    eventually(lambda: accepts(api.port))
    assert (api("GET /health/live").status, api("GET /metrics").status) == (503, 200)
    assert api("POST /v1/dispatch", ACTION).problem == (503, "READ_ONLY", None)
    assert Scrape(db)("worker_up") == 0


def test_replies_that_nobody_reads_are_bounded(db, api, cleanup):
    db.provider("p", None, "log")
    db.run("SELECT acteon.pause('p'), acteon.dispatch('p', to_jsonb(repeat('x', 16000000)))")
    request = f"GET /v1/actions/1 HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer {api.admin}\r\n\r\n"
    sockets = open_sockets(api, cleanup, 12, request.encode())
    assert sorted(each.recv(12)[9:] for each in sockets) == [b"200"] * 9 + [b"503"] * 3
    assert api("GET /v1/summary").status == 200
    for each in sockets:
        each.close()
    eventually(lambda: api("GET /v1/actions/1").status == 200)


def test_no_success_is_told_of_a_commit_that_the_standby_has_not_confirmed(own_server):
    db = own_server()
    api = Api(db)
    db.provider("p", None, "log")
    db.set("synchronous_standby_names", "missing")
    with ThreadPoolExecutor(1) as threads:
        answer = threads.submit(api.send, "POST", "/v1/dispatch", api.admin, ACTION)
        eventually(lambda: db.rows("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
        db.cluster.stop()
        assert answer.result().problem == (503, "UNAVAILABLE", None)


def test_a_role_that_may_not_use_the_schema_is_refused(db, api):
    viewer = api.token("acteon_viewer")
    assert api("GET /v1/providers/health", token=viewer).status == 200
    db.run("REVOKE USAGE ON SCHEMA acteon FROM acteon_viewer")
    assert api("GET /v1/providers/health").status == 200
    assert api("GET /v1/providers/health", token=viewer).status == 403


def test_a_dump_leaves_out_the_tokens_of_dropped_roles(db):
    db.run(f"CREATE ROLE gone_{db.name}")
    db.run("SELECT acteon.create_token('of a dropped role', %s)", f"gone_{db.name}")
    db.run("SELECT acteon.create_token('of a viewer', 'acteon_viewer')")
    db.run(f"DROP ROLE gone_{db.name}")
    dump = db.cluster.tool("pg_dump", db.name)
    assert "of a viewer" in dump and "of a dropped role" not in dump
