"""How likely an answer is to be right.

Several questions are kept apart, each a logistic regression on named cues. Was an answer said at all? If so, are these
its words? And is it free of each fault, such as lost audio or a stammer? Confidence is the product of these factors,
so that clear words cannot make up for a fault. `recognition/judge/` measures the cues.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from digitline.basics.arrays import require

Cues = Mapping[str, float]
"""A cue that is left out is 0."""

CERTAIN = 8.0
"""The log odds at which a cue of doubt is 0."""
SAID, WORDS = "said", "words"
"""The names of the first two factors."""
_MOST_WEIGHTS = 10_000


class Listener(IntEnum):
    """Cheapest first."""

    FIRST = 0
    HEAD = 1
    DECODER = 2


@dataclass(frozen=True)
class Factor:
    name: str
    kind: str
    """The value of `expect` that it is for. With "", it is for every kind that has no factor of this name."""
    weights: tuple[tuple[str, float], ...]
    """Each is a cue and its weight."""
    least: float = 0.0
    """Its lowest value. Some signs are a reason to read an answer back, but not to refuse it."""
    lasting: bool = False
    """Whether its fault is in the audio itself, so that no later listener can clear the answer of it."""

    def __post_init__(self) -> None:
        fits = all(isinstance(cue, str) and abs(weight) < 1e4 for cue, weight in self.weights)
        require(fits and isinstance(self.name + self.kind, str) and 0 <= self.least <= 1, "bad confidence weights")

    def probability(self, cues: Cues) -> float:
        total = 0.0
        for cue, weight in self.weights:
            if cue in cues:
                total += weight * cues[cue]
        return 1 / (1 + math.exp(min(-total, 50)))


class Odds(NamedTuple):
    said: float
    """The probability that an answer was said, right or wrong."""
    confidence: float
    ceiling: float
    """The confidence that would be left if there were no doubt of the words."""


@dataclass(frozen=True)
class Calibration:
    """The confidence of one listener."""

    factors: tuple[Factor, ...] = (
        Factor(SAID, "", (("lead_over_nothing", 1.0),)),
        Factor(WORDS, "", (("lead", 1.0),)),
    )
    min_confidence: float = 0.4
    sure: float = 0.9
    """From this confidence, a plain answer does not need the next listener."""

    def __post_init__(self) -> None:
        fits = all(isinstance(factor, Factor) for factor in self.factors)
        require(fits and sum(len(own.weights) for own in self.factors) <= _MOST_WEIGHTS, "bad confidence weights")
        require(0 <= self.min_confidence <= 1 and 0 <= self.sure <= 1, "a threshold of confidence is out of range")

    def factors_for(self, kind: str) -> Mapping[str, Factor]:
        return self._by_kind.get(kind) or self._by_kind[""]

    def odds(self, kind: str, cues: Cues) -> Odds:
        """The factors that have a lowest value keep to it together, since spliced audio shows the signs of several."""
        said = floor = 1.0
        free, floored = [1.0, 1.0], [1.0, 1.0]  # of the factors that a listener may lift, and of the lasting ones
        for factor in self.factors_for(kind).values():
            own = factor.probability(cues)
            said = own if factor.name == SAID else said
            if factor.least:
                floored[factor.lasting] *= max(own, factor.least)
                floor = min(floor, factor.least)
            else:
                free[factor.lasting] *= own
        return Odds(said, math.prod(free) * max(math.prod(floored), floor), free[1] * max(floored[1], floor))

    @cached_property
    def _by_kind(self) -> dict[str, dict[str, Factor]]:
        general = {factor.name: factor for factor in self.factors if not factor.kind}
        kinds = {"", *(factor.kind for factor in self.factors)}
        return {kind: general | {own.name: own for own in self.factors if own.kind == kind} for kind in kinds}


def doubt(probability: float) -> float:
    """As a cue: 0 for what is certain, and more for each nat of log odds under that."""
    held = min(max(probability, 1e-6), 1 - 1e-6)
    return min(max(CERTAIN - math.log(held / (1 - held)), 0), 1.5 * CERTAIN)
