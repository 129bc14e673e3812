"""An agent's line to its control server, which a test can cut."""

import contextlib
import select
import socket
import socketserver
import threading
import time

from harness.database import Database


class Handler(socketserver.BaseRequestHandler):
    server: "Line"

    def handle(self) -> None:
        line = self.server
        with socket.socket(socket.AF_UNIX) as control, contextlib.suppress(OSError):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            control.connect(line.path)
            is_committing = False
            while line.state != "cut":
                if line.state == "silent":
                    time.sleep(0.02)
                    continue
                for source in select.select([self.request, control], [], [], 0.02)[0]:
                    data = source.recv(1 << 18)
                    if not data or (source is control and is_committing):
                        line.lost_commits += bool(data)
                        return
                    is_committing = line.state == "loses commits" and b"COMMIT TRANS" in data
                    if source is not control and line.last_words and line.last_words in data:
                        line.state = "silent"
                    time.sleep(line.delay)
                    (self.request if source is control else control).sendall(data)


class Line(socketserver.ThreadingTCPServer):
    """Its state is "open", "cut", "silent", or "loses commits": the word that one succeeded."""

    daemon_threads = True

    def __init__(self, control: Database) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.path = f"{control.cluster.home}/.s.PGSQL.5432"
        self.port: int = self.socket.getsockname()[1]
        self.state = "open"
        self.delay = 0.0
        self.lost_commits = 0
        self.last_words = b""  # it falls silent when the agent says these
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.state = "cut"
        self.shutdown()
        self.server_close()


def join(agent: Database, control: Database, region: str, line: Line | None = None) -> None:
    """Creates the region too, with the role agent_<region>."""
    role = f"agent_{region}"
    host, port = ("127.0.0.1", line.port) if line else (control.cluster.home, 5432)
    control.run(f"CREATE ROLE {role} LOGIN; SELECT acteon.create_region('{region}', '{role}')")
    agent.run(
        f"""CREATE EXTENSION postgres_fdw;
            CREATE SERVER control FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '{host}', port '{port}', dbname '{control.name}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER control OPTIONS (user '{role}');
            SELECT acteon.join_region('{region}', 'control')"""
    )
