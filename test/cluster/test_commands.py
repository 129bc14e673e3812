"""The demo and the playground, which the README promises."""

import json
import os
import subprocess
import sys
from urllib.request import ProxyHandler, Request, build_opener

from harness.cluster import ROOT, eventually


ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT / "test")}


def run(module, given=""):
    done = subprocess.run(
        [sys.executable, "-m", module],
        input=given,
        capture_output=True,
        encoding="utf-8",
        env=ENVIRONMENT,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_demo_plays_its_six_scenes():
    output = run("demo.scenes")
    assert all(f"=== {number}. " in output for number in range(1, 7))
    assert output.index("'shop is down'") < output.index("'shop is up again'")


def test_the_playground_does_what_its_welcome_suggests():
    welcome = run("demo.playground")
    steps = [line for line in welcome.splitlines() if line.startswith(("  CALL", "  SELECT"))]
    output = run("demo.playground", "\n".join(steps))
    assert output.index('"Executed"') < output.index('"Rerouted"') < output.index("SMTP 451")
    assert "HTTP 503" in output


def test_the_playground_prints_where_to_watch_its_traffic():
    def printed(label):
        return next(line.split()[1] for line in playground.stdout if line.startswith(label))

    def attempts():
        request = Request(f"{url}v1/providers", headers={"Authorization": f"Bearer {token}"})
        listed = json.load(build_opener(ProxyHandler({})).open(request))["items"]
        return sum(provider["total_requests"] for provider in listed)

    command, pipe = [sys.executable, "-m", "demo.playground"], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=ENVIRONMENT
    ) as playground:
        url, token = printed("Dashboard:"), printed("Token:")
        before = attempts()
        eventually(lambda: attempts() > before + 20)
        playground.communicate()
