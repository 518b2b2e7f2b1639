"""Compares two systems on the same clips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from digitline.training.evaluation.error_rates import Outcome, edits

_DRAWS = 4000
_FEWEST_SPEAKERS = 10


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
    names, group = np.unique(speakers, return_inverse=True)
    group = group if len(names) >= _FEWEST_SPEAKERS else np.arange(len(speakers))
    sums = np.stack([np.bincount(group, errors) for errors in (before, after)])
    rng = np.random.default_rng(0)
    old, new = np.array([sums[:, rng.integers(sums.shape[1], size=sums.shape[1])].sum(1) for _ in range(_DRAWS)]).T
    low, high = np.quantile((old - new) / np.maximum(old, 1), [0.025, 0.975]).tolist()
    total, total_after = map(int, sums.sum(1))
    return Change(total, total_after, (total - total_after) / max(total, 1), low, high)
