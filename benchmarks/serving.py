"""What the server's benchmarks share: a server on a core of its own, on loopback."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from common import cores
from digitline.models.encoder_files import encoder_folder, how_to_get_it
from digitline_clients import Client
from digitline_clients.load import Report, Script, run_load
from digitline_server.runtime.limits import raise_descriptor_limit

DIGITLINE = ["-m", "digitline_clients", "serve", "--port", "0"]
_CORES = cores()


@dataclass
class Server:
    url: str
    process: psutil.Process
    ready_seconds: float
    log: Path

    def call(self, **options: Any) -> Client:
        return Client(self.url, encoding="mulaw", **options)

    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def metric(self, name: str, **labels: str) -> float:
        families = text_string_to_metric_families(httpx.get(f"{self.url}/metrics", trust_env=False, timeout=60).text)
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == f"digitline_{name}" and labels.items() <= s.labels.items())

    async def measure(self, scripts: Sequence[Script], calls: int, seconds: float) -> tuple[Report, float]:
        """A run, and the microseconds of CPU that all the server's threads took for each frame of it."""
        before = sum(self.process.cpu_times()[:2])
        report = await run_load(self.call, scripts, max(calls, 1), seconds)
        return report, 1e6 * (sum(self.process.cpu_times()[:2]) - before) / report.frames


@contextmanager
def started(*arguments: str, encoder: bool = False) -> Iterator[Server]:
    """Python with these arguments, all of whose threads keep to the first core."""
    raise_descriptor_limit()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as sink:
        variables = os.environ | {"XDG_CACHE_HOME": folder, "DIGITLINE_ENCODER": _find_encoder() if encoder else ""}
        log, began = Path(sink.name), time.monotonic()
        with _on(_CORES[:1]):
            process = psutil.Popen([sys.executable, *arguments], stderr=sink, stdout=subprocess.DEVNULL, env=variables)
        try:
            while not (lines := [line for line in log.read_text().split("\n")[:-1] if '"listening"' in line]):
                assert process.poll() is None and time.monotonic() - began < 120, f"no server: {log.read_text()}"
                time.sleep(0.01)
            url = json.loads(lines[0])["url"]
            httpx.get(f"{url}/readyz", trust_env=False, timeout=60)
            yield Server(url, process, time.monotonic() - began, log)
        finally:
            process.kill()
            process.wait()


@contextmanager
def take_other_core() -> Iterator[None]:
    if len(_CORES) < 2:
        print("warning: the server and its load have to share one core, so latencies mean nothing", file=sys.stderr)
    with _on(_CORES[-1:]):
        yield


def parse_size(about: str | None) -> float:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--size", type=float, default=1, help="Below 1, a smaller and shorter run, to try the script.")
    return float(parser.parse_args().size)


@contextmanager
def _on(chosen: list[int]) -> Iterator[None]:
    before = cores()
    os.sched_setaffinity(0, chosen)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _find_encoder() -> str:
    return str(encoder_folder() or sys.exit(f"This needs the encoder: {how_to_get_it()}."))
