"""Through PgBouncer in transaction mode, where each statement may meet another backend."""

import contextlib
import os
import shutil
import subprocess

import psycopg
import pytest

from harness.cluster import eventually, server_account


@pytest.fixture
def pooled(db, files, cleanup):
    """Runs a statement. The pool's two connections take turns."""

    def connect():
        with contextlib.suppress(psycopg.OperationalError):
            return psycopg.connect(
                host=str(files),
                port=6432,
                user="postgres",
                dbname=db.name,
                autocommit=True,
                prepare_threshold=None,
            )

    (files / "users").write_text('"postgres" ""\n')
    (files / "pgbouncer.ini").write_text(
        f"[databases]\n* = host={db.cluster.home} port=5432\n[pgbouncer]\n"
        f"unix_socket_dir = {files}\n"
        f"auth_type = trust\nauth_file = {files}/users\npool_mode = transaction\n"
        "default_pool_size = 2\nserver_round_robin = 1\n"
    )
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    pooler = cleanup.enter_context(
        subprocess.Popen([program, files / "pgbouncer.ini"], **server_account())
    )
    cleanup.callback(pooler.kill)
    client, other = (
        cleanup.enter_context(contextlib.closing(eventually(connect))) for _ in range(2)
    )
    with client.transaction(), other.transaction():
        assert [it.execute("SELECT 1").fetchone() for it in (client, other)] == [(1,), (1,)]

    def run(sql, *arguments):
        return client.execute(sql, arguments or None).fetchone()[0]

    assert run("SELECT pg_backend_pid()") != run("SELECT pg_backend_pid()")
    return run


def test_dispatch_wait_and_send(db, pooled, receiver):
    db.provider("p", receiver.url)
    action = pooled("SELECT acteon.dispatch('p', '1')")
    assert pooled("SELECT acteon.wait(%s)", action)["outcome"] == "Executed"
    assert pooled("CALL acteon.send('p', '2')")["outcome"] == "Executed"
    assert [it.json for it in receiver.requests] == [1, 2]


def test_permit_and_report(db, pooled):
    db.provider("p", None, "external", failure_threshold=2, recovery_timeout_seconds=0)
    states = [
        pooled("SELECT acteon.report(%s, %s)", pooled("SELECT token FROM acteon.permit('p')"), ok)
        for ok in (False, False, True, True)
    ]
    assert states[0] == states[3] == "closed" and "closed" not in states[1:3]


def test_an_unowned_signal_outlives_the_pools_connections(signals, pooled):
    pooled("SELECT acteon.register_signal('s', timeout => '1 h', owned => false, up => false)")
    assert pooled("SELECT acteon.heartbeat('s')")
    others = (
        "datname = current_database() AND backend_type = 'client backend'"
        " AND pid <> pg_backend_pid()"
    )
    ended = signals.column(
        f"SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE {others}"
    )
    assert ended == [True, True]
    assert signals.one("SELECT acteon.probe('liveness')")["status"] == "healthy"
