"""Receivers that stall, reset, trickle and lie."""

import random
import socket
import struct
import time
from collections.abc import Iterator

from harness.web import Handler, Receiver, Reply, Request
from soak.ledger import Ledger

GOOD = Reply(200, b'{"ok": true}')


def trickle(reply: Reply, seconds: float) -> Iterator[bytes]:
    whole = Reply(reply.status, reply.body, {"Connection": "close"}).encode()
    for at in range(0, len(whole), 8):
        time.sleep(seconds * 8 / len(whole))
        yield whole[at:][:8]


def misbehaviour() -> Reply:
    """None of these is an acceptance."""
    return random.choice(
        [
            Reply(503, delay=2.5),
            Reply(raw=[]),
            Reply(raw=trickle(Reply(500, b"x" * 200), 3)),
            Reply(200, b'{"ok": false}'),
            Reply(200, b"<html>\xff\x00"),
            Reply(raw=[b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"ok": true}']),
            Reply(raw=[b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"]),
            Reply(raw=[random.randbytes(300)]),
            Reply(500, random.randbytes(100_000)),
            Reply(302, headers={"Location": "/"}),
            Reply(429, headers={"Retry-After": "0"}),
        ]
    )


class Resetting(Handler):
    """After an empty reply, the peer gets a reset and not an orderly end."""

    def finish(self) -> None:
        if random.random() < 0.5:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            super().finish()
            self.connection.close()
        else:
            super().finish()


def start(ledger: Ledger, n: int) -> Receiver:
    """The first is good, and each further one worse."""

    def answer(request: Request) -> Reply:
        is_good = random.random() >= 0.08 * n
        if request.body and "n" in request.json:
            ledger.see(request.json["n"], request.headers["webhook-id"], is_good)
        receiver.requests.clear()
        if not is_good:
            return misbehaviour()
        return Reply(raw=trickle(GOOD, 0.3)) if random.random() < 0.02 else GOOD

    receiver = Receiver(address=(f"127.0.0.{n + 1}", 0), handler=Resetting)
    receiver.reply = answer
    return receiver
