"""Text is in the database's encoding inside, and UTF-8 on the network."""

import base64

import pytest

from harness.web import Reply


@pytest.fixture
def latin1(own_server):
    server = own_server(install=False)
    server.run("CREATE DATABASE latin1 ENCODING 'LATIN1' TEMPLATE template0")
    db = server.another("latin1")
    db.run("CREATE EXTENSION acteon")
    return db


def test_requests_and_mail_are_utf8(latin1, receiver, mailbox):
    latin1.provider("café", receiver.url, payload_mode="full_action")
    latin1.provider("mail", mailbox.url, "email", to="Zoë <zoe@example.com>")
    latin1.send("café", "Grüße")
    latin1.send("mail", {"subject": "Grüße"})
    body, message = receiver.requests[0].json, mailbox.mails[0].message
    assert (body["provider"], body["payload"]) == ("café", "Grüße")
    assert (message["To"], message["Subject"]) == ("Zoë <zoe@example.com>", "Grüße")


def test_a_reply_that_the_database_cannot_hold_comes_as_base64(latin1, receiver):
    receiver.script(Reply(body="Grüße".encode()), Reply(400, "no 🚚".encode()))
    latin1.provider("p", receiver.url)
    assert latin1.send("p")["response"]["body"] == "Grüße"
    outcome = latin1.send("p")
    assert base64.b64decode(outcome["response"]["body_base64"]) == "no 🚚".encode()
    assert outcome["error"]["message"] == "HTTP 400: no ?"
