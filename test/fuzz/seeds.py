"""Where each target starts from. A seed is its fields, which are joined by NULs."""

import json
import struct

from dnslib import RR, DNSRecord

URL = "https://me:p%40ss@shop.example.com:8443/a/b%20c?key=value&bare#part"
PAYLOAD = {"subject": "Grüße *b* <i>", "body": "One\r\n.two @here 🚚", "to": "Zoë <z@example.com>"}
TRACE = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
OVERRIDES = {"path": "/x/%2e", "query": {"a": [1, "b"]}, "method": "put", "headers": {"X": "y"}}
RECORDS = {
    "A": "192.0.2.1",
    "AAAA": "2001:db8::1",
    "CAA": '0 issue "ca.example"',
    "MX": "10 mail.example.com.",
    "SOA": "ns.example.com. me.example.com. 1 2 3 4 5",
    "SRV": "1 2 3 host.example.com.",
    "TXT": '"one" "two"',
}
WEBHOOKS: list[dict[str, object]] = [
    {"url": URL, "allow_overrides": True, "payload_mode": "full_action", "headers": {"A": "b"}},
    {
        "url": URL,
        "content_type": "application/x-www-form-urlencoded",
        "success_status_codes": [302],
    },
    {"endpoints": [{"url": URL, "rpc_type": "rest"}], "expect": "$.ok", "content_type": "a/b"},
]
SERVICES = [
    ("email", {"url": "smtp://mail.example.com", "from": "A <a@example.com>"}, {}),
    ("slack", {"channel": "C1"}, {"token": "xoxb-secret"}),
    ("discord", {"url": URL}, {}),
    ("teams", {"url": URL}, {}),
    ("telegram", {"chat_id": -1}, {"token": "1:secret"}),
    ("twilio", {"account_sid": "AC1", "from": "+1555", "to": "+1556"}, {"auth_token": "secret"}),
    ("pushover", {"user": "u" * 30}, {"token": "t" * 30}),
    ("pagerduty", {}, {"routing_key": "k" * 32}),
]
REPLY = {
    **{"ok": False, "error": "ratelimited", "retry_after": 1.5, "code": 20429, "status": 0},
    **{"parameters": {"retry_after": 3}, "jsonrpc": "2.0", "id": 1, "result": None},
}


def join(*fields: object) -> bytes:
    texts = (it if isinstance(it, (bytes, str)) else json.dumps(it) for it in fields)
    return b"\0".join(it.encode() if isinstance(it, str) else it for it in texts)


def sized(*parts: bytes) -> bytes:
    return b"".join(struct.pack("!i", len(part)) + part for part in parts)


def dns_answer(kind: str) -> bytes:
    reply = DNSRecord.question("example.com", kind).reply()
    reply.header.id = 1
    reply.add_answer(*RR.fromZone(f"example.com. 60 IN {kind} {RECORDS[kind]}"))
    return bytes(reply.pack())


def webhook(options: dict[str, object]) -> bytes:
    overrides = OVERRIDES if options.get("allow_overrides") else {}
    action = dict(overrides, traceparent=TRACE)
    secrets = {"signing_secret": "whsec_" + "YWJj" * 8, "headers": {"K": "secret"}}
    given = {"options": options, "secrets": secrets, "action": action}
    return join("webhook", given, '"YQ=="' if "expect" in options else PAYLOAD, "200", REPLY)


HEAD = struct.pack("!bqq", 1, 5, 7)
RESULT = struct.pack("!iiqbb6i", 1, 2, 10**15, 2, 0, *range(6)) + sized(b"HTTP 503", b'{"a": 1}')
MONITOR = struct.pack("!iibi", 1, 10, 1, 2) + sized(b"m", b"http", join({"url": URL}), b"{}")
EXPIRY = {"eventAction": "expiration", "eventDate": "2030-02-28T12:00:00.5+01:30"}

SEEDS = {
    "address": [join("192.0.2.1", "192.0.2.0/24"), join("64:ff9b::7f00:1", "2001:db8::/32")],
    "url": [join(URL, "../c d?é", ""), join("http://[2001:db8::1]", "//other.example/", "1")],
    "text": [join(" YWJjZA== "), join('\ufeff{"a": [1e5, "\\u00e9\\ud83d\\ude9a", {"é": null}]}')],
    "redact": [join('to/ken"é', URL, 'to\\/ken\\"\\u00e9 to%2Fken%22 p@ss value to/k')],
    "body": [join("needle", "abc", "hay needl needle hay")],
    "mail": [join('"Doe, Zoë" <z@example.com>, b@example.com', "Grüße " * 20, "a\n.b=", "<p>é")],
    "predicate": [join('strict $.a[*] ? (@.b like_regex "^x+" flag "i" && @.c > 1).size() == 2')],
    "dns": [join(kind, dns_answer(kind)) for kind in RECORDS],
    "rdap": [
        join("www.example.co.uk", {"services": [[["uk"], ["http://a.example", URL]]]}),
        join("example.com", {"objectClassName": "domain", "events": [EXPIRY]}),
    ],
    "token": [join("00" * 24 + "01" + "00" * 23)],
    "request": [
        join(
            "GET", "/v1/monitors/a%2Fb/results?since=2030-01-01T00:00:00+01&cursor=5b315d&limit=5"
        ),
        join("POST", "/v1/dispatch?wait", "a/b; charset=latin1", {"provider": "p", "payload": [1]}),
        join("POST", "/v1/monitors/bulk-action", "", {"action": "Pause", "names": ["a"]}),
        join("PUT", "/v1/signals/s", "", '{"timeout_seconds": "1.5", "up": 1}'.encode("utf-16")),
    ],
    "monitor": [
        join("http", {"url": URL, "expected_status": ["200-299", 404], "quorum": "2"}, {}),
        join("http", {"body": {"a": 1}, "tags": "a", "regions": ["eu"]}, {"url": URL}),
        join("tls", {"host": "a.example", "port": "443", "warn_days": 1.5}, {}),
        join("dns", {"name": "a.example", "resolver": "[2001:db8::1]:53", "contains": "a"}, {}),
        join("domain", {"domain": "example.co.uk", "rdap_url": URL}, {}),
    ],
    "delivery": [
        *map(webhook, WEBHOOKS),
        *(
            join(kind, {"options": o, "secrets": s}, PAYLOAD, "429", REPLY)
            for kind, o, s in SERVICES
        ),
    ],
    "report": [HEAD + sized(b"eu") + struct.pack("!qqi", 1, 2, -1) + sized(b"", RESULT * 2, b"")],
    "briefing": [HEAD + bytes(10) + sized(b"", struct.pack("!iq", 1, 2) + sized(MONITOR), b"")],
}
