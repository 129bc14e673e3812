"""What keeps later releases compatible with users' programs and stored data."""

import json
import re

import pytest

from harness.cluster import ROOT, pg_config
from harness.metrics import Scrape
from harness.stock import DEFINITIONS, carries_on, contents, stock

VERSION = re.search(r"default_version = '(.*)'", (ROOT / "acteon.control").read_text())[1]
RECORD = ROOT / "test/released/surface.txt"
RELEASED = sorted(RECORD.parent.glob("acteon--*.sql"))

SQL_SURFACE = """
SELECT format('function %s -> %s: %s', proname, pg_get_function_result(oid),
    pg_get_function_arguments(oid))
FROM pg_proc WHERE pronamespace = 'acteon'::regnamespace AND proname !~ '^_'
UNION ALL
SELECT format('view %s: %s', relname,
    string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum))
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
WHERE relnamespace = 'acteon'::regnamespace AND relname !~ '^_' GROUP BY relname
UNION ALL
SELECT concat_ws(' ', 'setting', name, vartype, '=', quote_literal(boot_val), unit)
    FROM pg_settings WHERE name ~ '^acteon'
"""


def surface(db, api):
    """A line for each thing, written so that a compatible change only makes it longer."""
    lines = db.column(SQL_SURFACE)
    lines += re.findall(r"^# TYPE (.*)", Scrape(db).text, re.MULTILINE)
    lines = [f"metric {it}" if it.startswith("acteon_") else it for it in lines]
    for method, path, operation in api.operations():
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        fields = [f"?{it['name']}" for it in operation["parameters"] if it["in"] == "query"]
        fields += body.get("schema", {}).get("properties", [])
        lines += [f"route {method} {path} {it}" for it in ["exists", *fields]]
    for name, schema in api.document["components"]["schemas"].items():
        lines += [f"answer {name} has {key}" for key in schema.get("properties", [])]
    return sorted(lines)


def test_the_public_surface_is_the_recorded_one(db, api):
    built, recorded = surface(db, api), RECORD.read_text().splitlines()
    (ROOT / "results").mkdir(exist_ok=True)
    (ROOT / "results/surface.txt").write_text("".join(f"{line}\n" for line in built))

    def is_kept(old):
        added = (new[len(old) :] for new in built if new.startswith(old))
        grown = r"(,? [^,]* DEFAULT [^,]*)*" if old.startswith("function") else r"(, .*)?"
        return any(re.fullmatch(grown, it) for it in added)

    assert [old for old in recorded if not is_kept(old)] == [], "users' programs would break"
    assert built == recorded, "it has grown: copy results/surface.txt to test/released"


@pytest.mark.parametrize("script", [None, *RELEASED], ids=lambda it: it.name if it else "rehearsal")
def test_an_updated_a_restored_and_a_fresh_install_agree(
    postgres, own_server, receiver, backup, script
):
    """The rehearsal is an update with no change of its own, as make would build it."""
    bin_depth = len(pg_config("--bindir").parts) - 1
    folder = postgres.parents[bin_depth] / pg_config("--sharedir").relative_to("/") / "extension"
    old = script.stem.split("--")[1] if script else "rehearsal"
    (folder / f"acteon--{old}.sql").write_text(
        (script or folder / f"acteon--{VERSION}.sql").read_text()
    )
    if not script:
        api = "".join(part.read_text() for part in sorted(ROOT.glob("sql/api/*.sql")))
        (folder / f"acteon--{old}--{VERSION}.sql").write_text(api)

    fresh, updated, restored = own_server(), own_server(install=False), own_server(install=False)
    first = stock(fresh, receiver, backup)
    updated.run(f"CREATE EXTENSION acteon VERSION '{old}'")
    updated.worker("outdated")
    stored = (
        script.with_suffix(".data").read_text()
        if script
        else fresh.cluster.tool("pg_dump", "postgres")
    )
    updated.cluster.psql(stored.replace("CREATE SCHEMA acteon;", ""))
    updated.run("ALTER EXTENSION acteon UPDATE")
    restored.cluster.psql(updated.cluster.tool("pg_dump", "postgres"))

    assert fresh.column(DEFINITIONS) == updated.column(DEFINITIONS) == restored.column(DEFINITIONS)
    assert contents(updated) == contents(restored) and all(contents(updated).values())
    assert script or contents(updated) == contents(fresh)
    for name, server in (
        [("p", receiver), ("tripped", receiver), ("pool", backup)] if script else []
    ):
        updated.alter(name, url=server.url, endpoints=None, health_interval_seconds=0)
    if script:
        updated.run("SELECT acteon.alter_monitor('m', %s)", {"url": backup.url})
    assert carries_on(updated, receiver, first)


def test_the_packages_name_this_version_and_what_pgxn_requires():
    meta = json.loads((ROOT / "META.json").read_text())
    assert {"abstract", "license", "maintainer", "meta-spec", "name", "provides", "version"} <= set(
        meta
    )
    provided = meta["provides"]["acteon"]
    assert meta["version"] == provided["version"] == VERSION and re.fullmatch(
        r"\d+\.\d+\.\d+", VERSION
    )
    assert (ROOT / provided["file"]).exists() and (ROOT / provided["docfile"]).exists()
    assert (ROOT / "debian/changelog").read_text().startswith(f"acteon ({VERSION}) ")
