"""Gives a system its best setting, without letting it choose on the clips that it is then tested on."""

from collections.abc import Sequence

import numpy as np

from digitline.training.evaluation.error_rates import Outcome
from digitline.training.evaluation.paired import digit_errors


def cross_validate(variants: Sequence[Sequence[Outcome]], folds: np.ndarray) -> list[Outcome]:
    """Each clip's outcome under the variant that makes the fewest digit errors outside that clip's fold."""
    errors = np.array([np.bincount(folds, digit_errors(outcomes)) for outcomes in variants])
    chosen = (errors.sum(1, keepdims=True) - errors).argmin(0)
    return [variants[chosen[fold]][clip] for clip, fold in enumerate(folds)]
