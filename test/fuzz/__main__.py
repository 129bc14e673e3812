"""make fuzz: each target in a single-user backend of its own."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fuzz.seeds import SEEDS
from harness.cluster import ROOT, Cluster, installation, server_account

SHORT_RUN = "-seed=1 -runs=40000"
SET_UP = """
CREATE EXTENSION acteon
SELECT acteon.create_provider('p', 'log')
CREATE FUNCTION fuzz(text, text) RETURNS int LANGUAGE c AS '$libdir/acteon', 'acteon_fuzz'
SELECT fuzz('{target}', '-max_len=2048 -artifact_prefix={home}/ {length} {home}/corpus')
"""


def fuzz(postgres: Path, target: str, seconds: int) -> bool:
    length = f"-max_total_time={seconds}" if seconds else SHORT_RUN
    cluster = Cluster(postgres)
    try:
        (cluster.home / "corpus").mkdir()
        (cluster.home / "corpus").chmod(0o777)
        for n, seed in enumerate(SEEDS[target]):
            (cluster.home / "corpus" / str(n)).write_bytes(seed)
        done = subprocess.run(
            [postgres, "--single", "-D", cluster.data, "-c", "max_stack_depth=2MB", "postgres"],
            input=SET_UP.format(target=target, home=cluster.home, length=length),
            capture_output=True,
            errors="replace",
            cwd=cluster.home,
            timeout=seconds + 600,
            **server_account(),
        )
        summary = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", done.stderr)
        if summary and done.returncode == 0:
            print(f"{target}: {int(summary[1]):,} inputs, {summary[2]} edges", flush=True)
            return True
        kept = [shutil.copy(it, ROOT) for it in cluster.home.glob("*-" + "?" * 40)]
        print(f"{target} FAILED, on {kept}\n{done.stderr[-20000:]}", flush=True)
        return False
    finally:
        cluster.remove()


def main(arguments: list[str]) -> int:
    seconds = int(arguments[0]) if arguments else 0
    named = re.findall(r'\{"(\w+)", fuzz_', (ROOT / "test/fuzz/targets.c").read_text())
    with installation() as postgres, ThreadPoolExecutor(os.cpu_count()) as threads:
        runs = [threads.submit(fuzz, postgres, it, seconds) for it in arguments[1:] or named]
        return 0 if all([run.result() for run in runs]) else 1


sys.exit(main(sys.argv[1:]))
