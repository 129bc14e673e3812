"""A throwaway PostgreSQL cluster that runs the extension from this checkout."""

import contextlib
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PG_CONFIG = os.environ.get("PG_CONFIG", "pg_config")


# For builds with sanitizers or coverage: "NAME=value ..." for the server alone, and how it ends.
SERVER_ENVIRONMENT = os.environ.get("SERVER_ENVIRONMENT")
STOP_MODE = os.environ.get("SERVER_STOP_MODE", "immediate")

NEVER_LOGGED = re.compile(
    r"terminated by signal|PANIC|TRAP|leak|still (active|referenced)|XX000 ERROR|you don't own"
    r"|acteon (worker|launcher|link) \w+ ERROR|: runtime error: "
)


def pg_config(option: str) -> Path:
    return Path(subprocess.check_output([PG_CONFIG, option], text=True).strip())


BIN = pg_config("--bindir")


def eventually(probe: Callable[[], Any], timeout: float = 30) -> Any:
    """Poll until the probe returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still {value!r} after {timeout} s")
        time.sleep(0.02)
    return value


def server_account() -> dict[str, Any]:
    """Arguments for subprocess: PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


def open_descriptors(pid: int) -> int:
    return len(subprocess.check_output(["ls", f"/proc/{pid}/fd"], **server_account()).split())


def server_directory() -> Path:
    """A new temporary directory that belongs to the server's account."""
    path = Path(tempfile.mkdtemp(prefix="acteon-"))
    if account := server_account():
        os.chown(path, account["user"], account["group"])
    return path


def link_tree(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for entry in source.iterdir():
        if entry.name == "extension":
            link_tree(entry, target / entry.name)
        elif not entry.name.startswith("acteon"):
            (target / entry.name).symlink_to(entry)


@contextlib.contextmanager
def installation() -> Iterator[Path]:
    """A private postgres executable that finds the extension, with the system untouched.

    PostgreSQL looks for its files relative to its executable, so a copy of that, among links
    to the rest, is a whole installation.
    """
    stage = server_directory()
    umask = os.umask(0o022)
    try:
        for option in ("--sharedir", "--pkglibdir"):
            link_tree(pg_config(option), stage / pg_config(option).relative_to("/"))
        (stage / BIN.relative_to("/")).mkdir(parents=True, exist_ok=True)
        postgres = Path(shutil.copy(BIN / "postgres", stage / BIN.relative_to("/")))
        if SERVER_ENVIRONMENT:
            real = postgres.rename(postgres.with_suffix(".real"))
            postgres.write_text(f'#!/bin/sh\n{SERVER_ENVIRONMENT} exec {real} "$@"\n')
            postgres.chmod(0o755)
        install = ["make", "-s", "install", f"DESTDIR={stage}", f"PG_CONFIG={PG_CONFIG}"]
        subprocess.run(install, cwd=ROOT, check=True, env={**os.environ, "MAKEFLAGS": ""})
        os.umask(umask)
        yield postgres
    finally:
        shutil.rmtree(stage)


def is_alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


def kill_postmaster(data: Path) -> None:
    """SIGKILL the postmaster and each of its children."""
    parent = int((data / "postmaster.pid").read_text().split()[0])
    os.kill(parent, signal.SIGSTOP)
    listed = subprocess.run(["ps", "-o", "pid=", "--ppid", str(parent)], capture_output=True)
    pids = [*map(int, listed.stdout.split()), parent]
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    eventually(lambda: not any(map(is_alive, pids)))
    # Until init reaps the postmaster, its lock files would seem to be in use.
    (data / "postmaster.pid").unlink()


class Cluster:
    """Listens only on a socket in its own directory, which no other account can enter."""

    def __init__(
        self,
        postgres: Path,
        settings: Mapping[str, object] | None = None,
        environment: Mapping[str, str] | None = None,
        open_files: int | None = None,
        standby_of: "Cluster | None" = None,
        tools: Path = BIN,
    ) -> None:
        self.postgres = postgres
        self.open_files = open_files
        self.tools = tools
        self.home = server_directory()
        self.data = self.home / "data"
        self.log_file = self.home / "server.log"
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("PG")},
            **{"PGHOST": str(self.home), "PGPORT": "5432", "PGUSER": "postgres"},
            **(environment or {}),
        }
        # A name that nobody expected is asked of this silent socket, and never of the network.
        self.no_dns = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.no_dns.bind(("127.0.0.1", 0))
        if standby_of:
            self.tool("pg_basebackup", "-D", self.data, "-h", standby_of.home, "-RNc", "fast")
            own = self.data / "postgresql.auto.conf"
            own.write_text(own.read_text().replace("acteon.http_port", "# acteon.http_port"))
        else:
            self.tool(
                "initdb", "-D", self.data, "-U", "postgres", "-E", "UTF8", "--no-locale", "-N"
            )
        self.configure(
            {
                "listen_addresses": "",
                "port": 5432,
                "unix_socket_directories": self.home,
                "shared_preload_libraries": "acteon",
                "log_line_prefix": "%m [%p] %b %e ",
                "acteon.rdap_bootstrap_url": "http://bootstrap.invalid/dns.json",
                "acteon.dns_servers": f"127.0.0.1:{self.no_dns.getsockname()[1]}",
                **(settings or {}),
            }
        )

    def __enter__(self) -> "Cluster":
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self.is_running():
            self.stop(STOP_MODE)
        self.remove()

    def remove(self) -> None:
        self.no_dns.close()
        shutil.rmtree(self.home)

    def configure(self, settings: Mapping[str, object]) -> None:
        with open(self.data / "postgresql.conf", "a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def tool(self, name: str, *arguments: object, given: str = "") -> str:
        """Run one of PostgreSQL's programs against this cluster, and return its output."""
        limit = ["prlimit", f"--nofile={self.open_files}"] if self.open_files else []
        done = subprocess.run(
            [*limit, str(self.tools / name), *map(str, arguments)],
            input=given,
            capture_output=True,
            encoding="utf-8",
            cwd=self.home,
            env=self.environment,
            **server_account(),
        )
        if done.returncode != 0:
            raise RuntimeError(
                f"{name} failed: {done.stdout[-2000:]}{done.stderr}\n{self.log()[-3000:]}"
            )
        return str(done.stdout)

    def psql(self, sql: str, *options: str) -> str:
        return self.tool("psql", "-Xq", "-v", "ON_ERROR_STOP=1", *options, given=sql)

    def start(self) -> None:
        self.tool("pg_ctl", "start", "-D", self.data, "-l", self.log_file, "-p", self.postgres)

    def stop(self, mode: str = "fast") -> None:
        self.tool("pg_ctl", "stop", "-D", self.data, "-m", mode, "-t", 30)

    def restart(self) -> None:
        self.stop()
        self.start()

    def has_checksums(self) -> bool:
        return not re.search(r"checksum version: +0", self.tool("pg_controldata", self.data))

    def pid(self) -> int:
        return int((self.data / "postmaster.pid").read_text().split()[0])

    def is_running(self) -> bool:
        return (self.data / "postmaster.pid").exists() and is_alive(self.pid())

    def kill(self) -> None:
        kill_postmaster(self.data)
        (self.home / ".s.PGSQL.5432.lock").unlink()

    def log(self) -> str:
        return self.log_file.read_text(errors="replace") if self.log_file.exists() else ""
