"""A real Prometheus, and the Grafana dashboard's queries against it."""

import json
import re

from harness.cluster import ROOT, eventually
from harness.prometheus import prometheus
from harness.web import Reply

DASHBOARD = json.loads((ROOT / "monitoring/grafana.json").read_text())
VARIABLES = {"$instance": ".*", "$provider": ".*", "$__rate_interval": "1m"}


def test_it_sees_a_breaker_open_and_close(db, api, tmp_path):
    query = 'acteon_provider_circuit_state{provider="p \\"é\\"",state="open"}'
    db.provider('p "é"', None, "log")
    with prometheus(api, tmp_path) as ask:
        for call, expected in [("reset", "0"), ("trip", "1"), ("reset", "0")]:
            db.run(f"SELECT acteon.{call}(%s)", 'p "é"')
            eventually(lambda: [it["value"][1] for it in ask(query)] == [expected])


def filled_in(query):
    for name, value in VARIABLES.items():
        query = query.replace(name, value)
    return query


def test_every_query_of_the_grafana_dashboard_finds_something_in_a_scene(db, api, nodes, tmp_path):
    def is_above_zero(query):
        db.dispatch_many("pool", 3)
        return any(float(it["value"][1]) > 0 for it in ask(filled_in(query)))

    nodes[2].reply = Reply(503)
    db.provider("pool", None, endpoints=[{"url": it.url} for it in nodes], strike_threshold=5)
    db.provider("alone", nodes[2].url, max_retries=0, failure_threshold=1)
    db.provider("slow", nodes[0].url, rate_limit_per_second=0.1)
    db.monitor("shop", url=nodes[2].url, interval_seconds=1)
    with prometheus(api, tmp_path) as ask:
        eventually(lambda: ask('acteon_circuit_breaker_events_total{provider="pool"}'))
        db.dispatch_many("pool", 30)
        db.dispatch_many("slow", 30)
        db.send("alone")
        queries = [it["expr"] for panel in DASHBOARD["panels"] for it in panel.get("targets", [])]
        assert len(queries) >= 14
        for query in queries:
            print(query)
            eventually(lambda: is_above_zero(query))
        for variable in DASHBOARD["templating"]["list"][1:]:
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            assert all(it["metric"][label] for it in eventually(lambda: ask(filled_in(series))))
