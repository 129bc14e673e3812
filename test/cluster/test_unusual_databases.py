"""One round of everything, in databases that are not set up as most are."""

import datetime
import json

import psycopg
import pytest
from psycopg.types.json import set_json_dumps

from harness.api import Api
from harness.cluster import eventually
from harness.web import Reply

MB = 1024 * 1024
SET_UPS = {
    "LATIN1": ("LATIN1", {}),
    "SQL_ASCII": ("SQL_ASCII", {}),
    "a far zone": ("UTF8", {"TimeZone": "Pacific/Chatham", "DateStyle": "ISO, DMY"}),
    "serializable": ("UTF8", {"default_transaction_isolation": "serializable"}),
    "odd output": (
        "UTF8",
        {
            "bytea_output": "escape",
            "standard_conforming_strings": "off",
            "search_path": "nowhere",
            "extra_float_digits": -5,
        },
    ),
}


@pytest.mark.parametrize("encoding, settings", SET_UPS.values(), ids=SET_UPS)
def test_everything_works(own_server, receiver, backup, mailbox, encoding, settings):
    server = own_server(settings, install=False)
    server.run(f"CREATE DATABASE odd ENCODING '{encoding}' TEMPLATE template0")
    db = server.another("odd")
    db.run("CREATE EXTENSION acteon")
    # PostgreSQL's own jsonb takes no \u escape in SQL_ASCII. The API and replies do have them.
    set_json_dumps(lambda it: json.dumps(it, ensure_ascii=False), db.connection)
    api = Api(db)
    receiver.reply, backup.reply = Reply(503, "später".encode()), Reply(
        body=json.dumps("schön").encode()
    )
    db.provider("zweite", backup.url)
    db.provider("café", receiver.url, fallback_provider="zweite", failure_threshold=2)
    db.provider("mail", mailbox.url, "email", to="Zoë <zoe@example.com>")
    db.provider("own", None, "external", failure_threshold=1)

    assert db.send("café", "Grüße")["response"]["body"] == "schön"
    assert backup.requests[0].json == "Grüße" and db.breaker("café").state == "open"
    assert db.one("CALL acteon.send('zweite', '1')")["outcome"] == "Executed"
    assert db.one("SELECT acteon.report((acteon.permit('own')).token, false)") == "open"
    later = db.one("SELECT acteon.dispatch('zweite', '2', run_at => now() + interval '1 h')")
    assert db.status(later) == "queued" and db.one("SELECT acteon.cancel(%s)", later)

    db.monitor("bäckerei", url=receiver.url, interval_seconds=1, alert_providers=["mail"])
    [mail] = eventually(lambda: mailbox.mails)
    assert mail.message["Subject"] == "bäckerei is down"
    assert abs(mail.message["Date"].datetime - db.one("SELECT now()")) < datetime.timedelta(
        minutes=5
    )
    assert db.one("SELECT acteon.uptime('bäckerei', now() - interval '10 min')") == 0
    today = (
        "SELECT to_regclass('acteon._check' || to_char(min(checked_at)"
        " AT TIME ZONE 'UTC', '_YYYYMMDD'))"
    )
    assert db.one(f"{today} FROM acteon.check_results")

    sent = api("POST /v1/dispatch?wait=true", {"provider": "café", "payload": "Grüße"})
    assert (sent.json["original_provider"], backup.requests[-1].json) == ("café", "Grüße")
    assert 'provider="café"' in api("GET /metrics").body.decode()
    [listed] = api("GET /v1/monitors?history=hour&search=%C3%A4").json["items"]
    assert any(step[2] for step in listed["history"]["steps"])
    db.run("SELECT acteon.register_signal('grün')")
    assert api("GET /health/live").json["signals"][0]["signal"] == "grün"
    assert db.rows("SELECT * FROM acteon.diagnose() WHERE NOT ok AND item <> 'open breakers'") == []


def many(item, count):
    return f"(SELECT jsonb_agg({item}) FROM generate_series(1, {count}) n)"


def hook(options):
    base = """'{"url": "http://127.0.0.1:1"}'"""
    return f"acteon.create_provider('x', 'webhook', {base} || jsonb_build_object({options}))"


def watch(options, kind="http"):
    base = {"http": '{"url": "http://127.0.0.1:1"}', "dns": '{"name": "a.invalid"}'}[kind]
    return f"acteon.create_monitor('x', '{kind}', '{base}' || jsonb_build_object({options}))"


BIG = "repeat('x', 20000000)"
BEYOND = {
    "acteon.dispatch('p', to_jsonb(%s))" % BIG: "payload",
    "acteon.dispatch('p', %s)" % many("'1e100000'::numeric", 50000): "payload",
    f"acteon.dispatch('p', '1', {BIG})": "action_type",
    f"acteon.dispatch('p', '1', dedup_key => {BIG})": "dedup_key",
    "acteon.dispatch('p', '1', options => jsonb_build_object('metadata',"
    f" jsonb_build_object('a', {BIG})))": "options",
    f"acteon.create_provider({BIG}, 'log')": "name",
    f"acteon.create_monitor({BIG}, 'tcp', '{{}}')": "name",
    f"acteon.register_signal({BIG})": "name",
    f"acteon.create_token({BIG}, 'acteon_viewer')": "name",
    f"acteon.create_region({BIG}, 'postgres')": "name",
    "count(acteon.register_signal(n::text)) FROM generate_series(1, 1001) n": "signals",
    hook(
        "'headers', (SELECT jsonb_object_agg('h' || n, 'v') FROM generate_series(1, 101) n)"
    ): "headers",
    hook("'url', null, 'endpoints', " + many("'http://127.0.0.1:1/' || n", 101)): "endpoints",
    hook(f"'url', 'http://127.0.0.1:1/' || {BIG}"): "256 kB",
    hook("'expect', repeat('(', 100000)"): "expect",
    hook("'timeout_seconds', 601"): "timeout_seconds",
    hook("repeat('x', 200000), 1"): "unknown option",
    watch("'tags', " + many("n::text", 1000000)): "256 kB",
    watch("'body', repeat('x', 65537)"): "body",
    watch("'body_contains', repeat('x', 1025)"): "body_contains",
    watch("'tags', " + many("n::text", 101)): "tags",
    watch("'regions', " + many("n::text", 101)): "regions",
    watch("'alert_providers', " + many("n::text", 101)): "alert_providers",
    watch("'expected_status', " + many("200", 101)): "expected_status",
    watch("'contains', " + many("n::text", 101), "dns"): "contains",
}


def test_each_limit_refuses_clearly_under_a_memory_cap(own_server, limit_memory):
    db = own_server({"acteon.enabled": "off", "statement_timeout": "30s", "jit": "off"})
    db.provider("p", None, "log")
    limit_memory(db.connection.info.backend_pid, 256 * MB)
    unclear = {}
    for call, named in BEYOND.items():
        with pytest.raises(psycopg.Error) as raised:
            db.run(f"SELECT {call}")
        error = raised.value
        if (
            error.sqlstate not in ("54000", "22023")
            or named not in str(error)
            or len(str(error)) > 1000
        ):
            unclear[call[:120]] = (error.sqlstate, str(error)[:150])
    assert not unclear, str(unclear)
