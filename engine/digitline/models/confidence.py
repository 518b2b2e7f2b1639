"""How likely a reading is to be right.

Two questions are kept apart, each a logistic regression on the same cues: was a number said at all, and, if so, is this
the one? Confidence is the product of the answers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from digitline.basics.arrays import require


class Cues(NamedTuple):
    """A model's weights go by position, so a new cue comes last. Format 1 has the first sixteen."""

    constant: float
    lead: float
    """Log odds over all other digit strings."""
    lead_over_nothing: float
    """Log odds over no digits, or digits with a letter among them."""
    length: float
    """Talk seldom sounds like many digits, and many digits give more chances of an error."""
    alone: float
    alone_and_unusual: float
    """By itself, "oh" is seldom a number, and "eighty" may well be "baby"."""
    mean_fit: float
    worst_fit: float
    """A word that was forced on the wrong sound fits badly."""
    other_speech: float
    """How much the words sounded like other speech, as those of an unfamiliar voice or line do."""
    other_speech_alone: float
    most_other_speech: float
    letter_frames: float
    """A letter may have been taken for a digit."""
    digit_frames_in_fillers: float
    """A digit may have been skipped."""
    speech_inside: float
    speech_outside: float
    shortest_word: float
    """An inserted word is a short one."""
    close_lead: float
    """The lead again, up to a few nats: the first of them say more than the rest."""
    asides: float
    """Each may be a digit that was misheard."""
    words_dropped: float
    """Number words that were taken for part of a sentence, or for a first attempt."""
    large_words: float
    """The share of teens, tens and multipliers, which have been learnt from fewer voices."""
    letter_in_a_word: float
    passes_agree: float
    """This and the rest are 0 in the first pass."""
    first_pass_for: float
    """The first pass's confidence in the same digits."""
    first_pass_against: float


CUES = len(Cues._fields)
_FORMAT_1_CUES = 16


def _only(cue: str) -> tuple[float, ...]:
    return tuple(float(name == cue) for name in Cues._fields)


@dataclass(frozen=True)
class Calibration:
    is_number: tuple[float, ...] = _only("lead_over_nothing")
    is_right: tuple[float, ...] = _only("lead")
    min_confidence: float = 0.4

    def __post_init__(self) -> None:
        for weights in self.is_number, self.is_right:
            fits = _FORMAT_1_CUES <= len(weights) <= CUES and all(abs(weight) < 1e4 for weight in weights)
            require(fits, "bad confidence weights")
        require(0 <= self.min_confidence <= 1, "min_confidence is out of range")

    def number_said(self, cues: Sequence[float]) -> float:
        return _logistic(self.is_number, cues)

    def confidence(self, cues: Sequence[float]) -> float:
        return self.number_said(cues) * _logistic(self.is_right, cues)


def _logistic(weights: Sequence[float], cues: Sequence[float]) -> float:
    total = sum(weight * cue for weight, cue in zip(weights, cues, strict=False))
    return 1 / (1 + math.exp(min(-total, 50)))
