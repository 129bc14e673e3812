"""Delivery under load, while Patroni changes the primary."""

import collections
import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness.cluster import eventually
from harness.patroni import patroni
from harness.web import Reply

MOST_ORDERS = 50_000
ORDER = (
    "WITH o AS (INSERT INTO orders VALUES (%s) RETURNING n) SELECT acteon.dispatch('p',"
    " to_jsonb(n)) FROM o"
)


@pytest.mark.timeout(600)
def test_a_switchover_and_a_killed_primary_lose_nothing(postgres, receiver):
    numbers, acknowledged, stop = itertools.count(), [], threading.Event()

    def connect():
        return psycopg.connect(cluster.conninfo(), autocommit=True)

    def ask(sql):
        with contextlib.suppress(psycopg.OperationalError), connect() as connection:
            return [row[0] for row in connection.execute(sql)]

    def take_orders():
        while not stop.wait(0.1):
            with contextlib.suppress(psycopg.OperationalError), connect() as connection:
                while not stop.wait(0.005) and (n := next(numbers)) < MOST_ORDERS:
                    connection.execute(ORDER, [n])
                    acknowledged.append(n)

    def go_on():
        before = len(acknowledged)
        eventually(lambda: len(acknowledged) > before + 500, 120)

    receiver.reply = Reply(delay=0.1)
    # The servers end first, which frees any client that waits for a standby.
    with ThreadPoolExecutor() as threads, patroni(postgres, 3) as cluster:
        first, second = cluster.node("primary"), cluster.node("sync")
        with connect() as connection:
            connection.execute("CREATE EXTENSION acteon; CREATE TABLE orders (n int PRIMARY KEY)")
            options = f'{{"url": "{receiver.url}", "max_concurrency": 64}}'
            connection.execute("SELECT acteon.create_provider('p', 'webhook', %s)", [options])
        clients = [threads.submit(take_orders) for _ in range(2)]
        try:
            go_on()
            assert first.ask("/switchover", {"leader": first.name, "candidate": second.name})
            assert cluster.node("primary") is second
            go_on()
            cluster.node("sync")
            second.kill()
            assert cluster.node("primary") is not second
            go_on()
        finally:
            stop.set()
        assert [client.result() for client in clients] == [None, None]
        eventually(lambda: ask("SELECT count(*) FROM acteon._queue") == [0], 120)
        orders = set(ask("TABLE orders"))

    ids = collections.defaultdict(set)
    for request in receiver.requests:
        ids[request.json].add(request.headers["webhook-id"])
    print(len(acknowledged), "acknowledged;", len(receiver.requests) - len(ids), "repeats")
    assert set(acknowledged) <= set(ids) == orders
    assert {len(each) for each in ids.values()} == {1} and len(receiver.requests) > len(ids)
