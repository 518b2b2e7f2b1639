"""Audio to test with: the bundled synthetic clips, the corpus, and tones."""

import io
import json
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from digitline import Result
from digitline.audio.codecs import encode

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
CORPUS = Path(os.environ.get("DIGITLINE_CORPUS", ROOT.parent / "shared" / "corpus")).resolve()
SAMPLE_PATH = ROOT / "server" / "digitline_server" / "page" / "synthetic-sample.wav"
SAMPLE = soundfile.read(SAMPLE_PATH, dtype="float32")[0]
SAMPLE_DIGITS = "0060455"
CLEAR_DIGITS = (
    "09657979", "445946", "031178", "959497", "7276", "7369", "24804", "4771247243", "638581610", "1651", "8005",
    "7998212", "6080", "625146", "36215", "1341272", "2417", "260340", "21018729", "6958499", "3703042", "064673",
    "4474377", "1789", "00704", "870621586082", "6702017", "96400324", "30803109",
)  # fmt: skip
"""The clips of the synthetic set `digits` that make up the fixture `clear_clips`. The list is fixed."""


class Clip(NamedTuple):
    samples: np.ndarray
    digits: str
    text: str
    speaker: str
    kind: str = ""


def corpus_path(name):
    if not (CORPUS / "dev").is_dir():
        pytest.skip("needs the speech corpus: set DIGITLINE_CORPUS")
    return CORPUS / name


@cache
def _decoded(path):
    return soundfile.read(path, dtype="float32")[0]


def _read(manifest, most=None):
    found = []
    for row in map(json.loads, manifest.read_text().splitlines()[:most]):
        start = round(row["offset"] * 8000)
        samples = _decoded(manifest.parent / row["audio_filepath"])[start : start + round(row["duration"] * 8000)]
        found.append(Clip(samples, row.get("digits", ""), row["text"], row["speaker"], row.get("kind", "")))
    return found


def clips(name, most=None):
    """Clips of people, from the corpus. The test skips without it, so this is only for tests of accuracy."""
    return _read(corpus_path(f"{name}.jsonl"), most)


def synthetic_path(name):
    return DATA / "synthetic" / f"{name}.jsonl"


def synthetic_clips(name, most=None):
    """A committed set; see tests/data/README.md. A synthesiser's pauses are digital silence, so hiss is added."""
    return [
        clip._replace(samples=clip.samples + silence(len(clip.samples) / 8000, 1e-4, seed))
        for seed, clip in enumerate(_read(synthetic_path(name), most))
    ]


def silence(seconds, level=0.0, seed=0):
    return (level * np.random.default_rng(seed).standard_normal(round(seconds * 8000))).astype(np.float32)


def join(*parts):
    return np.concatenate(parts)


def at_level(samples, dbfs):
    return np.clip(samples * 10 ** (dbfs / 20) / samples.std(), -1, 1)


def tone(seconds, *partials):
    """Each partial is (hertz, amplitude)."""
    time = np.arange(round(seconds * 8000)) / 8000
    return sum(size * np.sin(2 * np.pi * hertz * time + hertz) for hertz, size in partials).astype(np.float32)


def keys(text, on=0.08, off=0.08, low=0.15, high=0.15, detune=(0, 0)):
    parts = []
    for key in text:
        row, column = divmod("123A456B789C*0#D".index(key), 4)
        hertz = (697, 770, 852, 941)[row] * (1 + detune[0]), (1209, 1336, 1477, 1633)[column] * (1 + detune[1])
        parts += [tone(on, (hertz[0], low), (hertz[1], high)), silence(off)]
    return join(*parts)


def pcm(samples):
    return encode(samples, "pcm16")


def mulaw(samples):
    return encode(samples, "mulaw")


def chunks(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def file_bytes(samples, rate=8000, format="WAV", subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=format)
    return file.getvalue()


def finals(events):
    return [event for event in events if isinstance(event, Result)]


def hear(recognizer, samples, **options):
    """Every event of a stream that is given these samples and then finished."""
    stream = recognizer.stream(**options)
    return stream.feed(pcm(samples)) + stream.finish()


def digits_in(recognizer, samples, **options):
    return "".join(final.digits for final in finals(hear(recognizer, samples, **options)))


def guess_in(recognizer, samples, **options):
    """The best guesses of all finals, accepted or not."""
    return "".join(f.alternatives[0].digits for f in finals(hear(recognizer, samples, **options)) if f.alternatives)


def timed_finals(recognizer, samples, **options):
    """(seconds fed so far, final), feeding 20 ms at a time and never finishing."""
    stream = recognizer.stream(**options)
    return [(stream.duration, final) for chunk in chunks(pcm(samples), 320) for final in finals(stream.feed(chunk))]


def trimmed(recognizer, samples):
    """From the start of the first digit to the end of the last."""
    (final,) = finals(hear(recognizer, samples))
    return samples[round(final.start * 8000) : round(final.end * 8000)]
