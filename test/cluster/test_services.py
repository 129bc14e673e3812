"""What every messaging kind does alike."""

import json

import pytest

from harness.services import SERVICES, PagerDuty, Pushover, SlackWebhook, Teams, Twilio
from harness.web import Reply

each_service = pytest.mark.parametrize("kind", SERVICES)
AWKWARD = 'Zoë 日本語 🙂 "a\\b" <!here> <@1> @all *x* _y_ [l](http://a.invalid) &amp; 100% a+b=c'


@each_service
def test_the_portable_payload_reads_as_it_was_written(db, new_service, kind):
    service = new_service(kind)
    mail = {"to": "a@example.com", "cc": ["b@example.com"], "html_body": "<p>no</p>"}
    outcome = db.send(kind.kind, {"subject": AWKWARD, "body": f"{AWKWARD}\n# two\n- 3", **mail})
    assert outcome["outcome"] == "Executed"
    assert service.shown() == f"{AWKWARD}\n{AWKWARD}\n# two\n- 3"
    assert b"example.com" not in service.requests[0].body


@each_service
def test_any_payload_that_says_something_is_delivered(db, new_service, kind):
    service = new_service(kind)
    row = {"type": "INSERT", "record": {"id": 7}}
    for payload, shown in [
        ({"subject": "only a subject"}, "only a subject"),
        ({"body": "only a body", "subject": " "}, "only a body"),
        ({"html_body": "<p>a mail</p>"}, "<p>a mail</p>"),
        ({"body": 42}, "42"),
        ("a string", "a string"),
        (row, f"{kind.kind}: send\n{json.dumps(row)}"),
    ]:
        assert db.send(kind.kind, payload)["outcome"] == "Executed"
        assert service.shown() == shown
    error = db.send(kind.kind, {"subject": "", "body": "\n"})["error"]
    assert (error["code"], len(service.requests)) == ("invalid_payload", 6)
    assert '"subject" or a "body"' in error["message"]


@each_service
def test_a_long_message_is_cut_at_a_character_and_marked(db, new_service, kind):
    service = new_service(kind)
    mark = "..." if kind is Twilio else "…"
    for number, unit in enumerate(["x", "é", "🙂", "e\u0301", "👩🏽‍🚀", "&*", '"\x01', "{{DATE("]):
        body = unit * (600_000 // len(unit))
        assert db.send(kind.kind, {"subject": body, "body": body})["outcome"] == "Executed"
        assert db.send(kind.kind, {"subject": "s", "body": body})["outcome"] == "Executed"
        assert len(service.messages) == 2 * (number + 1)
        kept = service.shown().split("\n")[-1]
        assert kept.endswith(mark) and len(kept) > 450
        assert body.startswith(kept.removesuffix(mark))
        if not unit.isascii():
            assert len(kept.removesuffix(mark)) % len(unit) == 0


@each_service
def test_slow_down_is_retried_and_spares_the_breaker(db, new_service, kind):
    service = new_service(kind, failure_threshold=1)
    service.faults = [kind.slow_down]
    outcome = db.one("SELECT acteon.wait(%s, '60 s')", db.dispatch(kind.kind, "hello"))
    assert outcome["outcome"] == "Executed"
    assert db.column("SELECT error_code FROM acteon.attempts ORDER BY attempt")[0] == "rate_limited"
    assert db.breaker(kind.kind).state == "closed"
    if kind is not Pushover:
        assert service.requests[1].at - service.requests[0].at >= (30 if kind is PagerDuty else 1)


@each_service
def test_a_server_error_counts_against_the_breaker(db, new_service, kind):
    new_service(kind, max_retries=0, failure_threshold=1).faults = [Reply(502, b"<html>")]
    assert db.send(kind.kind, "hello")["error"]["code"] == "server_error"
    assert db.breaker(kind.kind).state == "open"


@each_service
def test_a_check_sends_no_message_and_wrong_credentials_are_rejected(db, new_service, kind):
    service = new_service(kind)
    assert db.one("SELECT healthy FROM acteon.check_health()") is True
    wrong = {key: "1:wrong" for key in kind.secrets} or {"url": f"{service.url}/wrong"}
    db.run("SELECT acteon.alter_provider(%s, secrets => %s)", kind.kind, wrong)
    only_connects = kind in (SlackWebhook, Teams, PagerDuty)
    assert db.one("SELECT healthy FROM acteon.check_health()") is only_connects
    error = db.send(kind.kind, "hello")["error"]
    assert (error["code"], error["attempts"], service.messages) == ("rejected", 1, [])


@each_service
def test_an_echoed_request_gives_no_secret_away(db, new_service, kind):
    service = new_service(kind, max_retries=0)
    service.reply = lambda it: Reply(500, f"{it.path} {it.headers} {it.body}".encode())
    db.send(kind.kind, "hello")
    db.run("SELECT acteon.check_health()")
    views = "actions attempts providers provider_health".split()
    shown = "".join(str(db.rows(f"TABLE acteon.{view}")) for view in views) + db.log()
    assert "[redacted]" in shown and "Secret" not in shown
    assert service.requests[0].headers.get("Authorization", "none there").split()[1] not in shown


@each_service
def test_text_arrives_as_utf8_from_a_latin1_database(db, new_service, cleanup, kind):
    db.run(f"CREATE DATABASE {db.name}_latin TEMPLATE template0 ENCODING 'LATIN1'")
    cleanup.callback(db.run, f"DROP DATABASE {db.name}_latin WITH (FORCE)")
    latin = db.another(f"{db.name}_latin")
    latin.run("CREATE EXTENSION acteon")
    service = new_service(kind, latin)
    outcome = latin.send(kind.kind, {"subject": "Grüße", "body": "é" * 5000})
    assert outcome["outcome"] == "Executed"
    assert service.shown().startswith("Grüße\nééé")


def test_sms_falls_back_to_push_and_mail_to_slack(db, new_service, dead_address):
    push, slack = new_service(Pushover), new_service(SlackWebhook)
    new_service(Twilio, fallback_provider="pushover", failure_threshold=1).faults = [Reply(503)]
    db.provider(
        "mail", f"smtp://{dead_address}", "email", fallback_provider="slack", failure_threshold=1
    )
    message = {"subject": "Shipped", "body": "On its way."}
    assert db.send("twilio", {**message, "to": "+15550199"})["new_provider"] == "pushover"
    assert db.send("mail", {**message, "to": "a@example.com"})["new_provider"] == "slack"
    assert push.shown() == slack.shown() == "Shipped\nOn its way."


def test_a_secret_with_a_space_around_it_is_redacted_as_it_was_sent(db, new_service):
    pagerduty = new_service(PagerDuty, secrets={"routing_key": " paddedSecret "}, max_retries=0)
    pagerduty.reply = lambda it: Reply(500, it.body)
    assert db.send("pagerduty", "hello")["response"]["body"]["routing_key"] == "[redacted]"


def test_a_payload_too_large_to_look_into_is_shown_cut(db, new_service):
    slack = new_service(SlackWebhook)
    assert db.send("slack", {"rows": list(range(20000))})["outcome"] == "Executed"
    assert slack.shown().startswith('slack: send\n{"rows": [0, 1, 2') and slack.shown()[-1] == "…"
