"""A Patroni cluster with its etcd, on loopback."""

import contextlib
import json
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

from harness.api import accepts, free_port
from harness.cluster import BIN, eventually, kill_postmaster, server_account, server_directory


class Node:
    def __init__(self, home: Path, name: str) -> None:
        self.name = name
        self.data = home / name
        self.log = home / f"{name}.log"
        self.port, self.api_port = free_port(), free_port()

    def ask(self, path: str, body: object = None) -> Any:
        """None unless Patroni says yes."""
        data = json.dumps(body).encode() if body else None
        with contextlib.suppress(OSError):
            request = Request(f"http://127.0.0.1:{self.api_port}{path}", data)
            return build_opener(ProxyHandler({})).open(request, timeout=60).read()

    def start(self, patroni: "Patroni") -> None:
        postgres, api = f"127.0.0.1:{self.port}", f"127.0.0.1:{self.api_port}"
        login = {"username": "postgres", "password": patroni.password}
        # Once promoted, Patroni 3.0.2 can wait for a standby whose slot it has yet to create.
        rules = {"ttl": 8, "loop_wait": 1, "retry_timeout": 3, "postgresql": {"use_slots": False}}
        config = {
            "scope": "test",
            "name": self.name,
            "restapi": {"listen": api, "connect_address": api},
            "etcd3": {"host": patroni.etcd},
            "watchdog": {"mode": "off"},
            "bootstrap": {
                "dcs": dict(rules, synchronous_mode=True, synchronous_mode_strict=True),
                "initdb": [{"encoding": "UTF8"}, "no-locale", "no-sync"],
            },
            "postgresql": {
                "listen": postgres,
                "connect_address": postgres,
                "data_dir": str(self.data),
                "bin_dir": str(patroni.home / "bin"),
                "pgpass": f"{self.data}.pgpass",
                "authentication": {
                    "superuser": login,
                    "replication": {**login, "username": "copy"},
                },
                "pg_hba": [f"host {it} all 127.0.0.1/32 md5" for it in ("all", "replication")],
                "basebackup": {"checkpoint": "fast"},
                "parameters": {"shared_preload_libraries": "acteon", "unix_socket_directories": ""},
            },
        }
        self.data.with_suffix(".yml").write_text(json.dumps(config))
        self.process = patroni.run(self.log, "patroni", f"{self.data}.yml")

    def kill(self) -> None:
        """Patroni first, so that it does not start PostgreSQL again."""
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            kill_postmaster(self.data)


class Patroni:
    def __init__(self, home: Path, count: int) -> None:
        self.home = home
        self.password = secrets.token_hex()
        self.etcd = f"127.0.0.1:{free_port()}"
        self.nodes = [Node(home, f"node{n}") for n in range(count)]

    def run(self, log: Path, *command: str) -> "subprocess.Popen[bytes]":
        environment = {"PATH": "/usr/bin:/bin", "HOME": str(self.home)}
        with open(log, "ab") as out:
            return subprocess.Popen(
                command, stdout=out, stderr=out, cwd=self.home, env=environment, **server_account()
            )

    def conninfo(self) -> str:
        """Leads to whichever is the primary."""
        hosts = ",".join("127.0.0.1" for _ in self.nodes)
        ports = ",".join(str(node.port) for node in self.nodes)
        rest = "user=postgres target_session_attrs=primary connect_timeout=3"
        return f"host={hosts} port={ports} password={self.password} {rest}"

    def node(self, role: str) -> Node:
        """Waits for one to be "primary", or "sync"."""
        found: Node = eventually(
            lambda: next((it for it in self.nodes if it.ask(f"/{role}")), None), 90
        )
        return found


@contextlib.contextmanager
def patroni(postgres: Path, count: int) -> Iterator[Patroni]:
    cluster = Patroni(server_directory(), count)
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, cluster.home)
        (cluster.home / "bin").mkdir()
        for program in BIN.iterdir():
            target = postgres if program.name == "postgres" else program
            (cluster.home / "bin" / program.name).symlink_to(target)
        clients, peers = f"http://{cluster.etcd}", f"http://127.0.0.1:{free_port()}"
        etcd = cluster.run(
            cluster.home / "etcd.log",
            *("etcd", f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}"),
            *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
            f"--initial-cluster=default={peers}",
        )
        stack.enter_context(etcd)
        stack.callback(etcd.kill)
        eventually(lambda: accepts(int(cluster.etcd.split(":")[1])))
        for node in cluster.nodes:
            node.start(cluster)
            stack.callback(node.kill)
            stack.callback(lambda log: print(log.read_text()[-3000:]), node.log)
            eventually(lambda: node.ask("/health"), 90)
        yield cluster
