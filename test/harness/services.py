"""Loopback stand-ins for messaging services, written from their documentation.

Each refuses what its service documents as invalid, with that service's own error, and keeps
the messages that it accepts.
"""

import base64
import json
import re
from typing import Any
from urllib.parse import parse_qs, urlsplit

from harness.web import Receiver, Reply, Request


def as_json(status: int, body: object, headers: dict[str, str] | None = None) -> Reply:
    return Reply(
        status, json.dumps(body).encode(), {"Content-Type": "application/json", **(headers or {})}
    )


def utf16_length(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def has_type(request: Request, media_type: str) -> bool:
    return request.headers.get_content_type() == media_type


def form_of(request: Request) -> dict[str, Any]:
    if not has_type(request, "application/x-www-form-urlencoded"):
        return {}
    fields = parse_qs(request.body.decode("ascii"), errors="strict")
    return {name: values[0] if len(values) == 1 else values for name, values in fields.items()}


def json_of(request: Request) -> dict[str, Any]:
    return dict(json.loads(request.body.decode())) if has_type(request, "application/json") else {}


class Service(Receiver):
    kind: str
    options: dict[str, object] = {}
    secrets: dict[str, object] = {}
    secret_path = ""  # where the URL is the credential
    slow_down: Reply  # for one second, if the service says how long

    def __init__(self) -> None:
        super().__init__()
        self.messages: list[dict[str, Any]] = []
        self.faults: list[Reply] = []  # the answers to the next requests, whatever they are
        self.reply = lambda request: self.faults.pop(0) if self.faults else self.answer(request)

    def answer(self, request: Request) -> Reply:
        raise NotImplementedError

    def shown(self) -> str:
        """The text of the last message, as its reader would see it."""
        raise NotImplementedError


class SlackWebhook(Service):
    kind = "slack"
    secret_path = "/services/T0000/B0000/slackSecretPath"
    slow_down = Reply(429, b"rate_limited", {"Retry-After": "1"})

    def answer(self, request: Request) -> Reply:
        if request.path != self.secret_path:
            return Reply(404, b"no_service")
        if request.method != "POST" or not (message := json_of(request)):
            return Reply(400, b"invalid_payload")
        if not message.keys() & {"text", "blocks", "attachments"}:
            return Reply(400, b"no_text")
        self.keep(message)
        return Reply(200, b"ok")

    def keep(self, message: dict[str, Any]) -> None:
        self.messages.append({**message, "text": message.get("text", "")[:40000]})

    def shown(self) -> str:
        text = str(self.messages[-1]["text"])
        return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


class SlackApi(SlackWebhook):
    options = {"channel": "C123"}
    secrets = {"token": "xoxb-slackSecret"}
    secret_path = ""
    slow_down = as_json(429, {"ok": False, "error": "ratelimited"}, {"Retry-After": "1"})

    def problem(self, request: Request) -> str | None:
        message = json_of(request)
        if request.path not in ("/api/auth.test", "/api/chat.postMessage"):
            return "unknown_method"
        if request.headers["Authorization"] != f"Bearer {self.secrets['token']}":
            return "invalid_auth"
        if request.path == "/api/auth.test":
            return None
        if message.get("channel") not in ("C123", "C456"):
            return "channel_not_found"
        if "markdown_text" in message:
            return "markdown_text_conflict" if message.keys() & {"text", "blocks"} else None
        return None if message.keys() & {"text", "blocks", "attachments"} else "no_text"

    def answer(self, request: Request) -> Reply:
        if problem := self.problem(request):
            return as_json(200, {"ok": False, "error": problem})
        if request.path == "/api/auth.test":
            return as_json(200, {"ok": True, "team": "Test"})
        self.keep(request.json)
        return as_json(200, {"ok": True, "ts": "1.2", "message": self.messages[-1]})


class Discord(Service):
    kind = "discord"
    secret_path = "/api/webhooks/1234/discordSecretPath"
    slow_down = as_json(429, {"message": "You are being rate limited.", "retry_after": 1.0})

    def answer(self, request: Request) -> Reply:
        url, message = urlsplit(request.path), json_of(request)
        if not re.match(r"DiscordBot \(.+, .+\)", request.headers["User-Agent"]):
            return as_json(403, {"message": "internal network error", "code": 40333})
        if url.path != self.secret_path:
            return as_json(401, {"message": "Invalid Webhook Token", "code": 50027})
        if request.method == "GET":
            return as_json(200, {"id": "1234", "type": 1, "token": url.path.split("/")[-1]})
        if len(message.get("content", "")) > 2000:
            return as_json(400, {"message": "Invalid Form Body", "code": 50035})
        if not message.keys() & {"content", "embeds", "components", "poll"}:
            return as_json(400, {"message": "Cannot send an empty message", "code": 50006})
        self.messages.append({**message, "query": parse_qs(url.query)})
        return as_json(200, {"id": "99"}) if "wait=true" in url.query else Reply(204, b"")

    def shown(self) -> str:
        return re.sub(r"\\([^0-9A-Za-z\s])", r"\1", self.messages[-1]["content"])


class Teams(Service):
    kind = "teams"
    secret_path = "/workflows/abc/triggers/manual/paths/invoke?api-version=1&sig=teamsSecretSig"
    slow_down = as_json(429, {"error": {"code": "TooManyRequests"}}, {"Retry-After": "1"})

    def answer(self, request: Request) -> Reply:
        if request.path != self.secret_path or "Authorization" in request.headers:
            return as_json(401, {"error": {"code": "AuthorizationFailed"}})
        message = json_of(request)
        [attachment] = message.get("attachments", [{}])
        if not (
            message.get("type") == "message"
            and attachment.get("contentType") == "application/vnd.microsoft.card.adaptive"
            and "contentUrl" in attachment
            and attachment.get("content", {}).get("type") == "AdaptiveCard"
        ):
            return as_json(400, {"error": {"code": "TriggerInputSchemaMismatch"}})
        # The flow fails later on a card that is too large, and the caller never hears.
        if max(len(request.body), 2 * utf16_length(request.body.decode())) <= 28000:
            self.messages.append(attachment["content"])
        return Reply(202, b"")

    def shown(self) -> str:
        blocks = self.messages[-1]["body"]
        return "\n".join("".join(run["text"] for run in block["inlines"]) for block in blocks)


class Telegram(Service):
    kind = "telegram"
    options = {"chat_id": -1001234567890}
    secrets = {"token": "123456:telegram-Secret"}
    slow_down = as_json(429, {"ok": False, "error_code": 429, "parameters": {"retry_after": 1}})

    def problem(self, message: dict[str, Any]) -> str | None:
        text = message.get("text", "")
        if str(message.get("chat_id")) not in ("-1001234567890", "42"):
            return "chat not found"
        if not text.strip():
            return "message text is empty"
        if utf16_length(re.sub("<.*?>", "", text) if message.get("parse_mode") else text) > 4096:
            return "message is too long"
        if message.get("parse_mode") == "HTML" and text.count("<b>") != text.count("</b>"):
            return "can't parse entities"
        if any(e["offset"] + e["length"] > utf16_length(text) for e in message.get("entities", [])):
            return "entity ends after the end of the text"
        return None

    def answer(self, request: Request) -> Reply:
        if request.path == f"/bot{self.secrets['token']}/getMe":
            return as_json(200, {"ok": True, "result": {"id": 123456, "is_bot": True}})
        if request.path != f"/bot{self.secrets['token']}/sendMessage":
            return as_json(401, {"ok": False, "error_code": 401, "description": "Unauthorized"})
        if problem := self.problem(json_of(request)):
            description = f"Bad Request: {problem}"
            return as_json(400, {"ok": False, "error_code": 400, "description": description})
        self.messages.append(request.json)
        return as_json(200, {"ok": True, "result": {"message_id": len(self.messages)}})

    def shown(self) -> str:
        return str(self.messages[-1]["text"])


class Twilio(Service):
    kind = "twilio"
    account = "AC" + "0" * 32
    options = {"account_sid": account, "from": "+15550100", "to": "+15550101"}
    secrets = {"auth_token": "twilioSecret"}
    slow_down = as_json(429, {"code": 20429, "status": 429}, {"Retry-After": "1"})

    def problem(self, message: dict[str, Any]) -> int | None:
        if not re.fullmatch(r"(whatsapp:)?\+\d{7,15}", message.get("To", "")):
            return 21211
        if not message.keys() & {"From", "MessagingServiceSid"}:
            return 21603
        if not message.keys() & {"Body", "MediaUrl", "ContentSid"}:
            return 21602
        return 21617 if utf16_length(message.get("Body", "")) > 1600 else None

    def answer(self, request: Request) -> Reply:
        login = base64.b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
        if login.decode() not in (f"{self.account}:twilioSecret", "SK1:keySecret"):
            return as_json(401, {"code": 20003, "message": "Authenticate", "status": 401})
        if urlsplit(request.path).path != f"/2010-04-01/Accounts/{self.account}/Messages.json":
            return as_json(404, {"code": 20404, "status": 404})
        if request.method == "GET":
            return as_json(200, {"messages": []})
        if problem := self.problem(form_of(request)):
            return as_json(400, {"code": problem, "status": 400})
        self.messages.append(form_of(request))
        return as_json(201, {"sid": "SM1", "status": "queued", "error_code": None})

    def shown(self) -> str:
        return str(self.messages[-1]["Body"])


class Pushover(Service):
    kind = "pushover"
    options = {"user": "u" * 30}
    secrets = {"token": "pushoverSecret" + "a" * 16}
    slow_down = as_json(429, {"status": 0, "errors": ["over the monthly limit"]})

    def problem(self, path: str, fields: dict[str, Any]) -> str | None:
        if fields.get("token") != self.secrets["token"]:
            return "application token is invalid"
        if path == "/1/apps/limits.json":
            return None
        if not re.fullmatch(r"\w{30}", fields.get("user", "")):
            return "user identifier is invalid"
        if path == "/1/users/validate.json":
            return None
        if not 0 < len(fields.get("message", "")) <= 1024 or len(fields.get("title", "")) > 250:
            return "message or title is blank or too long"
        if fields.get("priority") == "2" and not fields.keys() >= {"retry", "expire"}:
            return "expire must be supplied with priority=2"
        return None if path == "/1/messages.json" else "no such method"

    def answer(self, request: Request) -> Reply:
        url = urlsplit(request.path)
        fields = form_of(request) or {k: v[0] for k, v in parse_qs(url.query).items()}
        if problem := self.problem(url.path, fields):
            return as_json(400, {"status": 0, "errors": [problem]})
        if url.path == "/1/messages.json":
            self.messages.append(fields)
        return as_json(200, {"status": 1, "request": "647d2300"})

    def shown(self) -> str:
        message = self.messages[-1]
        return "\n".join(message[key] for key in ("title", "message") if key in message)


class PagerDuty(Service):
    kind = "pagerduty"
    secrets = {"routing_key": "pagerdutySecret" + "0" * 17}
    slow_down = as_json(429, {"status": "throttle exceeded"})

    def is_valid(self, event: dict[str, Any]) -> bool:
        alert = event.get("payload", {})
        if event.get("event_action") in ("acknowledge", "resolve"):
            return "dedup_key" in event
        return (
            event.get("event_action") == "trigger"
            and 0 < len(alert.get("summary", "")) <= 1024
            and alert.get("severity") in ("critical", "error", "warning", "info")
            and "source" in alert
        )

    def answer(self, request: Request) -> Reply:
        event = json_of(request)
        if request.path != "/v2/enqueue" or event.get("routing_key") != self.secrets["routing_key"]:
            return Reply(400, b"Invalid routing key")
        if len(request.body) > 512000 or not self.is_valid(event):
            return as_json(400, {"status": "invalid event", "message": "Event object is invalid"})
        self.messages.append(event)
        return as_json(202, {"status": "success", "dedup_key": event.get("dedup_key")})

    def shown(self) -> str:
        alert = self.messages[-1]["payload"]
        return "\n".join([alert["summary"], *alert.get("custom_details", {}).values()])


SERVICES = [SlackWebhook, SlackApi, Discord, Teams, Telegram, Twilio, Pushover, PagerDuty]
