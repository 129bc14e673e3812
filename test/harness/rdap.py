"""An RDAP server on loopback (RFC 7480 and 9083), with a bootstrap file (RFC 9224)."""

import json
from datetime import datetime, timedelta, timezone

from harness.web import Receiver, Reply, Request

MEDIA_TYPE = "application/rdap+json"


def in_days(days: float) -> datetime:
    return datetime.now(timezone.utc).replace(microsecond=0) + timedelta(days=days)


def rdap(status: int, body: dict[str, object]) -> Reply:
    whole: dict[str, object] = {"rdapConformance": ["rdap_level_0"], **body}
    return Reply(status, json.dumps(whole).encode(), {"Content-Type": MEDIA_TYPE})


class Registry(Receiver):
    def __init__(self) -> None:
        super().__init__()
        self.domains: dict[str, datetime | str | None] = {}  # with the date of expiry
        self.failure: int | None = None
        self.held = False
        self.retry_after: str | None = None
        self.reply = self.answer

    def lookups(self) -> list[str]:
        return [request.path for request in self.requests if "/domain/" in request.path]

    def bootstrap(self) -> Reply:
        """As long as IANA's, which is over 64 KB."""
        services = [[[f"tld{n}"], [f"https://rdap.tld{n}.invalid/"]] for n in range(2000)]
        services += [[["test", "uk", "io"], [f"{self.url}/"]], [["co.uk"], [f"{self.url}/co/"]]]
        return Reply(200, json.dumps({"version": "1.0", "services": services}).encode())

    def answer(self, request: Request) -> Reply:
        if request.path == "/dns.json":
            return self.bootstrap()
        name = request.path.partition("/domain/")[2]
        if MEDIA_TYPE not in request.headers["Accept"]:
            return rdap(406, {"errorCode": 406})
        if self.failure or name not in self.domains:
            refusal = rdap(self.failure or 404, {"errorCode": self.failure or 404})
            refusal.headers.update({"Retry-After": self.retry_after} if self.retry_after else {})
            return refusal
        events = [{"eventAction": "registration", "eventDate": "1995-08-14T04:00:00Z"}]
        if date := self.domains[name]:
            text = date if isinstance(date, str) else date.isoformat().replace("+00:00", "Z")
            events.append({"eventAction": "expiration", "eventDate": text})
        reply = rdap(200, {"objectClassName": "domain", "ldhName": name.upper(), "events": events})
        reply.held = self.held
        return reply
