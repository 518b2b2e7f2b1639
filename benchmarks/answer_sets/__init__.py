"""The calls that benchmarks/answers.py plays. Their right values are worked out here, apart from the engine."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
import soundfile
from num2words import num2words


class Call(NamedTuple):
    said: str
    speaker: str
    samples: np.ndarray
    options: dict[str, Any]
    right: str
    """Empty for a call that should be refused."""
    harmless: str = ""
    """A value that is neither right nor wrong, such as "no" for an objection."""


class Row(NamedTuple):
    name: str
    title: str
    target: str
    make: Callable[[], list[Call]]
    damaged: bool = False
    """Whether a part of each answer was cut off."""


def in_words(number: int, to: str = "cardinal") -> str:
    return str(num2words(number, to=to)).replace("-", " ").replace(",", "").replace(" and ", " ")


def over_the_phone(samples: np.ndarray) -> np.ndarray:
    """300 to 3400 Hz, faint hiss and G.711, much as the dev sets have had. It adds 0.2 s at each end."""
    band = scipy.signal.butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
    samples = scipy.signal.sosfilt(band, np.pad(samples, 1600))
    samples = samples * 0.05 / samples.std() + np.random.default_rng(len(samples)).normal(0, 3e-4, len(samples))
    coded = io.BytesIO()
    soundfile.write(coded, np.clip(samples, -1, 1), 8000, "ULAW", format="WAV")
    coded.seek(0)
    return soundfile.read(coded, dtype="float32")[0]
