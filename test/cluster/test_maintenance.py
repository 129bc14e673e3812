"""What administrators do to a database, done while the worker is busy."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.cluster import eventually
from harness.stock import TABLES, carries_on, contents, stock
from harness.web import Reply

COUNT = 1500


@pytest.fixture
def busy(db, receiver):
    """Under way for some seconds, with one request that hangs."""
    receiver.script(Reply(held=True), Reply(delay=0.08))
    db.provider("p", receiver.url, timeout_seconds=300)
    db.dispatch_many("p", COUNT)
    eventually(lambda: len(receiver.requests) > 50)
    return db


def finish(db, receiver):
    receiver.release()
    assert db.drain() == {"executed": COUNT}
    assert len(set(receiver.ids())) == COUNT


def test_drop_database(busy):
    admin = busy.another("postgres")
    busy.connection.close()
    admin.run(f"DROP DATABASE {busy.name}")
    assert admin.one("SELECT count(*) FROM pg_database WHERE datname = %s", busy.name) == 0


def test_drop_of_another_database(busy, receiver):
    worker = busy.worker()
    busy.run("CREATE DATABASE bystander")
    busy.run("DROP DATABASE bystander")
    finish(busy, receiver)
    assert busy.worker() == worker


def test_use_as_a_template_and_rename(busy, receiver):
    admin = busy.another("postgres")
    busy.connection.close()
    admin.run(f"CREATE DATABASE copy TEMPLATE {busy.name}")
    copy_has_worker = "SELECT true FROM pg_stat_activity WHERE datname = 'copy' AND state IS NULL"
    eventually(lambda: admin.one(copy_has_worker))
    admin.run("DROP DATABASE copy")
    admin.run(f"ALTER DATABASE {busy.name} RENAME TO renamed")
    admin.run(f"ALTER DATABASE renamed RENAME TO {busy.name}")
    busy.connect()
    finish(busy, receiver)


@pytest.mark.parametrize("command", ["VACUUM FULL {}", "REINDEX TABLE CONCURRENTLY {}"])
def test_rewriting_the_tables(busy, receiver, command):
    for table in busy.column(TABLES) * 2:
        busy.run(command.format(f"acteon.{table}"))
    finish(busy, receiver)
    assert len(receiver.requests) == COUNT


def test_drop_extension_and_create_it_again(busy, receiver, backup):
    busy.run("BEGIN; DROP EXTENSION acteon; CREATE EXTENSION acteon")
    backup.reply = Reply(body=b"from the new provider")
    busy.provider("p", backup.url)
    action = busy.dispatch("p")
    busy.run("COMMIT")
    receiver.release()
    assert busy.wait(action)["response"]["body"] == "from the new provider"
    assert busy.health("p").total_requests == 1
    busy.run("DROP EXTENSION acteon")
    sql = "SELECT FROM pg_stat_activity WHERE backend_type = 'acteon worker' AND datname = %s"
    eventually(lambda: not busy.rows(sql, busy.name))


def test_results_wait_while_their_table_is_locked(db, receiver):
    db.provider("p", receiver.url)
    holder = db.another()
    holder.run("BEGIN; LOCK acteon._result IN SHARE MODE")
    db.dispatch_many("p", 6000)
    eventually(lambda: (db.one("SELECT unrecorded FROM acteon.workers") or 0) >= 4096)
    assert "_result" in db.one("SELECT detail FROM acteon.diagnose() WHERE NOT ok")
    assert len(receiver.requests) < 4500
    holder.run("ROLLBACK")
    assert (db.drain(), len(receiver.requests)) == ({"executed": 6000}, 6000)


def test_a_lock_that_held_up_the_start_is_no_finding_once_the_worker_runs(db):
    """The commit of CREATE EXTENSION wakes a worker before it has let go of its locks."""
    worker = db.worker()
    holder = db.another()
    holder.run("BEGIN; LOCK acteon._provider")
    db.run("SELECT pg_terminate_backend(%s)", worker)
    starting = "SELECT last_error FROM acteon.workers WHERE state = 'starting'"
    eventually(lambda: db.column(starting) == ['table "acteon._provider" is locked'])
    holder.run("ROLLBACK")
    db.worker()
    assert db.rows("SELECT * FROM acteon.diagnose() WHERE NOT ok") == []


def test_a_locked_or_bad_row_fails_only_itself(db, receiver):
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url)
    locked, bad, *_ = db.dispatch_many("p", 30)
    eventually(lambda: receiver.busy == 30)
    db.run(f"ALTER TABLE acteon._result ADD CONSTRAINT bad CHECK (id <> {bad})")
    holder = db.another()
    holder.run(f"BEGIN; SELECT FROM acteon._queue WHERE id = {locked} FOR UPDATE")
    receiver.release()
    eventually(lambda: db.statuses() == {"executed": 28, "in_flight": 2})
    holder.run("ROLLBACK")
    db.run("ALTER TABLE acteon._result DROP CONSTRAINT bad")
    assert (db.drain(), len(receiver.requests)) == ({"executed": 30}, 30)


def test_triggers_and_indexes_that_an_administrator_adds_are_kept_up(db, receiver):
    receiver.script(Reply(500), Reply())
    db.run(
        """CREATE TABLE audit (operation text);
           CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql
               AS 'BEGIN INSERT INTO public.audit VALUES (TG_OP); RETURN NULL; END';
           CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON acteon._queue
               FOR EACH ROW EXECUTE FUNCTION audit();
           CREATE INDEX ON acteon._result (upper(provider)) WHERE attempts > 1;
           CREATE PUBLICATION everything FOR ALL TABLES;
           SET enable_seqscan = off"""
    )
    db.provider("p", receiver.url)
    db.send("p")
    assert db.column("TABLE audit") == ["INSERT", "UPDATE", "DELETE"]
    sql = "SELECT count(*) FROM acteon._result WHERE upper(provider) = 'P' AND attempts > 1"
    assert db.one(sql) == 1


def test_autovacuum_learns_of_the_workers_dead_rows(db):
    db.provider("p", None, "log")
    db.dispatch_many("p", 20)
    sql = "SELECT n_tup_del FROM pg_stat_all_tables WHERE relid = 'acteon._queue'::regclass"
    eventually(lambda: db.one(sql) == 20)


def test_a_dump_restores_everything(db, own_server, receiver, backup):
    first = stock(db, receiver, backup)
    copy = own_server(install=False)
    copy.cluster.psql(db.cluster.tool("pg_dump", db.name))
    assert contents(copy) == contents(db) and all(contents(db).values())
    assert carries_on(copy, receiver, first)
    assert copy.one("SELECT max(id) FROM acteon.actions") == db.dispatch("p")


def test_the_worker_idles_until_a_restore_has_set_the_sequences(db, own_server, receiver):
    db.set("acteon.enabled", "off")
    db.worker("disabled")
    db.provider("p", receiver.url)
    db.dispatch_many("p", 10)
    dump = db.cluster.tool("pg_dump", db.name).splitlines(keepends=True)
    copy = own_server(install=False)
    copy.cluster.psql("".join(line for line in dump if "setval" not in line))
    copy.worker("restoring")
    copy.idle_for_a_round()
    assert receiver.requests == []
    copy.cluster.psql("".join(line for line in dump if "setval" in line))
    assert copy.drain() == {"executed": 10}


def test_a_waiting_caller_does_not_hold_up_vacuum_full(db, receiver):
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, timeout_seconds=300)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(db.another().send, "p")
        sql = "SELECT true FROM pg_stat_activity WHERE query ~ 'wait' AND wait_event = 'Extension'"
        eventually(lambda: db.one(sql))
        db.run("VACUUM FULL acteon._queue")
        receiver.release()
        assert waiting.result()["outcome"] == "Executed"
