"""Mail, sent to a real SMTP server and parsed back by Python's email package."""

import json
from email.header import decode_header, make_header

import pytest

from harness.cluster import eventually
from harness.mail import Mail
from harness.web import black_hole

HELLO = {"to": "a@example.com", "subject": "Hello", "body": "Hi."}
LOGIN = ("postmaster", "pässword 1")
SECRETS = {"username": LOGIN[0], "password": LOGIN[1]}


@pytest.fixture
def deliver(db, mailbox):
    def mail_of(payload, **options) -> Mail:
        db.provider("mail", mailbox.url, "email", **options)
        assert db.send("mail", payload)["outcome"] == "Executed"
        [mail] = mailbox.mails
        assert mail.content.isascii() and max(map(len, mail.content.split(b"\r\n"))) <= 998
        assert not [defect for part in mail.message.walk() for defect in part.defects]
        return mail

    return mail_of


def people(header):
    return [(address.display_name, address.addr_spec) for address in header.addresses]


def text_of(part):
    return part.get_content().replace("\r\n", "\n")


def test_a_plain_message(db, deliver):
    mail = deliver(HELLO)
    message = mail.message
    [action] = db.rows("TABLE acteon.actions")
    assert (mail.sender, mail.recipients) == ("app@example.com", ["a@example.com"])
    assert (message["From"], message["To"]) == ("app@example.com", "a@example.com")
    assert (message["Subject"], text_of(message)) == ("Hello", "Hi.\n")
    assert message["Message-ID"] == f"<{action.message_id}@example.com>"
    assert message["Date"].datetime == action.created_at.replace(microsecond=0)


def test_non_ascii_subjects_names_and_bodies(deliver):
    payload = {
        "to": ['"Müller, Jörg" <j@example.com>', "山田 太郎 <y@example.com>, plain@example.com"],
        "cc": r'"Quote \" and, comma" <c@example.com>',
        "bcc": ["hidden@example.com"],
        "reply_to": "Служба <help@example.com>",
        "subject": "Ihre Bestellung № 7 ist unterwegs 🚚 — " + "とても長い件名" * 12,
        "body": "Grüße\nπ ≈ 3\n",
        "html_body": "<p>Grüße 🚚</p>",
    }
    mail = deliver(payload, **{"from": "Café Zoë <app@example.com>"})
    message = mail.message
    assert message["Subject"] == payload["subject"]
    assert people(message["From"]) == [("Café Zoë", "app@example.com")]
    assert people(message["To"]) == [
        ("Müller, Jörg", "j@example.com"),
        ("山田 太郎", "y@example.com"),
        ("", "plain@example.com"),
    ]
    assert people(message["Cc"]) == [('Quote " and, comma', "c@example.com")]
    assert people(message["Reply-To"]) == [("Служба", "help@example.com")]
    assert mail.recipients == [f"{box}@example.com" for box in ("j", "y", "plain", "c", "hidden")]
    assert b"hidden" not in mail.content
    assert message.get_content_type() == "multipart/alternative"
    assert [text_of(part) for part in message.iter_parts()] == [
        payload["body"],
        payload["html_body"],
    ]


def test_a_long_name_is_split_into_encoded_words(deliver):
    name = "Отдел обслуживания клиентов и поддержки партнёров"
    mail = deliver({**HELLO, "to": f"{name} <a@example.com>"})
    raw = dict(mail.message.raw_items())["To"]
    assert str(make_header(decode_header(raw))) == f"{name} <a@example.com>"


@pytest.mark.parametrize(
    "body",
    [".starts with a dot\n.\n..\nQUIT\n", "x" * 5000 + "\n", "tab\tand trailing space \n\n"],
    ids=["dots", "long line", "spaces"],
)
def test_a_body_arrives_as_it_was_written(deliver, body):
    assert text_of(deliver({**HELLO, "body": body}).message) == body


@pytest.mark.parametrize(
    "subject, shown",
    [
        ("Hi\r\nBcc: evil@example.com", "Hi  Bcc: evil@example.com"),
        ("=?UTF-8?B?ZXZpbA==?=", "=?UTF-8?B?ZXZpbA==?="),
        ("word " * 300 + "end", "word " * 300 + "end"),
    ],
    ids=["line break", "encoded word", "long"],
)
def test_a_subject_stays_text(deliver, subject, shown):
    mail = deliver({**HELLO, "subject": subject})
    assert (mail.message["Subject"], mail.message["Bcc"]) == (shown, None)
    assert mail.recipients == ["a@example.com"]


