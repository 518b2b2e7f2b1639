"""How likely a reading is to be right.

Two questions are kept apart, each a logistic regression on the same cues: was a string of digits said at all, and, if
so, is this the one? Confidence is the product of the answers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from digitline.basics.arrays import require
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import Role
from digitline.search.hypothesis import Segment

CUES = 16
_CLEAR = 12.0
"""Log odds beyond which a lead tells no more."""


@dataclass(frozen=True)
class Calibration:
    is_number: tuple[float, ...] = (0.0, 0.0, 1.0, *[0.0] * (CUES - 3))
    is_right: tuple[float, ...] = (0.0, 1.0, *[0.0] * (CUES - 2))
    min_confidence: float = 0.4

    def __post_init__(self) -> None:
        for weights in self.is_number, self.is_right:
            require(len(weights) == CUES and all(abs(weight) < 1e4 for weight in weights), "bad confidence weights")
        require(0 <= self.min_confidence <= 1, "min_confidence is out of range")

    def confidence(self, cues: Sequence[float]) -> float:
        return _logistic(self.is_number, cues) * _logistic(self.is_right, cues)


def find_cues(segments: Sequence[Segment], vocabulary: Vocabulary, rivals: float, nothing: float) -> list[float]:
    """`rivals` and `nothing` are the odds, against this reading, of all other digit strings and of no digits."""
    words = [segment for segment in segments if segment.word >= 0]
    first, last = words[0].start, words[-1].end
    fillers = [segment for segment in segments if segment.word < 0]
    speech = [segment for segment in fillers if segment.role >= Role.SPEECH]
    frames = sum(word.end - word.start for word in words)
    outside = math.log1p(sum(s.end - s.start for s in speech if s.end <= first or s.start >= last) / 5)
    doubt = math.sqrt(max(0, sum(word.speech for word in words) / frames))
    alone = len(words) == 1
    return [
        1.0,
        _lead(rivals),
        _lead(nothing),
        math.log(len(words)),
        float(alone),
        float(alone and not vocabulary.is_usual(words[0].word)),  # "oh" by itself is seldom a number
        sum(word.fit for word in words) / frames,
        min(word.fit / (word.end - word.start) for word in words),
        doubt,
        doubt * alone,
        max((word.speech - word.numeral) / (word.end - word.start) for word in words),
        math.log1p(max(0, sum(segment.numeral for segment in segments))),
        math.log1p(max(0, sum(filler.digit for filler in fillers))),  # a digit may have been skipped
        math.log1p(sum(s.end - s.start for s in speech if first < s.start < last) / 5),
        outside / len(words),
        math.log(min(word.end - word.start for word in words)),
    ]


def _lead(odds_against: float) -> float:
    return max(-math.log(odds_against + math.exp(-_CLEAR)), -_CLEAR)


def _logistic(weights: Sequence[float], cues: Sequence[float]) -> float:
    total = sum(weight * cue for weight, cue in zip(weights, cues, strict=True))
    return 1 / (1 + math.exp(min(-total, 50)))
