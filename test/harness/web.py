"""An HTTP server on loopback that records requests and answers as it is told."""

import contextlib
import json
import socket
import socketserver
import ssl
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler
from typing import Any

# However a test ends, nothing is held for longer than this.
HOLD_LIMIT = 120


@dataclass
class Request:
    method: str
    path: str
    headers: Message
    body: bytes
    at: float = field(default_factory=time.monotonic)

    @property
    def json(self) -> Any:
        return json.loads(self.body)


@dataclass
class Reply:
    status: int = 200
    body: bytes = b'{"ok": true}'
    headers: dict[str, str] = field(default_factory=dict)
    delay: float = 0
    held: bool = False  # until Receiver.release()
    raw: Iterable[bytes] | None = None  # sent instead of a reply, before hanging up

    def encode(self) -> bytes:
        headers = {"Content-Length": str(len(self.body)), **self.headers}
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"HTTP/1.1 {self.status} Status\r\n{lines}\r\n".encode() + self.body


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Receiver"

    def answer(self) -> None:
        body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
        if len(body) < length:
            self.close_connection = True
            return
        reply = self.server.receive(Request(self.command, self.path, self.headers, body))
        self.close_connection = reply.raw is not None
        for chunk in [reply.encode()] if reply.raw is None else reply.raw:
            self.wfile.write(chunk)

    do_HEAD = do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


class Receiver(socketserver.ThreadingTCPServer):
    """Set `reply` to a Reply, or to a function from a Request to one."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 1024

    def __init__(
        self,
        tls: ssl.SSLContext | None = None,
        address: tuple[str, int] = ("127.0.0.1", 0),
        handler: type[Handler] = Handler,
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        super().__init__(address, handler)
        self.tls = tls
        self.port: int = self.socket.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://{address[0]}:{self.port}"
        self.reply: Reply | Callable[[Request], Reply] = Reply()
        self.requests: list[Request] = []
        self.connections = 0
        self.busy = 0
        self.most_busy = 0
        self.lock = threading.Lock()
        self.released = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def finish_request(self, request: Any, client_address: Any) -> None:
        self.connections += 1
        if self.tls is None:
            super().finish_request(request, client_address)
            return
        with self.tls.wrap_socket(request, server_side=True) as secured:
            super().finish_request(secured, client_address)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, client_address)

    def receive(self, request: Request) -> Reply:
        with self.lock:
            self.requests.append(request)
            self.busy += 1
            self.most_busy = max(self.most_busy, self.busy)
            reply = self.reply if isinstance(self.reply, Reply) else self.reply(request)
        if reply.held:
            self.released.wait(HOLD_LIMIT)
        time.sleep(reply.delay)
        with self.lock:
            self.busy -= 1
        return reply

    def script(self, *replies: Reply) -> None:
        """Give these replies in order, and the last one from then on."""
        left = list(replies)
        self.reply = lambda request: left.pop(0) if len(left) > 1 else left[0]

    def release(self) -> None:
        self.released.set()

    def ids(self) -> list[str]:
        return [request.headers["webhook-id"] for request in self.requests]

    def close(self) -> None:
        self.release()
        self.shutdown()
        self.server_close()


@contextlib.contextmanager
def black_hole(host: str, port: int = 0) -> Iterator[socket.socket]:
    """A port of our own whose backlog is full, so that connecting to it hangs."""
    with socket.create_server((host, port), backlog=0) as listener:
        with socket.create_connection(listener.getsockname()):
            yield listener


def closed_port() -> socket.socket:
    """A port of our own that refuses connections for as long as the socket is kept."""
    reserved = socket.socket()
    reserved.bind(("127.0.0.1", 0))
    return reserved