def test_the_portable_payload_goes_to_the_default_recipients(deliver):
    mail = deliver({"subject": "Down", "html_body": "<b>!</b>"}, to="Ops <ops@example.com>")
    assert (mail.recipients, mail.message.get_content_type()) == (["ops@example.com"], "text/html")


@pytest.mark.parametrize("payload", [{"order": 7}, {"subject": "Maths", "grade": 2}, [1] * 20_000])
def test_a_payload_that_is_not_mail_is_sent_as_its_json(deliver, payload):
    assert json.loads(text_of(deliver(payload, to="ops@example.com").message)) == payload


@pytest.mark.parametrize(
    "change, field",
    [
        ({"to": "a@example.com\r\nRCPT TO:<b@example.com>"}, "to"),
        ({"cc": "a@example.com> NOTIFY=NEVER"}, "cc"),
        ({"bcc": [5]}, "bcc"),
        ({"reply_to": "nobody"}, "reply_to"),
        ({"to": "zoë@example.com"}, "to"),
        ({"to": None}, "to"),
        ({"subject": {"a": 1}}, "subject"),
        ({"subject": None, "body": None}, "body"),
        ({"body": None, "bcc": "hidden@example.com", "other": 1}, "body"),
        ({"to": [f"a{n}@example.com" for n in range(1001)]}, "to"),
        ({"cc": "x" * 2**18 + " <a@example.com>"}, "cc"),
        ({"subject": "x" * (2**18 + 1)}, "subject"),
    ],
    ids=lambda it: repr(it)[:70],
)
def test_a_message_that_cannot_be_sent_is_an_invalid_payload(db, mailbox, change, field):
    db.provider("mail", mailbox.url, "email")
    error = db.send("mail", {**HELLO, **change})["error"]
    assert (error["code"], error["attempts"], mailbox.mails) == ("invalid_payload", 1, [])
    assert f'"{field}"' in error["message"]


def test_starttls_and_login(db, new_mailbox, authority):
    mailbox = new_mailbox(starttls=authority.server(), login=LOGIN)
    how = {"starttls": None, "ca_file": authority.file}
    db.provider("right", mailbox.url, "email", SECRETS, **how)
    db.provider("wrong", mailbox.url, "email", {**SECRETS, "password": "guess"}, **how)
    db.provider("untrusted", mailbox.url, "email", SECRETS, starttls=None)
    checks = db.rows("SELECT provider, healthy, health_check_error FROM acteon.check_health()")
    assert [row.healthy for row in checks] == [True, False, False]
    assert "certificate" in checks[1].health_check_error and "535" in checks[2].health_check_error
    assert (mailbox.logins, mailbox.mails) == (1, [])

    assert db.send("right", HELLO)["outcome"] == "Executed"
    assert db.send("wrong", HELLO)["error"]["code"] == "rejected"
    assert db.send("untrusted", HELLO)["error"]["code"] == "connection"
    assert [mail.encrypted for mail in mailbox.mails] == [True]


def test_smtps(db, new_mailbox, authority):
    mailbox = new_mailbox(tls=authority.server(), login=LOGIN)
    db.provider("mail", mailbox.url, "email", SECRETS, ca_file=authority.file)
    assert db.send("mail", HELLO)["outcome"] == "Executed"
    assert (mailbox.logins, mailbox.mails[0].encrypted) == (1, True)


def test_starttls_is_required_by_default(db, new_mailbox):
    mailbox = new_mailbox(login=LOGIN)
    db.provider("mail", mailbox.url, "email", SECRETS, starttls=None)
    error = db.send("mail", HELLO)["error"]
    assert error["code"] == "connection" and "STARTTLS" in error["message"]
    assert mailbox.logins == 0
    db.alter("mail", starttls="optional")
    assert db.send("mail", HELLO)["outcome"] == "Executed"


@pytest.mark.parametrize("command", ["RCPT", "DATA"])
@pytest.mark.parametrize("status, code, attempts", [(451, "server_error", 4), (550, "rejected", 1)])
def test_smtp_refusals_have_their_codes(db, mailbox, command, status, code, attempts):
    mailbox.answers[command] = f"{status} not today"
    mailbox.stalls.add("QUIT")
    db.provider("mail", mailbox.url, "email", timeout_seconds=300)
    outcome = db.send("mail", HELLO)
    error = outcome["error"]
    assert (error["code"], error["attempts"]) == (code, attempts)
    assert (error["message"], outcome["response"]["status_code"]) == (
        f"SMTP {status} not today",
        status,
    )


