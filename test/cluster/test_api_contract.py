"""The OpenAPI document, and every route as every role."""

import html
import json
import re
import subprocess

from harness.cluster import ROOT, eventually
from harness.web import Reply

ROLES = {
    "viewer": {"viewer"},
    "dispatcher": {"dispatcher"},
    "reporter": {"reporter"},
    "tenant": {"tenant"},
    "operator": {"operator", "viewer", "reporter"},
    "admin": {"admin", "operator", "viewer", "reporter", "dispatcher", "tenant"},
}
WHO_MAY = {
    "anyone": "getLiveness getReadiness getStartup getOpenApi getDocs getDashboard"
    " getDashboardFile getSession",
    "viewer": "getMetrics listBreakers listProviders getProviderHistory listEndpoints"
    " listBreakerEvents listWorkers",
    "viewer dispatcher": "getProviderHealth",
    "viewer reporter": "listSignals getProbes",
    "reporter": "registerSignal heartbeat signalDown unregisterSignal",
    "dispatcher": "dispatch",
    "dispatcher operator": "getAction listAttempts cancelAction listDeadLetters"
    " listDeadLetterCounts",
    "operator": "tripBreaker resetBreaker clearCooldowns replayAction replayAll"
    " pauseProvider resumeProvider",
    "viewer tenant": "listMonitors getMonitor listResults getUptime listIncidents listTags"
    " getSummary getMonitorHistory listMonitorRegions listRegions",
    "tenant operator": "testMonitor checkNow changeMonitors",
    "admin": "createRegion dropRegion",
    "tenant": "createMonitor createMonitors alterMonitor dropMonitor",
}


def example_of(operation):
    return (
        operation.get("requestBody", {})
        .get("content", {})
        .get("application/json", {})
        .get("example")
    )


def set_the_stage(db, role, operation, receiver):
    """What the document's examples name, owned by the role. Returns the action's id."""
    db.run("SELECT acteon.drop_monitor(monitor, owner => owner) FROM acteon.monitors")
    db.run("SELECT acteon.unregister_signal(signal) FROM acteon.signals")
    db.run("SELECT acteon.trip('email'), acteon.reset('email'), acteon.resume('email')")
    db.run("SELECT acteon.drop_region('eu', true)")
    if operation != "createRegion":
        db.run("SELECT acteon.create_region('eu', 'agent_eu')")
    db.run(f"GRANT acteon_admin TO {role}; SET ROLE {role}")
    if not operation.startswith("createMonitor"):
        db.monitor("shop", url=f"{receiver.url}/fails", confirmations=1, tags="t", regions="local")
        db.check("shop")
    db.run("SELECT acteon.register_signal('consumer', owned => false)")
    action = db.dispatch("email")
    db.wait(action)
    db.run(f"RESET ROLE; REVOKE acteon_admin FROM {role}")
    return action


def test_every_route_as_every_role(signals, api, receiver):
    db = signals
    db.run("CREATE ROLE agent_eu")
    db.set("acteon.tenant_networks", "127.0.0.1")
    receiver.reply = lambda request: Reply(400 if request.path == "/fails" else 200)
    db.provider("email", None, endpoints=[{"url": f"{receiver.url}/fails"}])
    who_may = {id: set(roles.split()) for roles, ids in WHO_MAY.items() for id in ids.split()}
    assert set(who_may) == {operation["operationId"] for _, _, operation in api.operations()}
    for name, rights in ROLES.items():
        role = f"{db.name}_{name}"
        db.run(f"CREATE ROLE {role} IN ROLE acteon_{name}")
        token = api.token(role)
        for method, path, operation in api.operations():
            id = operation["operationId"]
            action = set_the_stage(db, role, id, receiver)
            db.run(f"GRANT acteon_{name} TO {role}")
            path = path.format(
                provider="email",
                file="index.html",
                region="eu",
                id=action,
                name="consumer" if "sig" in path else "shop",
            )
            body = json.dumps(example_of(operation)).replace(
                "https://shop.example.com", receiver.url
            )
            answer = api(f"{method} {path}", json.loads(body), token)
            allowed = who_may[id] & (rights | {"anyone"})
            assert answer.status in ((200, 201, 202) if allowed else (403,)), (
                name,
                id,
                answer.body,
            )
            assert not allowed or not id.startswith("list") or b"[]," not in answer.body[:20], id


def test_every_route_with_no_token_and_with_one_that_has_ended(db, api):
    db.run(f"CREATE ROLE {db.name}_maker IN ROLE acteon_admin; CREATE ROLE {db.name}_promoted")
    ended = [
        None,
        "acteon_made_up",
        api.token("acteon_admin", "epoch"),
        api.token(f"{db.name}_promoted"),
    ]
    revoked = db.one("SELECT acteon.create_token('revoked', 'acteon_admin')")
    db.run(f"SET ROLE {db.name}_maker")
    lapsed = api.token("acteon_viewer")
    assert {api("GET /metrics", token=it).status for it in (revoked, lapsed)} == {200}
    db.run("SELECT acteon.revoke_token('revoked'); RESET ROLE")
    db.run(f"REVOKE acteon_admin FROM {db.name}_maker; ALTER ROLE {db.name}_promoted SUPERUSER")
    for method, path, operation in api.operations():
        for token in (*ended, revoked, lapsed):
            answer = api(f"{method} {re.sub('{.*?}', 'index.html', path)}", token=token)
            assert answer.status == (200 if operation.get("security") == [] else 401), path
            assert answer.status == 200 or answer.headers["WWW-Authenticate"] == "Bearer"
    assert api.admin not in str(db.rows("TABLE acteon._token")) + db.log()
    db.set("acteon.metrics_public", "on")
    eventually(lambda: api("GET /metrics", token=None).status == 200)
    assert api("GET /v1/summary", token=None).status == 401


def test_the_document_is_valid_and_its_examples_fit_their_schemas(api, tmp_path):
    (tmp_path / "openapi.json").write_bytes(api("GET /api/openapi.json").body)
    validator = ROOT / "node_modules/.bin/validate-api"
    assert b'"valid": true' in subprocess.check_output([validator, tmp_path / "openapi.json"])
    for _, _, operation in api.operations():
        for described in [operation.get("requestBody"), *operation["responses"].values()]:
            for media in described["content"].values() if described else []:
                api.validate(media["example"], media["schema"])


def test_the_page_has_every_operation_and_needs_nothing_else(api):
    answer = api("GET /docs", token=None)
    page = answer.body.decode()
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    assert not re.search(r'<script|<link|src=|url\(|href="(?!#|api/)', page)
    for method, path, operation in api.operations():
        assert f"<h2>{method} {path}</h2>" in page and operation["summary"] in html.unescape(page)


def test_the_manuals_examples_run(signals, api, receiver):
    signals.provider("email", receiver.url)
    manual = (ROOT / "docs/http.md").read_text() + (ROOT / "docs/signals.md").read_text()
    commands = re.findall(r"^curl (?:.*\\\n)*.*", manual, re.MULTILINE)
    assert len(commands) >= 10
    for command in commands:
        local = command.replace("https://shop.example.com", receiver.url)
        environment = {"API": api.url, "AUTH": f"Authorization: Bearer {api.admin}"}
        run = f"curl -qsS --fail-with-body {local[5:]}"
        done = subprocess.run(run, shell=True, env=environment, capture_output=True)
        assert done.returncode == 0, (command, done.stdout)
