"""What each messaging kind does in its own way."""

import re
import time

import pytest

from harness.services import (
    Discord,
    PagerDuty,
    Pushover,
    SlackApi,
    SlackWebhook,
    Teams,
    Telegram,
    Twilio,
    as_json,
)
from harness.web import Reply

LIVELY = (
    "<!channel> <@U1> @everyone <http://a.invalid|x> **b** `c` [l](https://a.invalid) {{DATE(x)}}"
)


def sent(db, service, payload):
    assert db.send(service.kind, payload)["outcome"] == "Executed"
    return service.messages[-1]


@pytest.mark.parametrize("kind", [SlackWebhook, SlackApi])
def test_slack_text_is_inert_unless_its_own_field_is_used(db, new_service, kind):
    slack = new_service(kind)
    message = sent(db, slack, {"body": LIVELY})
    assert not set("<>") & set(message["text"]) and "link_names" not in message
    assert (message["mrkdwn"], message["parse"], message["unfurl_links"]) == (False, "none", False)
    own = {"text": LIVELY, "channel": "C456", "thread_ts": "1.2", "blocks": [{"type": "divider"}]}
    assert sent(db, slack, {**own, "body": "for a fallback"}) == own
    assert sent(db, slack, {"body": "*bold*", "mrkdwn": True})["mrkdwn"] is True


@pytest.mark.parametrize(
    "kind, reply, code, cause",
    [
        (SlackApi, {"ok": False, "error": "is_archived"}, "rejected", "is_archived"),
        (SlackApi, {"ok": False, "error": "ratelimited"}, "rate_limited", "ratelimited"),
        (SlackApi, {"ok": False, "error": "fatal_error"}, "server_error", "fatal_error"),
        (SlackApi, {"ok": False, "error": "quotes the payload"}, "rejected", None),
        (SlackApi, "a proxy's page", "heuristic", "not a reply of Slack's"),
        (Telegram, {"ok": False, "error_code": 403}, "rejected", "code 403"),
        (Telegram, "a proxy's page", "heuristic", "not a reply of Telegram's"),
        (Pushover, {"status": 0}, "rejected", "status is not 1"),
        (Twilio, {"status": "failed", "error_code": 30007}, "rejected", "code 30007"),
        (Teams, "Teams endpoint returned HTTP error 429", "rate_limited", "Teams answered 429"),
    ],
)
def test_a_refusal_inside_a_200_is_no_success(db, new_service, kind, reply, code, cause):
    new_service(kind, max_retries=0).faults = [as_json(200, reply)]
    assert db.send(kind.kind, "hello")["error"]["code"] == code
    assert db.health(kind.kind).last_error == (f"HTTP 200 ({cause})" if cause else "HTTP 200")


@pytest.mark.parametrize(
    "kind, option",
    [(SlackApi, "channel"), (Telegram, "chat_id"), (Twilio, "to"), (Pushover, "user")],
)
def test_a_message_needs_a_recipient(db, new_service, kind, option):
    service = new_service(kind, **{option: None})
    error = db.send(kind.kind, "hello")["error"]
    assert error["code"] == "invalid_payload" and f'option "{option}"' in error["message"]
    assert db.one("SELECT healthy FROM acteon.check_health()") is True
    assert sent(db, service, {"body": "hello", option: kind.options[option]})


@pytest.mark.parametrize(
    "kind, base", [(SlackApi, "/api/"), (Pushover, "/1"), (PagerDuty, "/v2/enqueue")]
)
def test_a_base_address_may_include_the_start_of_the_path(db, new_service, kind, base):
    service = new_service(kind)
    db.run(
        "SELECT acteon.alter_provider(%s, secrets => %s)", kind.kind, {"url": service.url + base}
    )
    assert sent(db, service, "hello")


