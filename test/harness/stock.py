"""A database with something in every table, and ways to compare two of them."""

from typing import Any

from harness.api import Api
from harness.database import Database
from harness.web import Receiver, Reply

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'acteon' ORDER BY 1"

# Rows that are otherwise there only for a moment, or only on an agent whose server is gone.
OF_REGIONS = """
SELECT acteon.create_region('eu', 'postgres');
INSERT INTO acteon._inbox VALUES (now(), 0, 0, -1, 'eu', 'for no worker');
INSERT INTO acteon._membership VALUES (now(), 'postgres', 'eu', 'gone');
INSERT INTO acteon._outbox VALUES (now(), 0, 1, 'unsent');
INSERT INTO acteon._assignment SELECT -id, 1, 1, 1, true, name, kind, options, secrets, true, 1
FROM acteon._monitor
"""

# Of each object but the partitions, which the worker makes.
DEFINITIONS = """
SELECT concat_ws(' ', pg_get_functiondef(oid), obj_description(oid, 'pg_proc'),
                 ARRAY(SELECT unnest(proacl)::text ORDER BY 1))
FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace
UNION ALL
SELECT concat_ws(' ', relname, relkind, reloptions, obj_description(c.oid, 'pg_class'),
    ARRAY(SELECT unnest(relacl)::text ORDER BY 1), pg_get_viewdef(c.oid), pg_get_indexdef(c.oid),
    c.oid IN (SELECT unnest(extconfig) FROM pg_extension),
    ARRAY(SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = c.oid),
    ARRAY(SELECT (attname, atttypid::regtype, attnotnull, attcollation::regcollation,
        attstorage)::text
          FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum))
FROM pg_class c WHERE relnamespace = 'acteon'::regnamespace AND relname !~ '^_(check|rollup)_[0-9]'
ORDER BY 1
"""


def stock(db: Database, receiver: Receiver, backup: Receiver) -> int:
    """Leaves provider p paused with 101 actions pending. Returns that with dedup_key k."""
    receiver.script(Reply(500), Reply(), Reply(400), Reply())
    db.provider("p", receiver.url, secrets={"bearer_token": "t0ken"})
    db.provider("tripped", receiver.url, fallback_provider="p", recovery_timeout_seconds=3600)
    db.send("p")
    db.send("p")
    backup.reply = Reply(500)
    db.provider("pool", None, endpoints=[backup.url], max_retries=0)
    db.send("pool")
    db.monitor("m", url=backup.url, confirmations=1, regions="local")
    db.check("m")
    db.run(OF_REGIONS)
    db.run("SELECT acteon.trip('tripped'), acteon.pause('p')")
    first = int(db.one("SELECT acteon.dispatch('p', '0', dedup_key => 'k')"))
    db.dispatch_many("tripped", 100)
    Api(db)("POST /admin/circuit-breakers/tripped/trip", Idempotency_Key="k")
    db.run("SELECT pg_terminate_backend(%s, 30000)", db.worker())
    return first


def contents(db: Database) -> dict[str, list[Any]]:
    sql = 'SELECT t::text COLLATE "C" FROM acteon.{} t ORDER BY 1'
    return {table: db.column(sql.format(table)) for table in db.column(TABLES)}


def carries_on(db: Database, receiver: Receiver, first: int) -> bool:
    """Does a copy of a stocked database remember its keys and secrets, and deliver the rest?"""
    again = db.one("SELECT acteon.dispatch('p', '0', dedup_key => 'k')")
    db.provider("new", receiver.url)
    db.dispatch("p")
    db.run("SELECT acteon.resume('p')")
    statuses = db.drain()
    return (
        again,
        statuses,
        receiver.requests[-1].headers["Authorization"],
        db.check("m").status,
    ) == (
        first,
        {"executed": 3, "failed": 2, "rerouted": 100},
        "Bearer t0ken",
        "down",
    )