def test_a_server_that_never_answers_quit_holds_up_nothing(db, mailbox):
    mailbox.stalls.add("QUIT")
    db.provider("mail", mailbox.url, "email", timeout_seconds=300)
    assert db.send("mail", HELLO)["outcome"] == "Executed"
    assert eventually(lambda: mailbox.stalled) == 1


def test_nor_does_one_whose_first_address_wins_a_race_late(db, dns, new_mailbox, cleanup):
    slow = cleanup.enter_context(black_hole("127.0.0.1"))
    port = slow.getsockname()[1]
    dns.names["mail.test"] = [f"127.0.0.{n}" for n in (1, 2, 3, 4)]
    for address in dns.names["mail.test"][1:]:
        cleanup.enter_context(black_hole(address, port))
    mailbox = new_mailbox()
    mailbox.stalls.add("QUIT")
    db.provider("mail", f"smtp://mail.test:{port}", "email", timeout_seconds=300)
    action = db.dispatch("mail", HELLO)
    eventually(lambda: dns.asked)
    mailbox.listen_on(slow, after=0.9)
    assert db.wait(action)["outcome"] == "Executed"


def test_a_server_that_stalls_after_data_holds_up_only_its_own_mail(db, new_mailbox, receiver):
    stalled, working = new_mailbox(), new_mailbox()
    stalled.stalls.add("DATA")
    db.provider("stalled", stalled.url, "email", to="a@example.com", timeout_seconds=300)
    db.provider("working", working.url, "email")
    db.provider("web", receiver.url)
    db.dispatch_many("stalled", 40)
    eventually(lambda: stalled.stalled == 32)
    assert db.send("working", HELLO)["outcome"] == db.send("web")["outcome"] == "Executed"
    stalled.stalls.clear()
    assert db.drain() == {"executed": 42}


def test_a_stalled_server_times_out(db, mailbox):
    mailbox.stalls.add("DATA")
    db.provider("mail", mailbox.url, "email", timeout_seconds=0.5, max_retries=0)
    assert db.send("mail", HELLO)["error"]["code"] == "timeout"


def test_a_worker_can_stop_while_mail_is_stalled(db, mailbox):
    db.set("acteon.shutdown_grace", 0)
    mailbox.stalls.add("DATA")
    db.provider("mail", mailbox.url, "email", timeout_seconds=300)
    action = db.dispatch("mail", HELLO)
    eventually(lambda: mailbox.stalled)
    db.run("SELECT pg_terminate_backend(%s, 30000)", db.worker())
    mailbox.stalls.clear()
    assert db.wait(action)["outcome"] == "Executed"
    assert db.one("SELECT attempts FROM acteon.actions") == 1


def test_a_semicolon_in_a_urls_password_and_a_chosen_mechanism(db, new_mailbox):
    mailbox = new_mailbox(login=("me@example.com", "pa;ss"))
    url = mailbox.url.replace("//", "//me%40example.com:pa;ss@")
    for name, auth in [("any", None), ("login", "login"), ("absent", "cram-md5")]:
        db.provider(name, url, "email", to="a@example.com", auth=auth, max_retries=0)
    outcomes = [db.send(name, {"body": "b"})["outcome"] for name in ("any", "login", "absent")]
    assert outcomes == ["Executed", "Executed", "Failed"]


def test_too_many_recipients_is_not_held_against_the_server(db, mailbox):
    mailbox.answers["RCPT"] = "452 4.5.3 Too many recipients"
    db.provider("mail", mailbox.url, "email", to="a@example.com", failure_threshold=1)
    assert db.send("mail", {"body": "b"})["error"]["code"] == "rejected"
    assert db.breaker("mail").state == "closed"


def test_lines_that_begin_with_a_dot_cost_a_long_message_nothing(db, mailbox):
    db.provider("mail", mailbox.url, "email", to="a@example.com")
    bodies = [".\n" * 100 + ("x" * 78 + "\n") * 812 + "y" * n + "end" for n in range(400)]
    with db.connection.transaction():
        for body in bodies:
            db.dispatch("mail", {"body": body})
    db.drain()
    assert [it.message.get_content().rstrip()[-3:] for it in mailbox.mails] == ["end"] * 400
