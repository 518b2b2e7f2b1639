"""How likely an answer other than digits is to be right: one logistic regression for each kind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from digitline.basics.arrays import require

Cues = Mapping[str, float]
"""By name, so that a model keeps working when a cue is added."""

UNFITTED = {
    "constant": 0.5, "lead": 0.25, "least_likely": 1.5, "dispute": -1.5, "changed_words": -1.0, "unknown_words": -0.5,
    "constant_in_first_pass": 1.5, "fit": 1.0, "other_speech": -2.0, "more_speech": -1.0,
}  # fmt: skip
"""The weights for a kind that the training data had too few answers of. Fitting starts from them too."""


@dataclass(frozen=True)
class AnswerCalibration:
    weights: tuple[tuple[str, str, float], ...] = ()
    """Each is a judge, a cue and its weight. A judge is a kind of answer, or the first pass alone on such a kind."""

    def __post_init__(self) -> None:
        fits = all(isinstance(judge + cue, str) and abs(weight) < 1e4 for judge, cue, weight in self.weights)
        require(fits, "bad confidence weights for answers")

    @cached_property
    def _judges(self) -> dict[str, dict[str, float]]:
        judges: dict[str, dict[str, float]] = {}
        for judge, cue, weight in self.weights:
            judges.setdefault(judge, {})[cue] = weight
        return judges

    def confidence(self, judge: str, cues: Cues) -> float:
        total = sum(weight * cues.get(cue, 0.0) for cue, weight in self._judges.get(judge, UNFITTED).items())
        return 1 / (1 + math.exp(min(-total, 50)))
