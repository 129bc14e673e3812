"""The manual: its SQL runs, its links lead somewhere, and the source is laid out as it says."""

import re

import pytest

from harness.api import free_port
from harness.cluster import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_SQL = [page for page in PAGES if "```sql" in page.read_text()]

# What a page takes for granted.
PROVIDERS = {
    "actions": "webhook",
    "breakers": "us eu ap",
    "metrics": "webhook",
    "monitors": "email",
    "providers": "api",
    "security": "billing",
    "signals": "email",
    "operations": "webhook",
}
GIVEN = """
CREATE ROLE app;
CREATE TABLE seen (webhook_id text PRIMARY KEY);
CREATE TABLE orders (id int);
CREATE TRIGGER orders_webhook BEFORE UPDATE ON orders
    FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
CREATE SCHEMA net;
CREATE FUNCTION net.http_post(url text, body jsonb) RETURNS int RETURN 1;
"""

# Any other page runs with the worker off, since its providers' addresses are real ones.
NEED_A_WORKER = ("actions", "monitors")


def as_script(block, page):
    if block.startswith("PERFORM"):
        return f"DO $$DECLARE new orders := ROW(1); BEGIN {block} END$$"
    if block.startswith("ALTER DATABASE staging"):
        return (
            f"CREATE DATABASE staging; {block} DROP DATABASE staging; CREATE DATABASE production;"
        )
    token = "(SELECT token FROM acteon.permit('geocoder'))"
    return block.replace("$1", token if page == "breakers" else "'an id'")


@pytest.mark.parametrize("page", WITH_SQL, ids=lambda it: it.stem)
def test_its_sql_runs(own_server, receiver, page):
    name = page.stem
    db = own_server({"acteon.enabled": name in NEED_A_WORKER}, install=name != "README")
    db.run(GIVEN)
    for provider in PROVIDERS.get(name, "").split():
        db.provider(provider, receiver.url, allow_overrides=True)
    for block in re.findall(r"^```sql\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        local = re.sub(r"https?://([\w.]*example\.com|localhost:4318)", receiver.url, block)
        db.cluster.psql(as_script(local.replace("8080", str(free_port())), name))
    assert bool(receiver.requests) == (name in NEED_A_WORKER)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_its_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page.name,
                path,
                anchor,
            )
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_it_names_every_function_view_setting_and_finding():
    manual = "".join(page.read_text() for page in PAGES)
    recorded = (ROOT / "test/released/surface.txt").read_text()
    names = re.findall(r"^(?:function |view |setting acteon\.)(\w+)", recorded, re.MULTILINE)
    assert len(names) > 80 and [it for it in names if not re.search(rf"[`. ]{it}\b", manual)] == []
    source = (ROOT / "src/admin/diagnose.c").read_text()
    items = set(re.findall(r'add_(?:finding|names)\(\s*fcinfo,\s*"(.*?)"', source))
    operations = (ROOT / "docs/operations.md").read_text()
    assert len(items) > 10 and [it for it in items if f"`{it}`" not in operations] == []


def test_a_folder_includes_only_those_above_it():
    order = re.findall(
        r"^\| `src/(\w+)`", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
    )
    assert sorted(order) == sorted(it.name for it in (ROOT / "src").iterdir() if it.is_dir())
    for file in ROOT.glob("src/*/*.[ch]"):
        own = order.index(file.parent.name)
        for folder, header in re.findall(r'#include "(\w+)/(.*)"', file.read_text()):
            if (ROOT / "src" / folder / header).exists():
                assert order.index(folder) <= own, f"{file.name} includes {folder}/{header}"
        assert "PG_VERSION_NUM" not in file.read_text(), "that belongs in compat.h"
