"""Recordings for `redaction.py`: real digit strings set inside real talk, with the place of each digit."""

from dataclasses import dataclass

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.model import Model
from digitline.search.topology import SPEECH
from digitline.search.trellis import chain
from digitline.search.viterbi import viterbi
from digitline.training.data.language import Language

LEVEL_DB = -20
LEVEL_SPREAD_DB = 12
"""The string is up to this much louder or fainter than the talk, as the two parties of a call are."""

Place = tuple[int, int]
"""A first sample, and the one after the last."""


@dataclass(frozen=True)
class Spoken:
    """A clip that holds a number."""

    samples: Floats
    digits: str
    places: list[Place]
    """Of its number words."""


@dataclass(frozen=True)
class Scene:
    samples: Floats
    digits: str
    places: list[Place]
    clip: Place


def align(model: Model, samples: Floats, tokens: tuple[str, ...]) -> list[Place]:
    """Where the number words of a known transcript are, by forced alignment of the clip alone."""
    language, topology, vocabulary = Language.of(model.vocabulary), model.topology, model.vocabulary
    scores = model.scorer.score(model.features.compute(np.pad(samples, (0, (model.scorer.delay + 1) * FRAME_SAMPLES))))
    scores = scores[: len(samples) // FRAME_SAMPLES]
    # A pause may hold any noise, so it takes the best of the fillers.
    filler = np.maximum(scores[:, topology.pause_states].max(1), scores[:, topology.state(SPEECH)] - 2)
    states, owners = [topology.any_pause], [-1]
    for index, token in enumerate(tokens):
        word = language.label(token, vocabulary)
        if 0 <= word < vocabulary.number_words:
            for position in topology.layout.positions(word):
                states.append(topology.state(position))
                owners.append(index)
            states.append(topology.any_pause)
            owners.append(-1)
    optional = np.array(owners) < 0
    path = viterbi(np.column_stack([scores, filler]), chain(states, optional))
    assert path is not None
    frames = [np.flatnonzero(np.array(owners)[path] == index) for index in sorted(set(owners) - {-1})]
    return [(int(own[0]) * FRAME_SAMPLES, int(own[-1] + 1) * FRAME_SAMPLES) for own in frames]


def frame_levels(samples: Floats) -> Floats:
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    return 10 * np.log10(frames.var(1) + 1e-10)


def speech_frames(samples: Floats) -> Floats:
    """The frames within 25 dB of the clip's loud ones, and 6 dB above its quiet ones."""
    levels = frame_levels(samples)
    quiet, loud = np.percentile(levels, [5, 95])
    return levels > min(max(loud - 25, quiet + 6), loud - 1)


def at_level(samples: Floats, decibels: float) -> Floats:
    return np.clip(samples * np.float32(10 ** ((decibels - np.percentile(frame_levels(samples), 95)) / 20)), -1, 1)


def make_scene(number: Spoken, talk: list[Floats], pauses: bool, rng: np.random.Generator) -> Scene:
    """Talk, the number, and more talk. Without `pauses`, the silence at the joins is cut away."""
    before, after = (at_level(talk[index], LEVEL_DB) for index in rng.integers(len(talk), size=2))
    samples = at_level(number.samples, LEVEL_DB + rng.uniform(-LEVEL_SPREAD_DB, LEVEL_SPREAD_DB / 2))
    first = 0
    if pauses:
        gaps = [rng.normal(0, 3e-4, int(rng.uniform(0.3, 1) * SAMPLE_RATE)) for _ in range(2)]
        before, after = np.concatenate([before, gaps[0]]), np.concatenate([gaps[1], after])
    else:
        before = before[: (np.flatnonzero(speech_frames(before))[-1] + 1) * FRAME_SAMPLES]
        after = after[np.flatnonzero(speech_frames(after))[0] * FRAME_SAMPLES :]
        first = max(0, number.places[0][0] - 2 * FRAME_SAMPLES)
        samples = samples[first : number.places[-1][1] + 2 * FRAME_SAMPLES]
    shift = len(before) - first
    places = [(start + shift, end + shift) for start, end in number.places]
    whole = np.concatenate([before, samples, after], dtype=np.float32)
    return Scene(whole, number.digits, places, (len(before), len(before) + len(samples)))


def cut_codes(number: Spoken) -> list[Spoken]:
    """A string of single digits, cut into codes of three. Each reaches at most 0.2 s into the pauses beside it."""
    places, codes = number.places, []
    if len(places) == len(number.digits):
        for first in range(0, len(places) - 2, 3):
            own = places[first : first + 3]
            start = max(own[0][0] - SAMPLE_RATE // 5, places[first - 1][1] if first else 0)
            end = min([own[-1][1] + SAMPLE_RATE // 5, *(later[0] for later in places[first + 3 :])])
            moved = [(begins - start, ends - start) for begins, ends in own]
            codes.append(Spoken(number.samples[start:end], number.digits[first : first + 3], moved))
    return codes
