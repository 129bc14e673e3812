"""An SMTP server on loopback, by aiosmtpd, that records mail and can misbehave."""

import asyncio
import email
import email.policy
import logging
import socket
import ssl
import threading
from dataclasses import dataclass
from typing import Any

from aiosmtpd.smtp import SMTP, AuthResult

logging.getLogger("mail.log").setLevel(logging.CRITICAL)
logging.getLogger("asyncio").setLevel(logging.CRITICAL)


@dataclass
class Mail:
    sender: str
    recipients: list[str]
    content: bytes
    encrypted: bool

    @property
    def message(self) -> Any:
        return email.message_from_bytes(self.content, policy=email.policy.default)


class Mailbox:
    """`answers` maps RCPT or DATA to a reply; a command in `stalls` is never answered."""

    def __init__(
        self,
        starttls: ssl.SSLContext | None = None,
        tls: ssl.SSLContext | None = None,
        login: tuple[str, str] | None = None,
    ) -> None:
        self.mails: list[Mail] = []
        self.answers: dict[str, str] = {}
        self.stalls: set[str] = set()
        self.stalled = 0
        self.logins = 0
        self.login = login
        self.loop = asyncio.new_event_loop()
        self.server = self.loop.run_until_complete(
            self.loop.create_server(lambda: self.session(starttls), "127.0.0.1", 0, ssl=tls)
        )
        port = self.server.sockets[0].getsockname()[1]
        self.url = f"{'smtps' if tls else 'smtp'}://127.0.0.1:{port}"
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()

    def listen_on(self, listener: socket.socket, after: float) -> None:
        async def serve() -> None:
            await asyncio.sleep(after)
            server = await self.loop.create_server(lambda: self.session(None), sock=listener)
            await server.serve_forever()

        asyncio.run_coroutine_threadsafe(serve(), self.loop)

    def session(self, starttls: ssl.SSLContext | None) -> asyncio.BaseProtocol:
        protocol: asyncio.BaseProtocol = SMTP(
            self,
            hostname="mail.test",
            loop=self.loop,
            tls_context=starttls,
            require_starttls=starttls is not None,
            authenticator=self.authenticate,
            auth_required=self.login is not None,
            auth_require_tls=starttls is not None,
        )
        return protocol

    def authenticate(self, server: Any, session: Any, envelope: Any, how: str, data: Any) -> Any:
        known = (data.login.decode(), data.password.decode()) == self.login
        self.logins += known
        return AuthResult(success=known, handled=False)

    async def stall_if_told(self, command: str) -> None:
        self.stalled += command in self.stalls
        while command in self.stalls:
            await asyncio.sleep(0.02)

    async def handle_RCPT(
        self, server: Any, session: Any, envelope: Any, address: str, options: Any
    ) -> str:
        envelope.rcpt_tos.append(address)
        return self.answers.get("RCPT", "250 OK")

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        await self.stall_if_told("DATA")
        if "DATA" in self.answers:
            return self.answers["DATA"]
        encrypted = server.transport.get_extra_info("ssl_object") is not None
        self.mails.append(Mail(envelope.mail_from, envelope.rcpt_tos, envelope.content, encrypted))
        return "250 OK queued"

    async def handle_QUIT(self, server: Any, session: Any, envelope: Any) -> str:
        await self.stall_if_told("QUIT")
        return "221 Bye"

    async def shut_down(self) -> None:
        self.server.close()
        sessions = asyncio.all_tasks() - {asyncio.current_task()}
        for session in sessions:
            session.cancel()
        await asyncio.gather(*sessions, return_exceptions=True)

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self.shut_down(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()
