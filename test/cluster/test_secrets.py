"""Secrets go out to the provider, and nowhere else."""

import base64
import json
from urllib.parse import quote

import psycopg
import pytest

from harness.cluster import eventually
from harness.web import Reply

SIGNING = "whsec_" + base64.b64encode(b"PLANTED" * 4).decode()


def everything_shown(db):
    views = db.column("SELECT viewname FROM pg_views WHERE schemaname = 'acteon'")
    rows = [db.column(f"SELECT v::text FROM acteon.{view} v") for view in views]
    return f"{rows} {db.rows('SELECT * FROM acteon.diagnose()')} {db.log()}"


def echo(status):
    def reply(request):
        headers = dict(request.headers)
        forms = [request.path, json.dumps(headers).replace("/", "\\/"), quote(str(headers), "")]
        forms += [value.split()[-1] for value in headers.values()]
        return Reply(status, " ".join(forms).encode())

    return reply


@pytest.mark.parametrize("status", [200, 500])
def test_secrets_echoed_by_the_receiver_are_removed(db, receiver, status):
    receiver.reply = echo(status)
    secrets = {
        "url": f"{receiver.url}/hooks/PLANTED-path?key=PLANTED-query",
        "bearer_token": 'to/ken+"PLANTED',
        "headers": {"X-Key": "Key PLANTED-header"},
        "signing_secret": SIGNING,
    }
    db.provider("a", None, secrets=secrets, failure_threshold=1, max_retries=0)
    url = receiver.url.replace("//", "//me:PLANTED-password@") + "/?key=PLANTED-value"
    db.provider("b", url, health_url=f"{receiver.url}/?health=PLANTED-health", max_retries=0)
    for name in "ab":
        assert "[redacted]" in db.send(name)["response"]["body"]
    db.run("SELECT acteon.check_health()")
    assert "PLANTED" in receiver.requests[0].headers["Authorization"]
    shown = everything_shown(db)
    assert "PLANTED" not in shown and SIGNING not in shown
    assert receiver.requests[1].headers["Authorization"].split()[1] not in shown


def test_a_secret_cut_by_the_size_limit_is_removed(db, receiver):
    receiver.reply = Reply(body=b"x" * (64 * 1024 - 9) + b"PLANTED-token and more")
    db.provider("p", receiver.url, secrets={"bearer_token": "PLANTED-token"})
    assert db.send("p")["response"]["body"].endswith("xxx")


def test_a_password_echoed_by_a_mail_server_is_removed(db, new_mailbox):
    mailbox = new_mailbox(login=("me", "PLANTED"))
    mailbox.answers["DATA"] = "554 your password PLANTED has expired"
    db.provider("p", mailbox.url, "email", {"username": "me", "password": "PLANTED"}, to="a@b.c")
    assert "has expired" in db.send("p")["error"]["message"]
    assert "PLANTED" not in everything_shown(db)


@pytest.mark.parametrize("wrapper", ["SELECT {}", "DO $$ BEGIN PERFORM {}; END $$"])
def test_a_failed_statement_is_not_logged_with_its_secrets(db, wrapper):
    call = """acteon.create_provider('p', 'webhook', '{"x": 1}', '{"bearer_token": "PLANTED"}')"""
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.run(wrapper.format(call))
    assert 'unknown option "x"' in db.log() and "PLANTED" not in db.log()


def test_a_file_is_read_each_time_it_is_used(db, receiver, files):
    receiver.reply = echo(200)
    (files / "url").write_text(f"{receiver.url}\n")
    (files / "headers").write_text('{"X-Key": "PLANTED-header"}')
    (files / "signing").write_text(SIGNING)
    secrets = {name: {"file": f"{files}/{name}"} for name in ("url", "bearer_token", "headers")}
    db.provider("p", None, secrets={**secrets, "signing_secret": [{"file": f"{files}/signing"}]})
    for token in ("PLANTED-1", "PLANTED-2"):
        (files / "bearer_token").write_text(f"{token}\n")
        db.send("p")
        headers = receiver.requests[-1].headers
        assert (headers["Authorization"], headers["X-Key"]) == (f"Bearer {token}", "PLANTED-header")
        assert headers["webhook-signature"].startswith("v1,")
    assert "PLANTED" not in everything_shown(db)


@pytest.mark.parametrize("content", [None, "PLANTED\r\nX: y"], ids=["missing", "two lines"])
def test_a_bad_file_defers_the_action_and_blames_nobody(db, receiver, files, content):
    if content:
        (files / "token").write_text(content)
    db.provider("p", receiver.url, secrets={"bearer_token": {"file": f"{files}/token"}})
    action = db.dispatch("p")
    assert "deferred" in eventually(lambda: db.one("SELECT last_error FROM acteon.workers"))
    assert "token" in db.one("SELECT health_check_error FROM acteon.check_health('p')")
    assert "PLANTED" not in everything_shown(db)
    (files / "token").write_text("good-token")
    assert db.wait(action)["outcome"] == "Executed"
    assert (db.health("p").total_requests, db.one("SELECT attempts FROM acteon.actions")) == (1, 1)


def test_short_and_non_ascii_secrets_are_removed(db, receiver):
    receiver.reply = Reply(body=json.dumps(["s3cr3t7", "pä/ss😀"]).encode())
    secrets = {"url": f"{receiver.url}?key=s3cr3t7", "username": "me", "password": "pä/ss😀"}
    db.provider("p", None, secrets=secrets)
    assert db.send("p")["response"]["body"] == ["[redacted]"] * 2


def test_a_payload_echoed_by_the_receiver_does_not_reach_viewers(db, receiver):
    receiver.reply = lambda request: Reply(500, request.body)
    db.provider("p", receiver.url, failure_threshold=1, max_retries=0)
    assert "4111" in db.send("p", {"card": "4111"})["error"]["message"]
    assert db.health("p").last_error == "HTTP 500"
    assert db.column("SELECT reason FROM acteon.breaker_events") == ["HTTP 500"]
