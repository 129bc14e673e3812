"""A secret in every place that takes one, and a search of all that can be read."""

import base64
import json
import re
from urllib.parse import quote

from harness.api import Api
from harness.cluster import eventually
from harness.services import (
    Discord,
    PagerDuty,
    Pushover,
    SlackApi,
    SlackWebhook,
    Teams,
    Telegram,
    Twilio,
)
from harness.web import Reply

SERVICES = (SlackWebhook, SlackApi, Discord, Teams, Telegram, Twilio, Pushover, PagerDuty)
SIGNING = base64.b64encode(b"signing key, kept quiet!").decode()
LOGIN = base64.b64encode(b"me:SecretPassword").decode()


def echo(request):
    return Reply(
        500, json.dumps([request.path, dict(request.headers), request.body.decode()]).encode()
    )


def plant(db, receiver, mailbox, files, cleanup):
    url = receiver.url.replace("//", "//me:SecretPassword@") + "/?key=SecretQuery"
    hidden = {"bearer_token": "SecretToken", "headers": {"X-Key": "SecretHeader"}}
    (files / "token").write_text("SecretInFile")
    once = {"max_retries": 0, "failure_threshold": 1, "recovery_timeout_seconds": 3600}
    db.provider("in_options", url, health_url=url, **once)
    db.provider(
        "in_secrets",
        None,
        secrets={
            **hidden,
            "url": f"{receiver.url}/SecretPath",
            "signing_secret": f"whsec_{SIGNING}",
        },
        **once,
    )
    db.provider(
        "in_file", receiver.url, secrets={"bearer_token": {"file": str(files / "token")}}, **once
    )
    db.provider(
        "pool", None, secrets={"endpoints": [f"{receiver.url}/SecretEndpoint", url]}, **once
    )
    mailbox.answers = {"DATA": "554 SecretPassword is no good"}
    db.provider(
        "mail",
        mailbox.url,
        "email",
        {"username": "me", "password": "SecretPassword"},
        to="a@example.com",
        **once,
    )
    for kind in SERVICES:
        service = kind()
        cleanup.callback(service.close)
        service.reply = echo
        secrets = {"url": service.url + service.secret_path, **service.secrets}
        db.provider(kind.__name__, None, kind.kind, secrets, **service.options, **once)
    regional = {
        "regions": ["local", "eu"],
        "confirmations": 1,
        "quorum": "any",
        "interval_seconds": 1,
    }
    db.monitor("in_options", url=url, **regional)
    db.monitor("in_secrets", secrets={**hidden, "url": f"{receiver.url}/SecretPath"}, **regional)
    db.monitor("domain", "domain", domain="example.com", rdap_url=url, confirmations=1)


def readable(db):
    views = db.column(
        "SELECT viewname FROM pg_views WHERE schemaname = 'acteon' AND viewname !~ '^_visible_m'"
    )
    sources = [f"acteon.{it}" for it in (*views, "diagnose()", "metrics()", "health_snapshot()")]
    db.run("ANALYZE")
    sources += ["pg_stats", "pg_stat_activity"]
    return {it: str(db.column(f"SELECT row::text FROM {it} row")) for it in sources} | {
        "log": db.cluster.log()
    }


def test_no_view_log_metric_route_event_or_trace_has_one(
    control, new_agent, receiver, new_receiver, new_mailbox, files, cleanup
):
    db, agent, collector = control, new_agent("eu"), new_receiver()
    api, events = Api(db), []
    db.connection.add_notify_handler(events.append)
    db.run("LISTEN acteon_events")
    db.set("acteon.otlp_endpoint", collector.url)
    db.set("acteon.monitor_metrics", "on")
    receiver.reply = echo
    plant(db, receiver, new_mailbox(login=("me", "SecretPassword")), files, cleanup)
    providers = db.column("SELECT provider FROM acteon.providers")
    actions = [db.dispatch(name, {"subject": "Hello"}) for name in providers]
    assert db.drain() == {"failed": len(providers)}
    db.run("SELECT acteon.check_health(), acteon.check_now('domain')")
    eventually(lambda: db.one("SELECT count(status) FROM acteon.monitor_regions") == 4)
    eventually(lambda: collector.requests)
    refused = api(
        "POST /v1/monitors",
        {
            "name": "x",
            "kind": "http",
            "options": {"url": "ftp://me:SecretPassword@a"},
            "secrets": {"bearer_token": "SecretToken"},
        },
    )

    shown = {**readable(db), **{f"agent's {k}": v for k, v in readable(agent).items()}}
    shown |= {
        "events": str(events),
        "traces": str(collector.requests),
        "a refusal": refused.body.decode(),
    }
    values = {
        "provider": providers,
        "id": actions,
        "name": ["in_options", "in_secrets", "domain"],
        "file": ["app.js"],
        "": [""],
    }
    for method, path, _ in api.operations():
        name = "".join(re.findall("{(.*?)}", path))
        for value in values[name] if method == "GET" else []:
            request = re.sub("{.*?}", quote(str(value)), path) + "?owner=postgres" * (
                name == "name"
            )
            answer = api.send("GET", request, api.admin)
            assert answer.status == 200, request
            shown[request] = answer.body.decode()

    planted = re.compile(f"[a-z-]Secret|Secret[A-Z]|{SIGNING}|{LOGIN}|{api.admin}")
    assert planted.search(str(receiver.requests)) and len(shown) > 120 and events
    assert {
        where: planted.findall(text) for where, text in shown.items() if planted.search(text)
    } == {}