@pytest.mark.parametrize("kind, limit", [(Discord, 2000), (Telegram, 4096), (Pushover, 1024)])
def test_a_message_at_the_limit_is_whole(db, new_service, kind, limit):
    service = new_service(kind)
    sent(db, service, "é" * limit)
    assert service.shown() == "é" * limit
    sent(db, service, "é" * (limit + 1))
    assert service.shown() == "é" * (limit - 1) + "…"


def test_discord_mentions_nobody_unless_allowed(db, new_service):
    discord = new_service(Discord, thread_id=1234567890123456789, username="Shop")
    message = sent(db, discord, {"body": f"{LIVELY}\n# h\n - i\n1. j\n> k ||s|| discord.gg/x"})
    bare = re.sub(r"\\.", "\0", message["content"])
    assert not re.search(r"[*`<>\[\]|@]|://|^ *[#-]|^\d+\. |\.gg", bare, re.MULTILINE)
    assert (message["allowed_mentions"], message["flags"]) == ({"parse": []}, 4)
    assert message["query"] == {"wait": ["true"], "thread_id": ["1234567890123456789"]}
    message = sent(db, discord, {"content": LIVELY, "thread_id": 5})
    assert (message["content"], message["allowed_mentions"]) == (LIVELY, {"parse": []})
    assert (message["username"], message["query"]["thread_id"]) == ("Shop", ["5"])
    own = {"embeds": [{"title": "t"}], "allowed_mentions": {"users": ["1"]}, "username": "Me"}
    message = sent(db, discord, own)
    assert own.items() <= message.items() and "flags" not in message


def test_teams_shows_runs_of_plain_text_or_the_users_own_card(db, new_service):
    teams = new_service(Teams)
    card = sent(db, teams, {"subject": "s", "body": LIVELY})
    assert {block["type"] for block in card["body"]} == {"RichTextBlock"}
    assert "{{DATE(" not in teams.requests[0].body.decode()
    own = {"type": "AdaptiveCard", "version": "1.4", "body": [{"type": "TextBlock", "text": "*x*"}]}
    assert sent(db, teams, {"card": own}) == own
    assert sent(db, teams, {"attachments": teams.requests[-1].json["attachments"]}) == own
    sent(db, teams, {"body": "b", "attachments": [{"color": "good"}]})
    assert teams.shown() == "b"
    error = db.send("teams", {"card": {**own, "speak": "x" * 30000}})["error"]
    assert error["code"] == "invalid_payload" and "28 kB" in error["message"]


def test_telegram_marks_as_code_what_it_would_bring_to_life(db, new_service):
    telegram = new_service(Telegram)
    message = sent(db, telegram, "🙂 Done. @ann see a.invalid/x, /start or #tag ... now")
    units = message["text"].encode("utf-16-le")
    spans = [(2 * it["offset"], 2 * (it["offset"] + it["length"])) for it in message["entities"]]
    words = [units[start:end].decode("utf-16-le") for start, end in spans]
    assert words == ["@ann", "a.invalid/x,", "/start", "#tag"]
    assert message["link_preview_options"] == {"is_disabled": True} and "parse_mode" not in message
    whole = {"type": "pre", "offset": 0, "length": 404}
    assert sent(db, telegram, "@ab " * 101)["entities"] == [whole]


def test_telegram_markup_lives_unless_the_cut_would_break_it(db, new_service):
    telegram = new_service(Telegram)
    own = {"text": "<b>@ann</b>", "parse_mode": "HTML", "chat_id": "42", "protect_content": True}
    assert sent(db, telegram, own) == own
    assert "parse_mode" not in sent(db, telegram, {**own, "text": f"<b>{'x' * 5000}</b>"})


