"""The sentence reader: a small network that says what each word of a sentence is for, and whether the sentence agrees.

A word is the sum of the embeddings of its features. Each layer looks at three words at a time, and keeps a gated memory
of the sentence in each direction.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from digitline.basics.arrays import Floats, require, require_array

_MOST_FEATURES, _WIDEST, _DEEPEST = 100_000, 256, 4


class Tag(IntEnum):
    """What a word is for. The four from ANSWER to ASKED are the roles of a span."""

    TALK = 0
    ANSWER = 1
    TAKEN_BACK = 2
    DENIED = 3
    ASKED = 4
    """Asked about, or given as one of several guesses."""
    CORRECTION = 5
    RESTART = 6
    WAIT = 7
    """It asks for time, or leads from one part of an answer to the next."""


class Act(IntEnum):
    """What a whole sentence says to a question of yes or no."""

    NEITHER = 0
    AGREES = 1
    DISAGREES = 2
    OBJECTS = 3
    """It agrees, but it also objects, asks or hesitates."""


class Opinion(NamedTuple):
    tags: Floats
    """[word, tag]: probabilities."""
    acts: Floats


@dataclass(frozen=True, eq=False)
class SentenceReader:
    """It is empty for a language that has no sentences to learn from."""

    features: tuple[str, ...] = ()
    embeddings: Floats | None = None
    """[feature, width]."""
    weights: tuple[Floats, ...] = ()
    """In the order of `shapes`. The last row of each is its bias."""

    def __post_init__(self) -> None:
        if self.embeddings is None:
            require(not (self.features or self.weights), "its sentence reader has no embeddings")
            return
        require_array("the sentence reader's embeddings", self.embeddings, np.float16, len(self.features), None)
        width, layers = self.embeddings.shape[1], len(self.weights) // 2 - 1
        fits = len(self.features) <= _MOST_FEATURES and width <= _WIDEST and width % 2 == 0 and 0 < layers <= _DEEPEST
        require(fits and len(self.weights) % 2 == 0, "its sentence reader has the wrong size")
        require(all(isinstance(name, str) for name in self.features), "a feature of its sentence reader is not text")
        for array, shape in zip(self.weights, shapes(width, layers), strict=True):
            require_array("a layer of the sentence reader", array, np.float32, *shape)

    def __bool__(self) -> bool:
        return self.embeddings is not None

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.features)}


def shapes(width: int, layers: int) -> list[tuple[int, int]]:
    """Two matrices for each layer, one for the tags, and one for the acts."""
    layer = [(3 * width + 1, 3 * width), (2 * width + 1, width)]
    return [*layer * layers, (width + 1, len(Tag)), (width + 1, len(Act))]


@lru_cache(maxsize=256)
def run(reader: SentenceReader, words: tuple[tuple[int, ...], ...]) -> Opinion:
    """Each word is the rows of its features, and has at least one. Most rivals of one answer have the same rows."""
    assert reader.embeddings is not None
    starts = np.cumsum([0, *map(len, words[:-1])])
    state = np.add.reduceat(reader.embeddings[[row for word in words for row in word]].astype(np.float32), starts)
    *layers, tags, acts = reader.weights
    for inner, outer in zip(layers[::2], layers[1::2], strict=True):
        news, gates, local = activate(affine(in_threes(state), inner))
        memory = both_ways(remember(both_ways(news * (1 - gates)), both_ways(gates)))
        state = state + affine(np.concatenate([memory, local], axis=-1), outer)
    return Opinion(softmax(affine(state, tags)), softmax(affine(state.max(axis=0), acts)))


# Training uses these too. Their arrays are [word, ..., channel].


def affine(values: Floats, weights: Floats) -> Floats:
    sums: Floats = values.reshape(-1, values.shape[-1]) @ weights[:-1] + weights[-1]
    return sums.reshape(*values.shape[:-1], -1)


def in_threes(state: Floats) -> Floats:
    edge = np.zeros_like(state[:1])
    padded = np.concatenate([edge, state, edge])
    return np.concatenate([padded[:-2], state, padded[2:]], axis=-1)


def activate(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """What to remember, how much of the old memory to keep, and what concerns only this word."""
    width = sums.shape[-1] // 3
    squashed = np.tanh(sums[..., : 2 * width])
    return squashed[..., :width], (squashed[..., width:] + 1) / 2, np.maximum(sums[..., 2 * width :], 0)


def both_ways(values: Floats) -> Floats:
    """Turn half of the channels round, so that they run from the last word to the first."""
    half = values.shape[-1] // 2
    return np.concatenate([values[..., :half], values[::-1, ..., half:]], axis=-1)


def remember(memory: Floats, gates: Floats) -> Floats:
    """In place, add to each word the gated memory of the word before it."""
    for earlier, own, gate in zip(memory, memory[1:], gates[1:], strict=False):
        own += gate * earlier
    return memory


def softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))
