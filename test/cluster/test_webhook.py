"""What a webhook request looks like."""

import base64
import datetime
import json
import ssl
import subprocess
import time
from urllib.parse import parse_qs, urlsplit

import psycopg
import pytest

from harness.cluster import ROOT
from harness.web import Reply

OLD_SECRET = "whsec_" + base64.b64encode(b"an old key of thirty-two bytes!!").decode()
NEW_SECRET = "whsec_" + base64.b64encode(bytes(range(200, 224))).decode()


def verifies(request, secret, body=None):
    given = {
        "secret": secret,
        "headers": dict(request.headers),
        "body": (body or request.body).decode(),
    }
    done = subprocess.run(
        ["node", ROOT / "test/verify/verify.js"],
        input=json.dumps(given),
        text=True,
        capture_output=True,
    )
    assert done.returncode == 0 or "No matching signature" in done.stderr, done.stderr
    return done.returncode == 0


def test_the_default_request(db, receiver):
    db.provider("p", f"{receiver.url}/a/b?c=d")
    payload = {"text": 'Zoë said "hi"\n😀', "n": 1.5}
    db.send("p", payload)
    [request] = receiver.requests
    assert (request.method, request.path, request.json) == ("POST", "/a/b?c=d", payload)
    assert request.headers["Content-Type"] == "application/json"
    assert abs(int(request.headers["webhook-timestamp"]) - time.time()) < 60
    assert "webhook-signature" not in request.headers


def test_signatures_are_verified_by_the_reference_library(db, receiver):
    receiver.script(Reply(500), Reply())
    db.provider("p", receiver.url, secrets={"signing_secret": OLD_SECRET})
    db.send("p", {"name": "Zoë 😀"})
    assert [verifies(request, OLD_SECRET) for request in receiver.requests] == [True, True]
    assert not verifies(receiver.requests[0], NEW_SECRET)
    assert not verifies(receiver.requests[0], OLD_SECRET, body=b'{"name": "Eve"}')


def test_a_list_of_signing_secrets_allows_rotation(db, receiver):
    db.provider("p", receiver.url, secrets={"signing_secret": [NEW_SECRET, OLD_SECRET]})
    db.send("p", {})
    assert verifies(receiver.requests[0], OLD_SECRET) and verifies(receiver.requests[0], NEW_SECRET)


def test_method_headers_and_success_codes(db, receiver):
    receiver.script(Reply(409), Reply(200))
    db.provider(
        "p",
        receiver.url,
        secrets={"bearer_token": "token-1", "headers": {"X-Key": "key-1"}},
        method="put",
        headers={"X-Source": "app", "X-Empty": "", "content-type": "application/vnd.a+json"},
        success_status_codes=[201, 409],
    )
    assert db.send("p")["outcome"] == "Executed"
    assert db.send("p")["error"]["code"] == "rejected"
    request = receiver.requests[0]
    assert request.method == "PUT"
    assert request.headers.get_all("Content-Type") == ["application/vnd.a+json"]
    sent = [request.headers[name] for name in ("Authorization", "X-Key", "X-Source", "X-Empty")]
    assert sent == ["Bearer token-1", "key-1", "app", ""]


def test_basic_login_from_secrets_or_the_url(db, receiver):
    db.provider("a", receiver.url, secrets={"username": "me", "password": "p@ss"})
    db.provider("b", None, secrets={"url": receiver.url.replace("//", "//me:p%40ss@")})
    db.send("a")
    db.send("b")
    expected = "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert [request.headers["Authorization"] for request in receiver.requests] == [expected] * 2


def test_full_action_wraps_the_payload(db, receiver):
    db.provider("p", receiver.url, payload_mode="full_action")
    trace = f"00-{'a' * 32}-{'b' * 16}-01"
    db.send("p", [1], namespace="shop", tenant='t"1', metadata={"k": 1}, traceparent=trace)
    [row] = db.rows("TABLE acteon.actions")
    body = receiver.requests[0].json
    assert datetime.datetime.fromisoformat(body.pop("created_at")) == row.created_at
    assert body == {
        "id": row.id,
        "message_id": str(row.message_id),
        "namespace": "shop",
        "tenant": 't"1',
        "provider": "p",
        "action_type": "send",
        "payload": [1],
        "metadata": {"k": 1},
    }
    assert receiver.requests[0].headers["traceparent"] == trace


def test_an_object_is_form_encoded(db, receiver):
    db.provider("p", receiver.url, content_type="application/x-www-form-urlencoded; charset=utf-8")
    db.send("p", {"a&b": "x=1 ü+", "n": 2, "list": [1, "two"], "none": None, "deep": {"k": 1}})
    assert parse_qs(receiver.requests[0].body.decode(), keep_blank_values=True) == {
        "a&b": ["x=1 ü+"],
        "n": ["2"],
        "list": ["1", "two"],
        "none": [""],
        "deep": ['{"k": 1}'],
    }


