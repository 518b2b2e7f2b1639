"""Counting errors, and how far the counts can be trusted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

Interval = tuple[float, float]
THRESHOLDS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99
_BANDS = 0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 2


def edits(right: str, guess: str) -> list[tuple[str, str]]:
    """The fewest changes from one to the other, as (said, heard). A deletion or insertion has one side empty."""
    if right == guess:
        return []
    costs = [list(range(len(guess) + 1))]
    for row, said in enumerate(right, 1):
        costs.append([row])
        for column, heard in enumerate(guess, 1):
            above = costs[row - 1]
            costs[row].append(min(above[column - 1] + (said != heard), above[column] + 1, costs[row][-1] + 1))
    found, row, column = [], len(right), len(guess)
    while row or column:
        if row and column and costs[row][column] == costs[row - 1][column - 1] + (right[row - 1] != guess[column - 1]):
            pair = right[row - 1], guess[column - 1]
        elif row and costs[row][column] == costs[row - 1][column] + 1:
            pair = right[row - 1], ""
        else:
            pair = "", guess[column - 1]
        row, column = row - len(pair[0]), column - len(pair[1])
        if pair[0] != pair[1]:
            found.append(pair)
    return found[::-1]


@dataclass(frozen=True)
class Outcome:
    """What became of one clip."""

    right: str
    guess: str
    """The best guess, rejected or not."""
    given: str
    """The digits that a caller would have got."""
    confidence: float
    speaker: str
    seconds: float
    second_pass: bool = False


@dataclass(frozen=True)
class Threshold:
    """What a call flow would get if it took only the numbers of at least this confidence."""

    confidence: float
    accepted: float | None
    """Of clips with digits."""
    wrong: float | None
    """Of the accepted clips, with digits or without."""


@dataclass(frozen=True)
class ConfidenceBand:
    """The numbers that were given with a confidence from `lowest` up to the next band."""

    lowest: float
    numbers: int
    right: int
    confidence: float
    """Their mean, or 0 if there are none."""


@dataclass(frozen=True)
class Score:
    """Rates are shares, and None where there is nothing to take a share of. Errors are those of the best guess."""

    clips: int
    digits: int
    substitutions: int
    deletions: int
    insertions: int
    digit_error: float | None
    digit_error_interval: Interval | None
    string_error: float | None
    string_error_interval: Interval | None
    rejected: float | None
    """Of clips with digits, those that gave none."""
    confident: float | None
    """Of clips with digits, those given with confidence 0.9 or more."""
    confident_right: float | None
    false_accepts: float | None
    """Of clips without digits, those that gave some."""
    confusions: list[tuple[str, str, int]]
    accepted_right: float | None = None
    """Of clips with digits, those that gave them."""
    accepted_wrong: float | None = None
    second_pass: float | None = None
    """Of all clips, those that needed it."""
    thresholds: tuple[Threshold, ...] = ()
    bands: tuple[ConfidenceBand, ...] = ()


def score(outcomes: Sequence[Outcome]) -> Score:
    numbers = [outcome for outcome in outcomes if outcome.right]
    changes = [edits(outcome.right, outcome.guess) for outcome in numbers]
    pairs = Counter(pair for own in changes for pair in own)
    confident = [outcome for outcome in numbers if outcome.given and outcome.confidence >= 0.9]
    digits = [len(outcome.right) for outcome in numbers]
    return Score(
        clips=len(outcomes),
        digits=sum(digits),
        substitutions=sum(count for (said, heard), count in pairs.items() if said and heard),
        deletions=sum(count for (_, heard), count in pairs.items() if not heard),
        insertions=sum(count for (said, _), count in pairs.items() if not said),
        digit_error=pairs.total() / sum(digits) if numbers else None,
        digit_error_interval=_interval(numbers, list(map(len, changes)), digits),
        string_error=_share([bool(own) for own in changes]),
        string_error_interval=_interval(numbers, [bool(own) for own in changes], [1] * len(numbers)),
        rejected=_share([not outcome.given for outcome in numbers]),
        confident=len(confident) / len(numbers) if numbers else None,
        confident_right=_share([outcome.given == outcome.right for outcome in confident]),
        false_accepts=_share([bool(outcome.given) for outcome in outcomes if not outcome.right]),
        confusions=[(said, heard, count) for (said, heard), count in pairs.most_common(10)],
        accepted_right=_share([outcome.given == outcome.right for outcome in numbers]),
        accepted_wrong=_share([outcome.given not in ("", outcome.right) for outcome in numbers]),
        second_pass=_share([outcome.second_pass for outcome in outcomes]),
        thresholds=tuple(_at_threshold(outcomes, confidence) for confidence in THRESHOLDS),
        bands=tuple(_band(outcomes, *ends) for ends in pairwise(_BANDS)),
    )


def _band(outcomes: Sequence[Outcome], lowest: float, beyond: float) -> ConfidenceBand:
    own = [outcome for outcome in outcomes if outcome.given and lowest <= outcome.confidence < beyond]
    mean = sum(outcome.confidence for outcome in own) / max(len(own), 1)
    return ConfidenceBand(lowest, len(own), sum(outcome.given == outcome.right for outcome in own), mean)


def _at_threshold(outcomes: Sequence[Outcome], confidence: float) -> Threshold:
    taken = [bool(outcome.given) and outcome.confidence >= confidence for outcome in outcomes]
    pairs = list(zip(outcomes, taken, strict=True))
    accepted = _share([own for outcome, own in pairs if outcome.right])
    return Threshold(confidence, accepted, _share([outcome.given != outcome.right for outcome, own in pairs if own]))


def _share(flags: Sequence[bool]) -> float | None:
    return sum(flags) / len(flags) if flags else None


def _interval(outcomes: Sequence[Outcome], errors: Sequence[int], totals: Sequence[int]) -> Interval | None:
    """95%, by resampling speakers, since one speaker's errors come together; or clips, with fewer than ten speakers."""
    if not outcomes:
        return None
    speakers, group = np.unique([outcome.speaker for outcome in outcomes], return_inverse=True)
    group = group if len(speakers) >= 10 else np.arange(len(outcomes))
    sums = np.stack([np.bincount(group, errors), np.bincount(group, totals)])
    rng = np.random.default_rng(0)
    draws = np.array([sums[:, rng.integers(sums.shape[1], size=sums.shape[1])].sum(1) for _ in range(2000)])
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975])
    return float(low), float(high)
