"""Compares two systems on the same clips. Intervals are 95%, and come from resampling the same speakers for both."""

from collections.abc import Sequence

import numpy as np

from digitline.training.evaluation.error_rates import Outcome, edits

_DRAWS = 4000


def digit_errors(outcomes: Sequence[Outcome]) -> np.ndarray:
    """For each clip, the digits that the best guess substitutes, deletes or inserts."""
    return np.array([len(edits(outcome.right, outcome.guess)) for outcome in outcomes])


def cross_validate(variants: Sequence[Sequence[Outcome]], folds: np.ndarray) -> list[Outcome]:
    """Each clip's outcome under the variant that makes the fewest digit errors outside that clip's fold."""
    errors = np.array([np.bincount(folds, digit_errors(outcomes)) for outcomes in variants])
    chosen = (errors.sum(1, keepdims=True) - errors).argmin(0)
    return [variants[chosen[fold]][clip] for clip, fold in enumerate(folds)]


def fewer_errors(before: np.ndarray, after: np.ndarray, speakers: Sequence[str]) -> str:
    """The relative fall in errors, with its interval. The arrays hold each clip's errors."""
    names, speaker_of_clip = np.unique(speakers, return_inverse=True)
    draws = np.random.default_rng(0).integers(len(names), size=(_DRAWS, len(names)))
    old, new = (np.bincount(speaker_of_clip, errors) for errors in (before, after))
    old_totals, new_totals = old[draws].sum(1), new[draws].sum(1)
    low, high = np.quantile((old_totals - new_totals) / np.maximum(old_totals, 1), [0.025, 0.975])
    fall = (old.sum() - new.sum()) / max(old.sum(), 1)
    return f"{round(100 * fall)}% ({round(100 * low)} to {round(100 * high)})"
