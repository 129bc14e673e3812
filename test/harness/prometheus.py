"""A real Prometheus that scrapes the HTTP API."""

import contextlib
import json
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

from harness.api import Api, free_port
from harness.cluster import eventually


@contextlib.contextmanager
def prometheus(api: Api, home: Path) -> Iterator[Callable[[str], Any]]:
    """Gives a function from a query to its series."""
    address = f"127.0.0.1:{free_port()}"
    opener = build_opener(ProxyHandler({}))
    job = {
        "job_name": "acteon",
        "scrape_interval": "500ms",
        "static_configs": [{"targets": [f"127.0.0.1:{api.port}"]}],
        "authorization": {"credentials": api.token("acteon_viewer")},
    }
    (home / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]

    def ask(query: str) -> Any:
        reply = opener.open(f"http://{address}/api/v1/query?query={quote(query)}")
        return json.load(reply)["data"]["result"]

    def is_scraping() -> Any:
        with contextlib.suppress(OSError):
            return ask("up == 1")

    command = ["prometheus", *options, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=home) as server:
        try:
            eventually(is_scraping, 60)
            yield ask
        finally:
            server.terminate()
