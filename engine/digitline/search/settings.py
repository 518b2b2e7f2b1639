"""The penalties and beams of a model's search, and its duration tables. All costs are in nats of scaled score."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from digitline.basics.arrays import Floats, require, require_array, require_int
from digitline.search.topology import Layout

STATE_FRAMES = 32
WORD_FRAMES = 100
SHARES = 16


@dataclass(frozen=True)
class SearchSettings:
    scale: float = 0.5
    """Multiplies state scores, so that a difference between two paths is near its log odds."""
    word_cost: float = 0.0
    speech_cost: float = 2.0
    """For each stretch of speech that is not digits."""
    speech_bias: float = 0.0
    """Per frame of such speech."""
    speech_doubt: float = 0.0
    """Unless 0, it replaces `speech_bias` among the N best, multiplied by how much the digits sound like other speech.

    With a strange voice or a bad line they all do, and then it means little that one more stretch does.
    """
    speech_lead: float = 1.0
    """The most by which such speech may beat every other state in a frame.

    It keeps the best reading as digits alive, whatever the model thinks of its being a number at all.
    """
    state_weight: float = 0.0
    word_weight: float = 0.0
    mixture_weight: float = 0.0
    beam: float = 16.0
    graph_beam: float = 12.0
    """Paths this far behind the best stay in the word graph."""
    max_active: int = 100
    large_word_cost: float = 0.0
    """On top of `word_cost`, for a teen, a ten or a multiplier: callers say far fewer of them than of digits."""
    aside_cost: float = 0.0
    letter_cost: float = 0.0
    """On top of `speech_cost`, for a letter."""
    shared_tails: bool = False
    """Whether words share their tails, as `graph.py` describes. It changes what the beam keeps. Off for format 1."""
    in_sentences: bool = False
    """Whether stray words of a sentence and first attempts are told from the number. Off for format 1."""
    open_endings: bool = False
    """Whether a number may stop after a word such as "double". It is then rejected, and not read as something else."""

    def __post_init__(self) -> None:
        require_int("max_active", self.max_active, 1, 4096)
        for field in fields(self):
            value = getattr(self, field.name)
            require(type(value) in (int, float, bool) and abs(value) <= 4096, f"{field.name} is out of range")
        require(min(self.scale, self.beam, self.graph_beam) > 0, "a scale or beam is not positive")
        require(min(self.speech_cost, self.mixture_weight) >= 0, "a cost is negative")


@dataclass(frozen=True, eq=False)
class Durations:
    """Costs by duration in frames. The last column stands for anything longer."""

    stay: Floats
    """[position, frames so far]: of staying one more frame."""
    leave: Floats
    share: Floats
    """[position, sixteenths of the word's duration]: charged at the end of the word."""
    word: Floats
    """[word, frames]: charged at the end of the word."""
    mixture: Floats
    """[word, frames]: charged in the A* pass. Never negative, or that search would not be exact."""

    @classmethod
    def none(cls, layout: Layout) -> "Durations":
        return cls(*(np.zeros(shape, np.float32) for shape in _shapes(layout)))

    @cached_property
    def typical_lengths(self) -> list[float]:
        """Per word: the mean logarithm of its frames. It is empty if words have no duration model."""
        odds = np.exp(self.word.min(axis=1, keepdims=True) - self.word)[:, 1:]
        means: list[float] = (odds @ np.log(np.arange(1, WORD_FRAMES)) / (odds.sum(axis=1) + 1e-9)).tolist()
        return means if self.word.any() else []

    def check(self, layout: Layout) -> None:
        for field, shape in zip(fields(self), _shapes(layout), strict=True):
            require_array(f"the {field.name} durations", getattr(self, field.name), np.float32, *shape)
        require(self.mixture.min() >= 0, "a duration cost is negative")


def _shapes(layout: Layout) -> list[tuple[int, int]]:
    return [(layout.size, STATE_FRAMES)] * 2 + [(layout.size, SHARES)] + [(layout.silence, WORD_FRAMES)] * 2