def test_twilio_takes_its_own_fields_and_an_api_key(db, new_service):
    options = {"api_key_sid": "SK1", "from": None, "messaging_service_sid": "MG1"}
    twilio = new_service(Twilio, secrets={"auth_token": "keySecret"}, **options)
    own = {"To": "whatsapp:+15550199", "MediaUrl": ["http://a.invalid/1", "http://a.invalid/2"]}
    assert sent(db, twilio, own) == {**own, "MessagingServiceSid": "MG1"}
    assert sent(db, twilio, {"to": "+15550198", "body": "b"})["To"] == "+15550198"
    assert db.send("twilio", {"to": "555", "body": "b"})["error"]["code"] == "rejected"
    assert db.health("twilio").last_error == "HTTP 400 (code 21211)"
    assert "one recipient" in db.send("twilio", {"to": ["+1"], "body": "b"})["error"]["message"]


def test_pushover_takes_its_own_fields(db, new_service):
    pushover = new_service(Pushover, device="phone")
    assert "html" not in sent(db, pushover, {"body": "<b>x</b>", "html": False})
    own = {"message": "<b>x</b>", "title": "t", "html": True, "priority": 2}
    message = sent(db, pushover, {**own, "retry": 30, "expire": 60})
    assert {"html": "1", "priority": "2", "device": "phone"}.items() <= message.items()
    assert db.send("pushover", own)["error"]["code"] == "rejected"


def test_pushover_is_left_alone_for_as_long_as_it_asks(db, new_service):
    pushover = new_service(Pushover)
    reset = int(time.time()) + 3
    pushover.faults = [Reply(429, b"{}", {"X-Limit-App-Reset": str(reset)}), Reply(500)]
    sent(db, pushover, "hello")
    times = db.column("SELECT started_at FROM acteon.attempts ORDER BY attempt")
    assert times[1].timestamp() >= reset and (times[2] - times[1]).total_seconds() >= 5


def test_pagerduty_pages_once_for_repeats_and_can_resolve(db, new_service):
    pagerduty = new_service(PagerDuty, severity="WARNING")
    pagerduty.faults = [Reply(500)]
    event = sent(db, pagerduty, {"subject": "s", "routing_key": "another"})
    assert event["payload"] == {"summary": "s", "severity": "warning", "source": "acteon"}
    message_id = str(db.one("SELECT message_id FROM acteon.actions"))
    assert [it.json["dedup_key"] for it in pagerduty.requests] == [message_id] * 2
    alert = {"summary": "s", "severity": "info", "source": "db1", "custom_details": {"a": 1}}
    assert sent(db, pagerduty, {"payload": alert, "dedup_key": "k"})["payload"] == alert
    assert sent(db, pagerduty, alert)["payload"] == alert
    resolve = {"event_action": "resolve", "dedup_key": "k"}
    assert sent(db, pagerduty, {**resolve, "body": "over"}) == {**resolve, **PagerDuty.secrets}
    assert "dedup_key" in db.send("pagerduty", {"event_action": "resolve"})["error"]["message"]


def test_telegrams_limit_leaves_out_tags(db, new_service):
    own = {"text": f'<a href="http://a.invalid/{"x" * 5000}">link</a>', "parse_mode": "HTML"}
    assert own.items() <= sent(db, new_service(Telegram), own).items()


def test_fields_that_a_service_refuses_together_are_kept_apart(db, new_service):
    components = {"body": "b", "components": [{"type": 10, "content": "c"}], "flags": 32768}
    assert "content" not in sent(db, new_service(Discord), components)
    slack = new_service(SlackApi)
    sent(db, slack, {"text": "t", "markdown_text": "m" * 13000})
    markdown = slack.requests[-1].json
    assert "text" not in markdown and len(markdown["markdown_text"]) == 12000


def test_what_is_encrypted_for_pushover_is_not_cut(db, new_service):
    own = {"message": "AAAA", "url_title": "B" * 108, "encrypted": "1"}
    message = sent(db, new_service(Pushover), {**own, "subject": "in the clear"})
    assert own.items() <= message.items() and "title" not in message


def test_discords_wait_in_milliseconds_is_not_taken_for_seconds(db, new_service):
    new_service(Discord).faults = [Reply(429, b'{"retry_after": 1.0}', {"Retry-After": "1000"})]
    assert db.send("discord", "hello")["outcome"] == "Executed"
