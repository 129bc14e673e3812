"""make playground: a shop with live traffic, its dashboard, and a psql prompt."""

import signal
import subprocess
from collections.abc import Callable

from demo.stage import DOWN, UP, Stage, stage
from demo.traffic import traffic
from harness.api import Api
from harness.cluster import BIN
from harness.web import Receiver, Reply, Request

WELCOME = """
A throwaway cluster is running, with providers that lead to servers on loopback:
  email -> webhook      us -> eu -> ap      payments      search
and monitors, of which shop alerts webhook. Traffic flows for an hour, and us comes and goes.

Try:
  CALL acteon.send('email', '{"to": "a@example.com", "subject": "Hello", "body": "Hi."}');
  CALL acteon.send('switch', '{"email": "down"}');   -- break a server; "up" repairs it
  CALL acteon.send('email', '{"to": "a@example.com", "subject": "Hello", "body": "Hi."}');
  SELECT * FROM acteon.provider_health \\gx
  SELECT * FROM acteon.breaker_events;
  CALL acteon.send('switch', '{"shop": "down"}');
  SELECT status, error FROM acteon.check_now('shop');

Breakers here open after 2 failures and recover after 20 s. \\q removes everything.
"""


def switch(on: Stage) -> Callable[[Request], Reply]:
    """A receiver that breaks and repairs the others, so that it can all be done from SQL."""

    def flip(request: Request) -> Reply:
        wanted = request.json if isinstance(request.json, dict) else {"": ""}
        for name, state in wanted.items():
            if name not in (*on.receivers, "email") or state not in ("up", "down"):
                return Reply(400, b'give {"provider": "up"} or {"provider": "down"}')
            if name == "email":
                on.mailbox.answers = {} if state == "up" else {"DATA": "451 out of disk space"}
            else:
                on.receivers[name].reply = UP if state == "up" else DOWN
        return Reply(200, request.body)

    return flip


def main() -> None:
    with stage() as on, traffic(on) as db:
        api = Api(db)
        on.receivers["switch"] = Receiver()
        on.receivers["switch"].reply = switch(on)
        db.run(on.create("switch"))
        print(f"{WELCOME}\nDashboard: {api.url}/\nToken:     {api.admin}\n", flush=True)
        # Ctrl-C is for psql.
        signal.signal(signal.SIGINT, lambda *_: None)
        subprocess.run([BIN / "psql", "-X"], env=on.cluster.environment)


if __name__ == "__main__":
    main()
