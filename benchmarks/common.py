"""What the benchmarks share."""

import io
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from digitline import Recognizer, Result
from digitline.audio.codecs import encode
from digitline.audio.files import read_samples
from digitline.models.encoder_files import encoder_folder
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.manifest import read_manifests

CORPUS = Path(os.environ.get("DIGITLINE_CORPUS", Path(__file__).parents[2] / "shared" / "corpus"))

FLITE_VOICES = "slt", "rms", "awb", "kal16"
"""They are kept for measuring. No model has heard them."""


def read_clips(*names: str) -> list[Clip]:
    return load_clips(read_manifests(CORPUS / f"{name}.jsonl" for name in names))


def flite(text: str, voice: str) -> np.ndarray:
    command = ["flite", "-voice", voice, "-t", text, "-o", "/dev/stdout"]
    return read_samples(io.BytesIO(subprocess.check_output(command)))


def level(samples: np.ndarray) -> float:
    """Of the speech, leaving out its pauses."""
    power = samples[: len(samples) // 160 * 160].reshape(-1, 160).var(axis=1)
    return float(power[power > power.max() / 100].mean() ** 0.5)


def trim(samples: np.ndarray, margin: int = 320) -> np.ndarray:
    loud = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 30)
    return samples[max(0, loud[0] - margin) : loud[-1] + margin]


def modes() -> list[str]:
    """The values of `second_pass` that can be measured here."""
    return ["off", "unsure"] if encoder_folder() else ["off"]


def finals(recognizer: Recognizer, samples: np.ndarray, **options: Any) -> list[Result]:
    stream = recognizer.stream(**options)
    events = stream.feed(encode(samples.astype(np.float32), "pcm16")) + stream.finish()
    return [event for event in events if isinstance(event, Result)]


def matches(recognizer: Recognizer, samples: np.ndarray, **options: Any) -> list[Result]:
    return [final for final in finals(recognizer, samples, **options) if final.value]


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
