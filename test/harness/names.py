"""A DNS server on loopback that answers from a table, or not at all."""

import socketserver
import threading

from dnslib import AAAA, QTYPE, RCODE, RR, A, DNSRecord


class Handler(socketserver.BaseRequestHandler):
    server: "NameServer"

    def handle(self) -> None:
        packet, sock = self.request
        query = DNSRecord.parse(packet)
        name = str(query.q.qname).rstrip(".")
        if query.q.qtype == QTYPE.A:
            self.server.asked.append(name)
        is_first = (name, query.q.qtype) not in self.server.seen
        self.server.seen.add((name, query.q.qtype))
        if name.startswith("silent") or (name.startswith("lossy") and is_first):
            return
        reply, target = query.reply(), name
        for line in self.server.zone.get(name, []):
            for found in RR.fromZone(f"{name}. {line}", ttl=60):
                if found.rtype in (query.q.qtype, QTYPE.CNAME):
                    reply.add_answer(found)
                if found.rtype == QTYPE.CNAME:
                    target = str(found.rdata).rstrip(".")
        if name.startswith(("servfail", "refused")):
            reply.header.rcode = RCODE.SERVFAIL if name.startswith("s") else RCODE.REFUSED
        elif name not in self.server.names and name not in self.server.zone:
            reply.header.rcode = RCODE.NXDOMAIN
        for address in self.server.names.get(target, []):
            kind, record = (QTYPE.AAAA, AAAA) if ":" in address else (QTYPE.A, A)
            if kind == query.q.qtype:
                reply.add_answer(RR(target, kind, ttl=self.server.ttl, rdata=record(address)))
        sock.sendto(reply.pack(), self.client_address)


class NameServer(socketserver.UDPServer):
    """Names that begin with "silent" are never answered, and "lossy" ones not the first time.

    Those with "servfail" and "refused" get that.
    """

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self.socket.getsockname()[1]}"
        self.names: dict[str, list[str]] = {}
        self.zone: dict[str, list[str]] = {}  # records as in a zone file, after their name
        self.ttl = 300
        self.asked: list[str] = []
        self.seen: set[tuple[str, int]] = set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
