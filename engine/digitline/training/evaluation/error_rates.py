"""Counting errors, and how far the counts can be trusted."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from digitline.training.data.manifest import Entry

Interval = tuple[float, float]
THRESHOLDS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99
_BANDS = 0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 2
_FEWEST_TO_DOUBT = 20
_FEWEST_SPEAKERS = 10
_DRAWS = 2000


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
    known: bool = True
    """Whether the right answer is known. If it is not, `right` is empty."""
    cause: str = ""
    """Why nothing was given."""
    entry: Entry | None = None

    @property
    def denied(self) -> tuple[str, ...]:
        return self.entry.denied if self.entry else ()

    @property
    def is_wrong(self) -> bool:
        """Whether it gave an answer that is known to be wrong."""
        return bool(self.given) and (self.given != self.right if self.known else self.given in self.denied)

    @property
    def is_unchecked(self) -> bool:
        """Whether it gave an answer of which the labels say nothing."""
        return bool(self.given) and not self.known and not self.is_wrong

    @property
    def verdict(self) -> str:
        if self.is_wrong:
            return "wrong"
        if self.is_unchecked:
            return "unchecked"
        return "right" if self.known and self.given == self.right else "refused"


def worst_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The wrong answers from the surest, the refusals, and the unchecked and the right ones from the least sure."""
    verdicts = "wrong", "refused", "unchecked", "right"
    return sorted(outcomes, key=lambda own: (verdicts.index(own.verdict), own.confidence * (-1 if own.is_wrong else 1)))


@dataclass(frozen=True)
class Threshold:
    """What a call flow would get if it took only the numbers of at least this confidence."""

    confidence: float
    accepted: float | None
    """Of clips that have digits, or may have."""
    wrong: float | None
    """Of the accepted clips, with digits or without, those that are known to be wrong."""
    wrong_at_most: float | None = None
    """The same if every unchecked answer is wrong too."""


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
    """Rates are shares, and None where there is nothing to take a share of. Errors are those of the best guess.

    A clip whose right answer is not known counts in `string_error` if its denied answer was heard again, and in the
    figures from `second_pass` on.
    """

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
    denied: int = 0
    """Clips of which only a wrong answer is known."""
    unlabelled: int = 0
    wrong_bounds: Interval | None = None
    """Of all the answers given, the wrong ones: if no unchecked answer is wrong, and if all of them are."""
    warnings: tuple[str, ...] = ()


def score(outcomes: Sequence[Outcome]) -> Score:
    numbers = [outcome for outcome in outcomes if outcome.right]
    changes = [edits(outcome.right, outcome.guess) for outcome in numbers]
    pairs = Counter(pair for own in changes for pair in own)
    judged = numbers + [outcome for outcome in outcomes if not outcome.known and outcome.guess in outcome.denied]
    missed = [outcome.guess != outcome.right for outcome in judged]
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
        string_error=_share(missed),
        string_error_interval=_interval(judged, missed, [1] * len(judged)),
        rejected=_share([not outcome.given for outcome in numbers]),
        confident=len(confident) / len(numbers) if numbers else None,
        confident_right=_share([outcome.given == outcome.right for outcome in confident]),
        false_accepts=_share([bool(outcome.given) for outcome in outcomes if outcome.known and not outcome.right]),
        confusions=[(said, heard, count) for (said, heard), count in pairs.most_common(10)],
        accepted_right=_share([outcome.given == outcome.right for outcome in numbers]),
        accepted_wrong=_share([outcome.given not in ("", outcome.right) for outcome in numbers]),
        second_pass=_share([outcome.second_pass for outcome in outcomes]),
        thresholds=tuple(_at_threshold(outcomes, confidence) for confidence in THRESHOLDS),
        bands=tuple(_band(outcomes, *ends) for ends in pairwise(_BANDS)),
        denied=sum(bool(outcome.denied) for outcome in outcomes if not outcome.known),
        unlabelled=sum(not outcome.denied for outcome in outcomes if not outcome.known),
        wrong_bounds=_wrong_bounds([outcome for outcome in outcomes if outcome.given]),
        warnings=tuple(_warnings(outcomes)),
    )


