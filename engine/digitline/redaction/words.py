"""Finds the words in one channel, with a search that leans towards digits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from digitline.acoustics.encoder import Encoder, mel_power
from digitline.basics.arrays import Floats, Ints
from digitline.models.model import Model
from digitline.numbers.grammar import Token
from digitline.recognition.hear.scores import pause_scores, score_first, score_head
from digitline.redaction.activity import Speech
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role, build_graph
from digitline.search.hypothesis import Segment
from digitline.search.nbest import NBest
from digitline.search.tables import SearchTables

_CLOSING_FRAMES = 3
_PLAUSIBLE = 2.0
"""Of the readings of a group that cost less than this, the one with the most digits counts."""

_tables: WeakKeyDictionary[Model, dict[bool, SearchTables]] = WeakKeyDictionary()


class Word(NamedTuple):
    """A number word, a key tone or a stretch of other speech. It does not say which digits it stands for."""

    start: int
    """In frames."""
    end: int
    digit_count: int = 0
    likeness: float = 0.0
    """The share of its frames that sound like a number word. It is 0 for other speech."""
    is_aside: bool = False
    """Whether it is a word that callers put among digits, such as "okay"."""


def encode(encoder: Encoder, samples: Floats) -> Floats:
    return encoder.encode_whole(mel_power(samples))


def find_words(model: Model, speech: Speech, encoded: Sequence[Floats]) -> list[Word]:
    """`encoded` has the rows of each piece, or nothing if there is no second pass."""
    features, scores = score_first(model, speech.samples)
    if encoded and model.second_pass:
        scores = model.second_pass.blend(score_head(model, np.concatenate(encoded), features), scores)
    return read_words(model, scores, speech.frames, bool(encoded))


def read_words(model: Model, scores: Floats, frames: Ints, second_pass: bool) -> list[Word]:
    """`frames` has the number of each row of `scores` in the recording."""
    pause = pause_scores(model)
    search = BeamSearch(_leaning_tables(model, second_pass))
    leaning = np.vstack([scores, *[pause] * _CLOSING_FRAMES], dtype=np.float32)
    leaning[np.flatnonzero(np.diff(frames) > 1)] = pause  # no word goes on across a pause that was cut out
    leaning[:, model.topology.pause_states] -= model.redaction.pause_bias
    search.run(leaning)
    if search.full and len(frames) > 1:  # it has stopped early, and the rest must not go unheard
        halves = slice(len(frames) // 2), slice(len(frames) // 2, None)
        return [word for half in halves for word in read_words(model, scores[half], frames[half], second_pass)]
    likeness = _likeness(model, scores)
    if not second_pass:
        likeness = np.maximum(likeness - model.redaction.first_pass_doubt, 0)
    segments = [s for s in NBest(search, 1).segments(0) if s.role >= Role.SPEECH and s.start < len(frames)]

    words = []
    for is_number, group in groupby(segments, lambda segment: segment.role == Role.TAIL):
        own = list(group)
        places = [(int(frames[s.start]), int(frames[min(s.end, len(frames)) - 1]) + 1) for s in own]
        if is_number:
            counts = _count_digits(model, own, places)
            likenesses = [float(likeness[s.start : s.end].mean()) for s in own]
            words += [Word(*place, count, like) for place, count, like in zip(places, counts, likenesses, strict=True)]
        else:
            words += [Word(*place, is_aside=s.role == Role.ASIDE) for place, s in zip(places, own, strict=True)]
    return words


def _likeness(model: Model, scores: Floats) -> Floats:
    """For each frame, from 0 to 1: how much better a number word fits than a pause or any other speech."""
    topology = model.topology
    is_number = np.zeros(scores.shape[1], bool)
    is_number[topology.states[topology.layout.words < model.vocabulary.number_words]] = True
    lead = scores[:, is_number].max(1) - scores[:, ~is_number].max(1)
    likeness: Floats = (1 + np.tanh(lead * model.search.scale / 2)) / 2
    return likeness


def _count_digits(model: Model, segments: list[Segment], places: list[tuple[int, int]]) -> list[int]:
    """How many digits each word adds: "twenty" adds two, but only one in "twenty three"."""
    tokens = [Token(segment.word, *place) for segment, place in zip(segments, places, strict=True)]
    readings = model.vocabulary.grammar.readings(tokens, range(len(tokens)))
    cheapest = min(cost for cost, _ in readings)
    plausible = [dict(parts) for cost, parts in readings if cost < cheapest + _PLAUSIBLE]
    longest = max(plausible, key=lambda parts: sum(map(len, parts.values())))
    return [len(longest.get(index, "")) for index in range(len(tokens))]


def _leaning_tables(model: Model, second_pass: bool) -> SearchTables:
    own = _tables.setdefault(model, {})
    if second_pass not in own:
        leaning = model.redaction
        settings = replace(
            model.second_pass.search if second_pass and model.second_pass else model.search,
            speech_bias=leaning.speech_bias,
            speech_lead=leaning.speech_lead,
            large_word_cost=leaning.large_word_cost,
        )
        graph = build_graph(model.topology, model.vocabulary, settings)
        own[second_pass] = SearchTables(graph, model.topology, model.vocabulary, model.durations, settings)
    return own[second_pass]