def test_other_types_send_a_string_as_text_or_bytes(db, receiver):
    db.provider("p", receiver.url, content_type="application/octet-stream")
    db.send("p", "<a>ü</a>")
    db.send("p", base64.encodebytes(bytes(range(256))).decode(), body_encoding="base64")
    db.send("p", "")
    assert [r.body for r in receiver.requests] == ["<a>ü</a>".encode(), bytes(range(256)), b""]
    for outcome in db.send("p", {"not": "text"}), db.send("p", "!?", body_encoding="base64"):
        assert (outcome["error"]["code"], outcome["error"]["attempts"]) == ("invalid_payload", 1)
    assert (len(receiver.requests), db.breaker("p").consecutive_failures) == (3, 0)


def test_get_puts_the_payload_in_the_query(db, receiver):
    db.provider("p", f"{receiver.url}/find?v=1", method="GET")
    db.send("p", {"q": "a b"})
    [request] = receiver.requests
    assert (request.method, request.path, request.body) == ("GET", "/find?v=1&q=a%20b", b"")


def test_overrides_add_to_the_request_but_cannot_replace_credentials(db, receiver):
    db.provider(
        "p",
        f"{receiver.url}/v1?a=1",
        secrets={"bearer_token": "token-1"},
        headers={"X-Mode": "provider"},
        allow_overrides=True,
    )
    headers = {"x-mode": "action", "authorization": "mine"}
    db.send("p", path="/users/@ü 7", query={"b": "#2"}, method="patch", headers=headers)
    [request] = receiver.requests
    assert request.method == "PATCH"
    assert urlsplit(request.path.lower())[2:4] == ("/v1/users/@%c3%bc%207", "a=1&b=%232")
    assert request.headers.get_all("X-Mode") == ["action"]
    assert request.headers.get_all("Authorization") == ["Bearer token-1"]


def test_a_query_may_be_given_as_text(db, receiver):
    db.provider("p", f"{receiver.url}/v1?a=1", allow_overrides=True)
    db.send("p", query="?b=2 3&c")
    assert receiver.requests[0].path == "/v1?a=1&b=2%203&c"


def test_a_fallback_without_allow_overrides_ignores_them(db, receiver, backup):
    db.provider("b", f"{backup.url}/fixed")
    db.provider("a", receiver.url, allow_overrides=True, fallback_provider="b")
    db.run("SELECT acteon.trip('a')")
    db.send("a", path="/mine", method="DELETE")
    assert [(r.method, r.path) for r in backup.requests] == [("POST", "/fixed")]


def test_connections_are_reused(db, receiver):
    db.provider("p", receiver.url, max_concurrency=1)
    db.dispatch_many("p", 20)
    assert (db.drain(), receiver.connections) == ({"executed": 20}, 1)


def test_certificates_are_verified(db, new_receiver, authority):
    url = new_receiver(tls=authority.server()).url
    db.provider("trusted", url, ca_file=authority.file)
    db.provider("unverified", url, verify_tls=False)
    db.provider("untrusted", url, max_retries=0)
    assert db.send("trusted")["outcome"] == db.send("unverified")["outcome"] == "Executed"
    error = db.send("untrusted")["error"]
    assert error["code"] == "connection" and "certificate" in error["message"]


@pytest.mark.parametrize(
    "how, reason",
    [
        ({"name": "other.test"}, "name"),
        ({"not_after": datetime.datetime(2020, 1, 1)}, "expired"),
    ],
    ids=["wrong name", "expired"],
)
def test_a_bad_certificate_is_named_as_the_cause(db, new_receiver, authority, how, reason):
    db.provider("p", new_receiver(tls=authority.server(**how)).url, ca_file=authority.file)
    assert reason in db.send("p")["error"]["message"]
    assert reason in db.one("SELECT health_check_error FROM acteon.check_health('p')")


def test_a_client_certificate_is_presented(db, new_receiver, authority, files):
    context = authority.server()
    context.verify_mode = ssl.CERT_REQUIRED
    authority.ca.configure_trust(context)
    url = new_receiver(tls=context).url
    client = authority.ca.issue_cert("client.test")
    client.cert_chain_pems[0].write_to_path(files / "cert.pem")
    client.private_key_pem.write_to_path(files / "key.pem")
    paths = {"client_cert_file": f"{files}/cert.pem", "client_key_file": f"{files}/key.pem"}
    db.provider("with", url, ca_file=authority.file, **paths)
    db.provider("without", url, ca_file=authority.file)
    assert db.send("with")["outcome"] == "Executed"
    assert db.send("without")["error"]["code"] == "connection"


@pytest.mark.parametrize(
    "payload, limit", [({"k" * 10_000: [1] * 5000}, "16 MB"), ({"k": [1] * 20_000}, "values")]
)
def test_a_payload_that_would_explode_as_a_form_is_refused(db, receiver, payload, limit):
    db.provider("p", receiver.url, content_type="application/x-www-form-urlencoded")
    error = db.send("p", payload)["error"]
    assert error["code"] == "invalid_payload" and limit in error["message"]


def test_a_provider_has_at_most_a_hundred_headers(db, receiver):
    headers = {f"X-{number}": "1" for number in range(100)}
    db.provider("p", receiver.url, headers=headers)
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="at most 100 headers"):
        db.alter("p", headers={**headers, "X-More": "1"})