def _wrong_bounds(given: Sequence[Outcome]) -> Interval | None:
    wrong, unchecked = sum(own.is_wrong for own in given), sum(own.is_unchecked for own in given)
    return (wrong / len(given), (wrong + unchecked) / len(given)) if given else None


def _warnings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A caller confirms only what was heard right, so labels from confirmations alone hide every error."""
    numbers = [outcome for outcome in outcomes if outcome.right]
    untranscribed = any(outcome.entry and not outcome.entry.tokens for outcome in numbers)
    flawless = len(numbers) >= _FEWEST_TO_DOUBT and all(outcome.given == outcome.right for outcome in numbers)
    if (untranscribed or flawless) and not any(outcome.denied for outcome in outcomes):
        yield (
            "if these labels hold only the values that callers confirmed, the errors are left out, and the true error "
            "rate is higher; give every other call a row too, with the denied value in not_value, or with no label"
        )
    given = [outcome for outcome in outcomes if outcome.given]
    unchecked = [outcome for outcome in given if outcome.is_unchecked]
    if unchecked and (bounds := _wrong_bounds(given)):
        expected = bounds[0] + sum(1 - outcome.confidence for outcome in unchecked) / len(given)
        yield (
            f"the labels do not say whether {len(unchecked)} of the {len(given)} answers are right, so from "
            f"{bounds[0]:.1%} to {bounds[1]:.1%} of the answers are wrong; their confidence suggests {expected:.1%}"
        )
    if unknown := sum(not outcome.known for outcome in outcomes):
        yield (
            f"the right answer of {unknown} of the {len(outcomes)} clips is not known; the figures that need it "
            "leave them out, and are too good if those were the hard calls"
        )


def _band(outcomes: Sequence[Outcome], lowest: float, beyond: float) -> ConfidenceBand:
    checked = [outcome for outcome in outcomes if outcome.given and not outcome.is_unchecked]
    own = [outcome for outcome in checked if lowest <= outcome.confidence < beyond]
    mean = sum(outcome.confidence for outcome in own) / max(len(own), 1)
    return ConfidenceBand(lowest, len(own), sum(outcome.given == outcome.right for outcome in own), mean)


def _at_threshold(outcomes: Sequence[Outcome], confidence: float) -> Threshold:
    taken = [bool(outcome.given) and outcome.confidence >= confidence for outcome in outcomes]
    pairs = list(zip(outcomes, taken, strict=True))
    accepted = _share([own for outcome, own in pairs if outcome.right or not outcome.known])
    return Threshold(confidence, accepted, *_wrong_bounds([outcome for outcome, own in pairs if own]) or (None, None))


def _share(flags: Sequence[bool]) -> float | None:
    return sum(flags) / len(flags) if flags else None


def _interval(outcomes: Sequence[Outcome], errors: Sequence[int], totals: Sequence[int]) -> Interval | None:
    """95%. Resampling finds no error where there is none, so the upper end is then the binomial one."""
    if not outcomes:
        return None
    if not any(errors):
        return 0.0, 1 - 0.025 ** (1 / sum(totals))
    drawn_errors, drawn_totals = resample([outcome.speaker for outcome in outcomes], errors, totals)
    low, high = np.quantile(drawn_errors / drawn_totals, [0.025, 0.975])
    return float(low), float(high)


def resample(speakers: Sequence[str], *counts: ArrayLike) -> NDArray[np.float64]:
    """The sum of each count over the clips, in many draws of the speakers, since one speaker's errors come together.

    With few speakers, it draws clips.
    """
    names, group = np.unique(speakers, return_inverse=True)
    group = group if len(names) >= _FEWEST_SPEAKERS else np.arange(len(speakers))
    sums = np.stack([np.bincount(group, np.asarray(own, float)) for own in counts])
    rng = np.random.default_rng(0)
    return np.array([sums[:, rng.integers(sums.shape[1], size=sums.shape[1])].sum(1) for _ in range(_DRAWS)]).T
