"""Nothing that a receiver replies can stop the worker."""

import base64
import gzip
import itertools
import random
import time

import pytest

from harness.web import Reply

PNG = b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\xff\xfe"
OK = b"HTTP/1.1 200 OK\r\n"
LIMIT = 64 * 1024


@pytest.fixture
def answer(db, receiver):
    """Sends one action that gets the reply, and then checks that the same worker delivers on."""
    worker = db.worker()

    def outcome_of(reply, **options):
        db.provider("p", receiver.url, max_retries=0, **options)
        receiver.script(reply, Reply())
        outcome = db.send("p")
        assert db.one("SELECT outcome FROM acteon.actions") == outcome
        assert db.send("p")["outcome"] == "Executed"
        assert db.worker() == worker
        return outcome

    return outcome_of


def without_end(start, chunk, pause=0):
    yield start
    for _ in range(100_000):
        yield chunk
        time.sleep(pause)


@pytest.mark.parametrize(
    "body, shown",
    [
        (b"", {"body": ""}),
        ("plain ü".encode(), {"body": "plain ü"}),
        (b"[1, 2e3]", {"body": [1, 2000]}),
        (b'{"cut": ', {"body": '{"cut": '}),
        (rb'{"nul": "\u0000"}', {"body": r'{"nul": "\u0000"}'}),
        (rb'"\ud800"', {"body": r'"\ud800"'}),
        (b"[1e131071]", {"body": "[1e131071]"}),
        (b"[" * 30000 + b"]" * 30000, {"body": "[" * 30000 + "]" * 30000}),
        (PNG, {"body_base64": base64.b64encode(PNG).decode()}),
        (b"a\x00b", {"body_base64": "YQBi"}),
        (b"x" * LIMIT, {"body": "x" * LIMIT}),
        (b"x" + "é".encode() * LIMIT, {"body": "x" + "é" * (LIMIT // 2 - 1), "truncated": True}),
    ],
    ids=itertools.count(),
)
def test_a_body_is_json_text_or_base64(answer, body, shown):
    assert answer(Reply(body=body))["response"] == {
        "status": "success",
        "status_code": 200,
        **shown,
    }


def test_bytes_in_an_error_reply_become_valid_text(db, answer):
    message = answer(Reply(500, PNG + b"\nline" * 1000))["error"]["message"]
    assert message.startswith("HTTP 500: ?PNG IHDR?? line") and len(message) < 250
    assert db.one("SELECT error FROM acteon.attempts WHERE status_code = 500") == message


def test_an_endless_body_is_cut(answer):
    response = answer(Reply(raw=without_end(OK + b"\r\n", b"x" * 4096)))["response"]
    assert (len(response["body"]), response["truncated"]) == (LIMIT, True)


def test_a_gzip_bomb_is_not_unpacked(answer):
    bomb = gzip.compress(bytes(50_000_000))
    response = answer(Reply(body=bomb, headers={"Content-Encoding": "gzip"}))["response"]
    assert base64.b64decode(response["body_base64"]) == bomb


def test_a_64_kb_header_is_accepted(answer):
    assert answer(Reply(headers={"X-Long": "x" * LIMIT}))["outcome"] == "Executed"


def test_a_trickling_body_times_out(answer):
    reply = Reply(raw=without_end(OK + b"\r\n", b"x", pause=0.05))
    assert answer(reply, timeout_seconds=1)["error"]["code"] == "timeout"


BROKEN = {
    "no colon": [OK, b"no colon here\r\nContent-Length: 0\r\n\r\n"],
    "not HTTP": [b"SSH-2.0-OpenSSH\r\n"],
    "noise": [random.Random(1).randbytes(100_000)],
    "short body": [OK, b"Content-Length: 100\r\n\r\nshort"],
    "negative length": [OK, b"Content-Length: -5\r\n\r\n"],
    "bad chunk": [OK, b"Transfer-Encoding: chunked\r\n\r\nzz\r\n"],
    "huge header": [OK, b"X: " + b"x" * 1_000_000 + b"\r\n\r\n"],
    "endless headers": without_end(OK, b"X: " + b"x" * 1000 + b"\r\n"),
    "endless 100": without_end(b"", b"HTTP/1.1 100 Continue\r\n\r\n" * 10),
    "status 999": [b"HTTP/1.1 999 What\r\nContent-Length: 0\r\n\r\n"],
}


@pytest.mark.parametrize("chunks", BROKEN.values(), ids=BROKEN)
def test_a_broken_reply_is_a_connection_error(answer, chunks):
    assert answer(Reply(raw=chunks))["error"]["code"] == "connection"
