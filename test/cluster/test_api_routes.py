"""What the routes do: dispatch, waiting, paging, monitors, and Idempotency-Key."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from harness.cluster import eventually
from harness.web import Reply

ACTION = {"provider": "p", "payload": {"order": 7}}


def test_dispatch_is_committed_as_the_tokens_role(db, api, new_tenant, receiver):
    db.provider("p", receiver.url)
    ann, bob = (new_tenant("acteon_dispatcher").role for _ in range(2))
    later = {**ACTION, "run_at": "2099-01-01T00:00:00Z", "options": {"tenant": "t"}}
    answer = api("POST /v1/dispatch", later, api.token(ann))
    assert (answer.status, answer.json) == (202, {"id": 1})
    assert db.rows("SELECT owner, status FROM acteon.actions") == [(ann, "queued")]
    assert api("GET /v1/actions/1", token=api.token(bob)).status == 403
    assert api("GET /v1/actions/2").problem == (404, "NOT_FOUND", None)
    assert api("POST /v1/actions/1/cancel").json == {"id": 1, "cancelled": True}
    answer = api("POST /v1/dispatch?wait=true", ACTION)
    assert (answer.status, answer.json) == (200, {"id": 2, **db.wait(2)})
    assert [it.json for it in receiver.requests] == [ACTION["payload"]]


def test_one_bad_request_fails_only_itself_among_many(db, api):
    db.provider("p", None, "log")
    bodies = [{"provider": "p" if n % 3 else "none", "payload": n} for n in range(600)]
    with ThreadPoolExecutor(32) as threads:
        answers = list(
            threads.map(lambda it: api.send("POST", "/v1/dispatch", api.admin, it), bodies)
        )
    assert [it.status for it in answers] == [404, 202, 202] * 200
    accepted = {it.json["id"]: n for n, it in enumerate(answers) if it.status == 202}
    assert dict(db.rows("SELECT id, payload FROM acteon.actions")) == accepted


def test_a_commit_that_fails_is_not_acknowledged(db, api):
    db.provider("p", None, "log")
    db.run(
        """CREATE FUNCTION public.no() RETURNS trigger LANGUAGE plpgsql
           AS 'BEGIN RAISE ''no''; END';
           CREATE CONSTRAINT TRIGGER no AFTER INSERT ON acteon._queue INITIALLY DEFERRED
           FOR EACH ROW EXECUTE FUNCTION public.no()"""
    )
    for query in ("", "?wait=true"):
        assert api(f"POST /v1/dispatch{query}", ACTION).problem == (500, "INTERNAL", None)
    assert db.statuses() == {}


def test_requests_that_wait_block_no_other(db, api, receiver):
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url, health_url=receiver.url, timeout_seconds=60)
    db.monitor("m", url=receiver.url, timeout_seconds=60)
    holder = db.another()
    holder.run("BEGIN; SELECT acteon.trip('p')")
    waiting = [
        ("POST /v1/dispatch?wait=true", ACTION),
        ("POST /v1/monitors/m/check-now?owner=postgres", None),
        ("POST /v1/monitors/test", {"kind": "http", "options": {"url": receiver.url}}),
        ("GET /v1/providers/health?fresh=true", None),
    ]
    with ThreadPoolExecutor(5) as threads:
        answers = [threads.submit(api, *request) for request in waiting]
        eventually(lambda: receiver.busy == 4)
        blocked = threads.submit(api, "POST /admin/circuit-breakers/p/reset")
        assert api("GET /v1/summary").status == 200 and not any(it.done() for it in answers)
        assert api("POST /v1/dispatch?wait&timeout_seconds=1", ACTION).json == {"id": 2}
        holder.run("ROLLBACK")
        receiver.release()
        outcome, checked, tested, health = (it.result().json for it in answers)
    assert (outcome["outcome"], checked["status"], tested["status"]) == ("Executed", "up", "up")
    assert health["providers"][0]["healthy"] is True and blocked.result().status == 200
    assert len(receiver.requests) == 5 and len(db.results("m")) == 1
    viewer = api.token("acteon_viewer")
    assert api("GET /v1/providers/health?fresh=true", token=viewer).status == 403
    assert api("POST /v1/monitors/m/check-now?region=mars&owner=postgres").problem[:2] == (
        503,
        "PROBE_UNAVAILABLE",
    )


def test_breakers_by_a_name_that_needs_encoding(db, api):
    name = 'a/b "é"?+%'
    db.provider("other", None, "log")
    db.provider(name, None, "log", fallback_provider="other")
    path = f"/admin/circuit-breakers/{quote(name, safe='+')}"
    tripped = {"provider": name, "state": "open", "message": "circuit breaker tripped"}
    assert api(f"POST {path}/trip", {"reason": "why"}).json == tripped
    assert db.rows("SELECT reason, actor FROM acteon.breaker_events") == [("why", "acteon_admin")]
    first, second = api("GET /admin/circuit-breakers").json["circuit_breakers"]
    assert (first["state"], first["fallback_provider"]) == ("open", "other")
    assert "fallback_provider" not in second
    assert api("GET /v1/providers/health").json == db.one("SELECT acteon.health_snapshot()")
    assert api("POST /admin/circuit-breakers/none/reset").problem == (404, "NOT_FOUND", None)


def test_dead_letters_page_while_they_change_and_can_be_replayed(db, api, receiver):
    receiver.reply = Reply(400)
    db.provider("p", receiver.url)
    db.dispatch_many("p", 25)
    db.drain()
    assert [len(page) for page in api.pages("/v1/dead-letters?limit=5")] == [5] * 5
    first = api("GET /v1/dead-letters?limit=10").json
    receiver.reply = Reply()
    assert api("POST /v1/actions/20/replay").json == {"id": 20, "replayed": True}
    second = api(f"GET /v1/dead-letters?limit=10&cursor={first['next_cursor']}").json
    assert [it["id"] for it in first["items"] + second["items"]] == list(range(25, 5, -1))
    assert api("GET /v1/dead-letters?provider=other").json == {"items": [], "next_cursor": None}
    assert api("POST /v1/dead-letters/replay", {"provider": "p"}).json == {"count": 24}
    assert db.drain() == {"executed": 25}
    assert [
        [it["attempt"] for it in page] for page in api.pages("/v1/actions/1/attempts?limit=1")
    ] == [[1], [2]]


def test_a_page_of_large_items_ends_early(db, api):
    db.provider("p", None, "log")
    db.run("SELECT acteon.trip('p')")
    for _ in range(3):
        db.send("p", "x" * 3_000_000)
    assert [len(page) for page in api.pages("/v1/dead-letters?limit=9")] == [2, 1]


def test_monitors_in_bulk(db, api, new_tenant, receiver):
    def monitor(n):
        options = {"url": receiver.url, "tags": ["all", f"t{n % 2}"], "interval_seconds": 10**7}
        return {"name": f"M{n:02}", "kind": "http", "options": options}

    def names(query):
        return [
            it["monitor"] for page in api.pages(f"/v1/monitors?limit=4&{query}", ann) for it in page
        ]

    ann, bob = (api.token(new_tenant().role) for _ in range(2))
    many = [monitor(n) for n in range(10)]
    bad = {"monitors": [*many, {**monitor(10), "options": {"url": "nowhere"}}]}
    assert api("POST /v1/monitors/bulk", bad, ann).problem == (
        422,
        "INVALID_INPUT",
        "monitors[10].options.url",
    )
    assert api("POST /v1/monitors/bulk", {"monitors": many}, ann).json == {"count": 10}
    assert [api("POST /v1/monitors", monitor(0), it).status for it in (ann, bob)] == [409, 201]
    assert names("") == [it["name"] for it in many] and names("search=m09") == ["M09"]
    assert len(names("tag=t1")) == 5 and sum(map(len, api.pages("/v1/monitors?limit=1"))) == 11
    tags = [
        (it["tag"], it["monitors"]) for page in api.pages("/v1/tags?limit=2", ann) for it in page
    ]
    assert tags == [("all", 10), ("t0", 5), ("t1", 5)]
    change = "POST /v1/monitors/bulk-action"
    assert api(change, {"action": "delete", "names": ["M01", "none"]}, ann).status == 404
    assert api(change, {"action": "Pause", "names": ["M01", "M02"]}, ann).json == {"count": 2}
    assert api(change, {"action": "delete", "names": "M03"}, ann).json == {"count": 1}
    assert names("status=paused") == ["M01", "M02"]
    eventually(lambda: api("GET /v1/summary", token=ann).json["up"] == 7)
    assert api("GET /v1/monitors/M01", token=bob).status == 404
    assert api("GET /v1/monitors/M01?owner=postgres", token=bob).status == 403


def test_a_monitors_life_and_history(db, api, receiver):
    new = {"name": "a/b", "kind": "http", "options": {"url": receiver.url, "confirmations": 1}}
    new["secrets"] = {"bearer_token": "theSecret"}
    assert b"theSecret" not in api("POST /v1/monitors", new).body
    path = "/v1/monitors/a%2Fb"
    eventually(lambda: api(f"GET {path}").json["status"])
    changed = api(f"PATCH {path}", {"paused": True, "options": {"tags": "t"}}).json
    assert (changed["paused"], changed["tags"]) == (True, ["t"])
    checks = []
    for status in (500, 200, 500):
        receiver.reply = Reply(status)
        checks.insert(0, api(f"POST {path}/check-now").json)
    since = checks[-1]["checked_at"]
    assert sum(api.pages(f"{path}/results?limit=2&since={since}"), []) == checks
    assert [it["ended_at"] for [it] in api.pages("/v1/incidents?limit=1")] == [
        None,
        checks[1]["checked_at"],
    ]
    assert len(api("GET /v1/incidents?open=true").json["items"]) == 1
    assert 0 < api(f"GET {path}/uptime").json["uptime"] < 100
    assert api(f"DELETE {path}").status == 200
    assert {api(f"GET {path}{tail}").status for tail in ("", "/results", "/uptime")} == {404}


def test_an_idempotency_key_repeats_the_first_answer(db, api, receiver):
    def post(body=ACTION, token="", key="k"):
        return api("POST /v1/dispatch", body, token, Idempotency_Key=key)

    assert post().status == 404
    db.provider("p", receiver.url)
    assert [(it.status, it.json) for it in (post(), post())] == [(202, {"id": 1})] * 2
    assert post({**ACTION, "payload": 8}).problem == (422, "IDEMPOTENCY_KEY_REUSED", None)
    assert post(token=api.token("acteon_dispatcher")).json == {"id": 2}
    db.run(
        "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity"
        " WHERE backend_type = 'acteon executor'"
    )
    assert eventually(lambda: post().json.get("id")) == 1 and post(key="other").json == {"id": 3}
    db.run("UPDATE acteon._idempotency SET created_at = created_at - interval '24 h'")
    db.set("acteon.action_retention", "24h")
    eventually(lambda: post().json == {"id": 4})


def test_repeats_of_a_request_that_waits_share_its_action(db, api, receiver):
    receiver.reply = Reply(held=True)
    db.provider("p", receiver.url)
    with ThreadPoolExecutor(8) as threads:
        answers = [
            threads.submit(api, "POST /v1/dispatch?wait=true", ACTION, Idempotency_Key="k")
            for _ in range(8)
        ]
        eventually(lambda: receiver.busy)
        receiver.release()
        assert len({(it.result().status, it.result().body) for it in answers}) == 1
    assert answers[0].result().json["outcome"] == "Executed" and db.statuses() == {"executed": 1}


def test_signals_are_listed_in_pages(signals, api):
    names = ['"', "1", "null", "é"]
    for name in names:
        signals.run("SELECT acteon.register_signal(%s, owned => false)", name)
    listed = [it["signal"] for page in api.pages("/v1/signals?limit=1") for it in page]
    assert listed == names


def test_a_providers_history_joins_stored_minutes_to_the_present_one(db, api):
    db.provider("p", None, "log")
    db.dispatch_many("p", 3)
    db.drain()
    db.run(
        "INSERT INTO acteon._history SELECT date_trunc('minute', now()) - age,"
        " 10, 1, 5, 5, 6, 7, 'p' FROM unnest('{10 min, 3 h, 3 days, 20 days}'::interval[]) age"
    )
    for span, steps, requests in [
        ("hour", 60, 13),
        ("day", 24, 23),
        ("week", 28, 33),
        ("month", 30, 43),
    ]:
        history = api(f"GET /v1/providers/p/history?span={span}").json["steps"]
        assert (len(history), sum(it["requests"] for it in history)) == (steps, requests)
    recent = api("GET /v1/providers").json["items"][0]["recent"]
    assert recent[0] in ([10, 10, 1], [11, 10, 1]) and sum(it[1] for it in recent) == 13


def test_a_monitors_history_is_its_owners_alone(db, api, new_tenant, receiver):
    ann, bob = new_tenant(), new_tenant()
    ann.monitor("m", url=receiver.url)
    ann.check("m")
    for span in ("hour", "month"):
        [listed] = api(f"GET /v1/monitors?history={span}", token=api.token(ann.role)).json["items"]
        assert [step for step in listed["history"]["steps"] if any(step)] == [[1, 0, 0, 0]]
    assert (
        api(f"GET /v1/monitors/m/history?owner={ann.role}", token=api.token(bob.role)).status == 403
    )
    assert bob.rows("TABLE acteon._visible_rollup") == []


def test_transitions_come_newest_first_over_pages(db, api):
    db.provider("p", None, "log")
    db.run("SELECT acteon.trip('p', n::text), acteon.reset('p') FROM generate_series(1, 3) n")
    events = sum(api.pages("/v1/providers/p/events?limit=4"), [])
    assert [it["to_state"] for it in events] == ["closed", "open"] * 3
    assert [it["reason"] for it in events[1::2]] == ["3", "2", "1"]
