"""What the benchmarks share."""

import os
import platform
from pathlib import Path

from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.manifest import read_manifests

CORPUS = Path(os.environ.get("DIGITLINE_CORPUS", Path(__file__).parents[2] / "shared" / "corpus"))


def read_clips(*names: str) -> list[Clip]:
    return load_clips(read_manifests(CORPUS / f"{name}.jsonl" for name in names))


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {os.cpu_count()} virtual cores, Python {platform.python_version()}"


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """As Markdown, ready for the docs."""
    for cells in headings, ["---"] * len(headings), *rows:
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
