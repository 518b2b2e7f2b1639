"""Faults of a call that change its answer and leave every word clear. The confidence learns their signs from these."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.training.augment.concealment import concealers, line_noise

_MS = SAMPLE_RATE // 1000


class Damaged(NamedTuple):
    samples: Floats
    reported: range = range(0)
    """Samples that the gateway reports as lost."""
    moved: int = 0
    """How many samples later the words now are."""
    place: range = range(0)
    """The new samples in which it shows."""


Fault = Callable[[Floats, Sequence[range], Generator], Damaged]
"""Takes the audio as the line delivered it, and the samples of each word of the answer."""


def late_start(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """The stream opens inside the first word, or just after it."""
    cut = words[0].start + int(len(words[0]) * rng.uniform(0.3, 1.25))
    return Damaged(samples[cut:], moved=-cut)


def start_inside_a_word(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """A late start that leaves a sign of itself."""
    cut = words[0].start + int(len(words[0]) * rng.uniform(0.3, 0.9))
    return Damaged(samples[cut:], moved=-cut)


def cut_end(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """The caller hangs up inside one of the last words."""
    word = words[-int(rng.integers(1, min(3, len(words)) + 1))]
    return Damaged(samples[: word.start + int(len(word) * rng.uniform(0.1, 0.7 if word is words[-1] else 1))])


def close_cut(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """No fault, but like one: the audio begins and ends with the speech."""
    cut = max(0, words[0].start + int(rng.integers(-40, 30)) * _MS)
    return Damaged(samples[cut : words[-1].stop + int(rng.integers(60)) * _MS], moved=-cut)


def gated_pauses(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """No fault either: a voice detector has put its own noise in place of the pauses."""
    damaged, noise = samples.copy(), line_noise(samples, len(samples), rng)
    stops, starts = [0, *(word.stop for word in words)], [*(word.start for word in words), len(samples)]
    for index, (stop, start) in enumerate(zip(stops, starts, strict=True)):
        is_edge = index in (0, len(words))
        if is_edge or (start - stop > 100 * _MS and rng.random() < 0.5):
            early, late = rng.integers(-20, 40, size=2) * _MS
            pause = slice(stop + early * (index > 0), max(0, start - late * (index < len(words))))
            damaged[pause] = noise[pause]
    return Damaged(damaged)


def stammer(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    word = words[0] if rng.random() < 0.75 else words[int(rng.integers(len(words)))]
    starts = []
    for _ in range(rng.integers(1, 4)):
        own = samples[word.start : word.start + int(len(word) * rng.uniform(0.35, 0.75))]
        fade = np.linspace(1, 0, min(len(own), int(rng.integers(2, 30)) * _MS), dtype=np.float32)
        own = np.concatenate([own[: len(own) - len(fade)], own[len(own) - len(fade) :] * fade])
        starts += [own * np.float32(rng.uniform(0.7, 1.1)), line_noise(samples, int(rng.integers(30, 250)) * _MS, rng)]
    place = range(word.start, word.start + sum(map(len, starts)))
    return Damaged(np.concatenate([samples[: word.start], *starts, samples[word.start :]]), place=place)


def concealed_loss(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    lost, kinds = _somewhere(words, rng, 160, 420), concealers()
    return Damaged(kinds[rng.integers(len(kinds))](samples, lost, rng), place=lost)


def reported_loss(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    return Damaged(samples, _somewhere(words, rng, 20, 200))


def dropout(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    lost, damaged = _somewhere(words, rng, 180, 450), samples.copy()
    damaged[lost.start : lost.stop] = 0
    return Damaged(damaged)


def faint_start(samples: Floats, words: Sequence[range], rng: Generator) -> Damaged:
    """The caller brings the phone to their mouth after the first words."""
    damaged, end = samples.copy(), words[int(rng.integers(1, len(words)))].start
    damaged[:end] *= np.float32(10 ** (-rng.uniform(9, 18) / 20))
    return Damaged(damaged)


def _somewhere(words: Sequence[range], rng: Generator, shortest_ms: int, longest_ms: int) -> range:
    """Whole packets, beginning after the number has."""
    frames = int(rng.integers(shortest_ms, longest_ms)) * _MS // FRAME_SAMPLES
    low = words[0].start // FRAME_SAMPLES + 4
    start = int(rng.integers(low, max(low + 1, words[-1].stop // FRAME_SAMPLES - frames - 4)))
    return range(start * FRAME_SAMPLES, (start + frames) * FRAME_SAMPLES)
