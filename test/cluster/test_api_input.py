"""JSON as people send it, and requests that are refused."""

import codecs
import json

import pytest

from harness.web import Reply

TEXT = json.dumps({"provider": "p", "payload": "Zoë"}, ensure_ascii=False)


@pytest.fixture(autouse=True)
def provider(db, receiver):
    receiver.reply = Reply()
    db.provider("p", receiver.url)


def test_json_as_people_send_it(db, api):
    for body, content_type in [
        (TEXT.encode(), "application/x-www-form-urlencoded"),
        (codecs.BOM_UTF8 + TEXT.encode(), "application/json"),
        (f"\r\n {TEXT}\r\n".encode(), 'application/json; charset="UTF-8"'),
        (TEXT.encode("utf-16"), "text/plain"),
        (TEXT.encode("cp1252"), "application/json;charset=windows-1252"),
        (iter([bytes([byte]) for byte in TEXT.encode()]), "application/json"),
    ]:
        assert api("POST /v1/dispatch", body, Content_Type=content_type).status == 202
    assert (
        api.send(
            "POST", "/v1/dispatch/", None, TEXT.encode(), Authorization=f"bearer  {api.admin}"
        ).status
        == 202
    )
    assert db.column("SELECT payload FROM acteon.actions") == ["Zoë"] * 7


def test_a_bad_body_names_its_cause(db, api):
    good = {"provider": "p", "payload": 1}
    for body, status, field, cause in [
        (b'{"provider": "p",}', 400, None, "not valid JSON"),
        (b"provider=p", 400, None, "not valid JSON"),
        (b'{"provider": "\\u0000"}', 400, None, "not valid JSON"),
        (TEXT.encode("cp1252"), 400, None, "not UTF-8"),
        (b"[]", 400, None, "a JSON object"),
        (None, 422, "provider", "required"),
        ({"provider": "p"}, 422, "payload", "required"),
        ({**good, "provider": ["p"]}, 422, "provider", "a list"),
        ({**good, "dedupkey": "k"}, 422, "dedupkey", 'Did you mean "dedup_key"'),
        ({**good, "run_at": "soon"}, 422, "run_at", "timestamp"),
        ({**good, "action_type": "a\nb"}, 422, "action_type", "control characters"),
        ({**good, "options": []}, 422, "options", "an object"),
        ({**good, "options": {"tenat": 1}}, 422, "options.tenat", 'Did you mean "tenant"'),
        (b'{"payload": ' + b"[" * 100_000, 413, None, "100 levels"),
        (b'{"payload": [' + b"0," * 1_000_001, 413, None, "1000000 values"),
        (b'{"payload": 1e999999}', 413, None, "exponents"),
        ({**good, "payload": "x" * 2**24}, 413, "payload", "16 MB"),
    ]:
        answer = api("POST /v1/dispatch", body)
        assert answer.problem[::2] == (status, field) and cause in answer.json["error"]["message"]
    assert db.statuses() == {}


def test_a_bad_charset_or_scheme_names_its_cause(api):
    for charset, cause in [("klingon", "is not known"), ("ascii", "not valid ascii")]:
        answer = api("POST /v1/dispatch", TEXT.encode(), Content_Type=f"a/b; charset={charset}")
        assert answer.status == 400 and cause in answer.json["error"]["message"]
    answer = api.send("GET", "/v1/summary", Authorization=f"Basic {api.admin}")
    assert answer.status == 401 and "Bearer <token>" in answer.json["error"]["message"]


def test_a_bad_path_or_query_names_its_cause(api):
    for path, status, field in [
        ("/v1/actions/abc", 422, "id"),
        ("/v1/monitors?limit=0", 422, "limit"),
        ("/v1/monitors?limit=1001", 422, "limit"),
        ("/v1/monitors?limt=1", 422, "limt"),
        ("/v1/monitors?status=fine", 422, "status"),
        ("/v1/monitors?cursor=zz", 422, "cursor"),
        ("/v1/dead-letters?cursor=5b5d", 422, None),
        ("/v1/monitors?owner=nobody_at_all", 404, "owner"),
        ("/v1/monitors/%ff", 422, "name"),
        ("/v1/monitors/a%00b", 400, "name"),
    ]:
        assert api(f"GET {path}").problem[::2] == (status, field), path
    assert api.send("GET", "/v2").problem == (404, "NOT_FOUND", None)
    wrong = api.send("PUT", "/v1/monitors")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "GET, POST")
    assert (api.send("HEAD", "/health/live").status, api.send("HEAD", "/health/live").body) == (
        200,
        b"",
    )


def test_a_body_over_the_limit_is_refused_before_it_is_sent(api):
    early = api("POST /v1/dispatch", Content_Length=str(2**30))
    chunked = api("POST /v1/dispatch", iter([b" " * 2**20] * 18))
    assert early.problem == chunked.problem == (413, "LIMIT_EXCEEDED", None)
    assert api("POST /v1/dispatch", {"provider": "p", "payload": "x" * (2**24 - 2)}).status == 202
    assert api.send("GET", "/health/live", X_Long="x" * 40_000).status in (413, 431)


def test_a_latin1_database_speaks_utf8(db, cleanup, api):
    db.run(f"CREATE DATABASE {db.name}_latin TEMPLATE template0 ENCODING 'LATIN1'")
    cleanup.callback(db.run, f"DROP DATABASE {db.name}_latin WITH (FORCE)")
    latin = db.another(f"{db.name}_latin")
    latin.run("CREATE EXTENSION acteon")
    latin.provider("pé", None, "log")
    api = type(api)(latin)
    assert (
        api("POST /v1/dispatch?wait=true", {"provider": "pé", "payload": "é"}).json["provider"]
        == "pé"
    )
    assert api("POST /v1/dispatch", {"provider": "pé", "payload": "日本"}).status in (400, 422)
    assert 'provider="pé"' in api("GET /metrics").body.decode()
