"""Compares two systems on the same clips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from digitline.training.evaluation.error_rates import Outcome, edits, resample


class Change(NamedTuple):
    """The errors of each system, and their relative fall with its 95% interval. A negative fall means more errors."""

    before: int
    after: int
    fall: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{round(100 * self.fall)}% ({round(100 * self.low)} to {round(100 * self.high)})"


def digit_errors(outcomes: Sequence[Outcome]) -> list[int]:
    """For each clip, the digits that the best guess substitutes, deletes or inserts."""
    return [len(edits(outcome.right, outcome.guess)) for outcome in outcomes]


def compare(before: ArrayLike, after: ArrayLike, speakers: Sequence[str]) -> Change:
    """From each clip's errors. The interval resamples the same speakers for both systems, or clips if those are few."""
    old, new = resample(speakers, before, after)
    low, high = np.quantile((old - new) / np.maximum(old, 1), [0.025, 0.975]).tolist()
    total, total_after = int(np.sum(before)), int(np.sum(after))
    return Change(total, total_after, (total - total_after) / max(total, 1), low, high)
