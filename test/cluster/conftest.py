"""Each test gets a database of its own, in a cluster that its process shares among tests."""

import contextlib
import itertools
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
import trustme

from harness.api import Api
from harness.browser import Browser
from harness.cluster import (
    NEVER_LOGGED,
    Cluster,
    installation,
    open_descriptors,
    server_account,
    server_directory,
)
from harness.database import Database
from harness.mail import Mailbox
from harness.names import NameServer
from harness.rdap import Registry
from harness.regions import Line, join
from harness.web import Receiver, closed_port

SETTINGS = {"fsync": "off", "max_prepared_transactions": 4, "max_worker_processes": 16}
numbers = itertools.count()


def assert_clean(log):
    assert not [line for line in log.splitlines() if NEVER_LOGGED.search(line)]


@pytest.fixture(scope="session")
def postgres():
    with installation() as executable:
        yield executable


@pytest.fixture(scope="session")
def cluster(postgres):
    with Cluster(postgres, SETTINGS) as running:
        yield running


@pytest.fixture
def db(cluster):
    log_start = len(cluster.log())
    name = f"test_{next(numbers)}"
    with contextlib.closing(Database(cluster)) as admin:
        admin.run(f"CREATE DATABASE {name}")
        with contextlib.closing(Database(cluster, name)) as database:
            database.run("CREATE EXTENSION acteon")
            database.log = lambda: cluster.log()[log_start:]
            yield database
        admin.run(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        loaded = admin.one("SELECT pg_conf_load_time()")
        admin.run("ALTER SYSTEM RESET ALL")
        admin.reload(loaded)
    print(database.log()[-4000:])
    assert_clean(database.log())


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def own_server(postgres, cleanup):
    """Starts a cluster for this test alone, and connects to it."""

    def start(settings=None, install=True, **more):
        own = cleanup.enter_context(Cluster(postgres, settings, **more))
        cleanup.callback(lambda: assert_clean(own.log()))
        cleanup.callback(lambda: print(own.log()[-4000:]))
        database = cleanup.enter_context(contextlib.closing(Database(own)))
        if install:
            database.run("CREATE EXTENSION acteon")
        return database

    return start


@pytest.fixture
def control(own_server):
    return own_server({**SETTINGS, "acteon.region_timeout": "3s"})


@pytest.fixture
def new_agent(control, own_server, cleanup):
    """A further cluster, which has joined a new region through a line that can be cut."""

    def start(region, database=None):
        agent = own_server(SETTINGS, install=False)
        if database:
            agent.run(f"CREATE DATABASE {database}")
            agent = agent.another(database.split()[0])
        agent.run("CREATE EXTENSION acteon")
        agent.line = cleanup.enter_context(contextlib.closing(Line(control)))
        join(agent, control, region, agent.line)
        return agent

    return start


@pytest.fixture
def new_receiver(cleanup):
    return lambda **how: cleanup.enter_context(contextlib.closing(Receiver(**how)))


@pytest.fixture
def receiver(new_receiver):
    return new_receiver()


@pytest.fixture
def backup(new_receiver):
    return new_receiver()


@pytest.fixture
def new_mailbox(cleanup):
    return lambda **how: cleanup.enter_context(contextlib.closing(Mailbox(**how)))


@pytest.fixture
def mailbox(new_mailbox):
    return new_mailbox()


@pytest.fixture
def dead_address():
    with closed_port() as reserved:
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6 on loopback")
    return "::1"


@pytest.fixture
def dns(db):
    with contextlib.closing(NameServer()) as server:
        db.set("acteon.dns_servers", server.address)
        yield server


@pytest.fixture
def files():
    """A directory that the server can read."""
    path = server_directory()
    yield path
    shutil.rmtree(path)


class Authority:
    def __init__(self, directory):
        self.ca = trustme.CA()
        self.file = str(directory / "ca.pem")
        self.ca.cert_pem.write_to_path(self.file)

    def server(self, name="127.0.0.1", **how):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.ca.issue_cert(name, **how).configure_cert(context)
        return context


@pytest.fixture
def authority(files):
    return Authority(files)


@pytest.fixture
def limit_descriptors():
    """Leaves one of our server's processes only so many more descriptors."""

    def limit(pid, spare):
        command = ["prlimit", f"--pid={pid}", f"--nofile={open_descriptors(pid) + spare}"]
        subprocess.run(command, check=True, **server_account())

    return limit


@pytest.fixture
def limit_memory():
    """Leaves one of our server's processes only so many more bytes."""

    def limit(pid, spare):
        used = int(Path(f"/proc/{pid}/status").read_text().split("VmData:")[1].split()[0]) * 1024
        subprocess.run(
            ["prlimit", f"--pid={pid}", f"--data={used + spare}"], check=True, **server_account()
        )

    return limit


@pytest.fixture
def new_service(db, cleanup):
    """Starts a service's stand-in, and makes a provider of it that is named after its kind."""

    def start(kind, database=db, secrets=None, **options):
        service = cleanup.enter_context(contextlib.closing(kind()))
        secrets = {"url": service.url + service.secret_path, **service.secrets, **(secrets or {})}
        database.provider(kind.kind, None, kind.kind, secrets, **{**service.options, **options})
        return service

    return start


@pytest.fixture
def nodes(new_receiver):
    """Three receivers, each on a loopback address, and so a domain, of its own."""
    return [new_receiver(address=(f"127.0.0.{n}", 0)) for n in (1, 2, 3)]


@pytest.fixture
def new_tenant(db):
    """A connection as a new role. Tenants may reach 127.0.0.1, and no other loopback address."""
    db.set("acteon.tenant_networks", "127.0.0.1")

    def connect(*more_roles):
        tenant = db.another()
        tenant.role = f"tenant_{next(numbers)}"
        tenant.run(f"CREATE ROLE {tenant.role} IN ROLE {', '.join(['acteon_tenant', *more_roles])}")
        tenant.run(f"SET ROLE {tenant.role}")
        return tenant

    return connect


@pytest.fixture
def registry(db, cleanup):
    server = cleanup.enter_context(contextlib.closing(Registry()))
    db.set("acteon.rdap_bootstrap_url", f"{server.url}/dns.json")
    return server


@pytest.fixture
def api(db):
    return Api(db)


@pytest.fixture
def browser(api):
    """A test that causes an error in the console must take it out of there."""
    with contextlib.closing(Browser(api.url)) as opened:
        yield opened
        assert opened.console() == []


@pytest.fixture
def signals(db):
    """The database, for a test of signals. They are the server's, so it removes them."""
    yield db
    db.run("RESET ROLE")
    db.run("SELECT acteon.unregister_signal(signal) FROM acteon.signals WHERE owner IS NOT NULL")
