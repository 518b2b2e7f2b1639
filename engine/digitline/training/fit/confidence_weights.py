"""Fits the weights of a `Calibration`, and those that give the decoder's words their roles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, log_expit, log_softmax

from digitline.basics.arrays import Floats
from digitline.judging.word_roles import HeardWord
from digitline.models.confidence import CERTAIN, CUES, Calibration, Cues
from digitline.models.decoding import WordClass, WordCues
from digitline.numbers.sentences import WordRole

Doubles = NDArray[np.float64]

FAULTS: dict[str, dict[str, float]] = {
    "second meaning": {"constant": CERTAIN, "second_meaning": -1},
    "letter": {"constant": CERTAIN, "letter_rival": -1},
    "role": {"constant": CERTAIN, "role_doubt": -1, "numbers_beside": -1},
    "join": {"constant": 7, "speech_touches": -3, "sound_alike_touches": -3},
    "said twice": {"constant": 9, "said_twice": -7.5, "said_twice_length": -1.5},
    "stammer": {"constant": 7, "repeat_too_short": -5, "repeat_opens": -2, "sharp_fall": -1, "sharp_loud_fall": -1},
    "pace": {"constant": 7, "word_too_short": -3, "word_too_long": -5, "word_drawn_out": -2},
    "onset": {"constant": 7, "sound_at_onset": -5, "onset_is_no_word": -3, "onset_word_is_short": -3},
    "known loss": {"constant": 9, "lost_audio": -4, "hole": -10, "faint_digits": -10},
    "hidden loss": {
        "constant": 7, "sharp_rise": -1, "sharp_loud_rise": -1, "repeated_sound": -3, "word_too_short": -1,
        "sharp_loud_fall": -0.5, "digit_frames_in_fillers": -0.5,
    },
}  # fmt: skip
"""Each fault's cues, with the weights that they keep if the calls say nothing about them. No cue can add confidence."""
_ONLY_FOR_FAULTS = {cue for cues in FAULTS.values() for cue in cues} - {"constant", "digit_frames_in_fillers"}
_FAULT_RIDGE = 0.3
_CLASS_RIDGE = 1.0
"""How closely the weights for each class of word are held to those that all classes share."""


class Example(NamedTuple):
    cues: Cues
    is_number: bool
    is_right: bool


def fit_calibration(
    examples: Sequence[Example], min_confidence: float, lender: Calibration | None = None
) -> Calibration:
    """With a `lender`, the weights stay near its own, as far as these calls do not speak against them."""
    cues = np.array([example.cues for example in examples], np.float64).reshape(-1, CUES)
    is_number, is_right = (np.array([example[part] for example in examples], bool) for part in (1, 2))
    general = np.array([name not in _ONLY_FOR_FAULTS or name.endswith("touches") for name in Cues._fields])
    starts = np.zeros((2 + len(FAULTS), CUES))
    starts[2:] = [[own.get(name, 0) for name in Cues._fields] for own in FAULTS.values()]
    free = np.vstack([general, general, starts[2:] != 0])
    if lender:
        lent = np.array(
            [(*own, *[0.0] * (CUES - len(own))) for own in (lender.is_number, lender.is_right, *lender.faults)]
        )
        rows = len(lent) if len(lent) == len(starts) else 2
        starts[:rows] = lent[:rows]
    stiffness = 30 if lender else 1
    (number,) = _fit_product(cues, is_number, starts[:1], free[:1], stiffness)
    right, *faults = _fit_product(cues[is_number], is_right[is_number], starts[1:], free[1:], stiffness)
    return Calibration(number, right, min_confidence, tuple(faults))


def _fit_product(
    cues: Doubles, truth: NDArray[np.bool_], starts: Doubles, free: NDArray[np.bool_], stiffness: float
) -> list[tuple[float, ...]]:
    """A product of logistic regressions, of which all but the first are faults.

    Platt's softened targets and a ridge around `starts` keep the weights finite when there are few errors or none.
    """
    if not len(cues):
        return [tuple(own) for own in starts.tolist()]
    targets = np.where(truth, (truth.sum() + 1) / (truth.sum() + 2), 1 / ((~truth).sum() + 2))
    centre, spread = np.append(0, cues.mean(0)[1:]), np.append(1, cues.std(0)[1:] + 0.05)
    # The first regression is fitted on standardised cues. A fault's cues are 0 in most calls, and stay as they are.
    bases = np.stack([np.eye(CUES)] * len(starts))
    bases[0] = np.diag(1 / spread)
    bases[0, 0] -= centre / spread
    ridge = np.full(starts.shape, _FAULT_RIDGE * stiffness)
    ridge[0] = np.append(0, np.full(CUES - 1, stiffness))

    def weights_of(values: Doubles) -> tuple[Doubles, Doubles]:
        moves = np.zeros(starts.shape)
        moves[free] = values
        return starts + np.einsum("kij,kj->ki", bases, moves), moves

    def loss(values: Doubles) -> tuple[float, Doubles]:
        weights, moves = weights_of(values)
        logits = cues @ weights.T
        log_right = np.minimum(log_expit(logits).sum(axis=1), -1e-12)
        wrong = -np.expm1(log_right)
        value = -(targets @ log_right + (1 - targets) @ np.log(wrong)) + 0.5 * np.sum(ridge * moves**2)
        slopes = ((1 - targets) * (1 - wrong) / wrong - targets)[:, None] * expit(-logits)
        return float(value), (np.einsum("kij,ki->kj", bases, slopes.T @ cues) + ridge * moves)[free]

    highest = np.where((np.arange(len(starts)) > 0)[:, None] & (np.arange(CUES) > 0), -starts, np.inf)
    bounds = [(-np.inf, limit) for limit in highest[free]]
    fitted = minimize(loss, np.zeros(int(free.sum())), jac=True, method="L-BFGS-B", bounds=bounds).x
    return [tuple(own) for own in weights_of(fitted)[0].round(5).tolist()]


def fit_roles(words: Sequence[HeardWord], roles: Sequence[WordRole]) -> Floats:
    """[class, role, cue]. Before any call speaks against it, a word is what the decoder wrote."""
    shape = len(WordClass), len(WordRole), len(WordCues._fields)
    cues = np.array([word.cues for word in words], np.float64).reshape(len(words), shape[2])
    kinds, wanted = np.array([word.kind for word in words], int), np.eye(shape[1])[np.array(roles, int)]
    starts = np.zeros(shape)
    for kind in WordClass:
        written = WordRole.__members__.get(kind.name, WordRole.NUMBER if kind == WordClass.MISSED else WordRole.OTHER)
        starts[kind, written, 0] = 3

    def weights_of(values: Doubles) -> Doubles:
        shared, *own = values.reshape(1 + shape[0], *shape[1:])
        return starts + shared + np.array(own)

    ridge = np.repeat([0.1 * _CLASS_RIDGE, *[_CLASS_RIDGE] * shape[0]], shape[1] * shape[2])
    rows = [np.flatnonzero(kinds == kind) for kind in WordClass]

    def loss(values: Doubles) -> tuple[float, Doubles]:
        value, slopes = 0.5 * ridge @ values**2, []
        for weights, own in zip(weights_of(values), rows, strict=True):
            logs = log_softmax(cues[own] @ weights.T, axis=1) if len(own) else np.zeros((0, shape[1]))
            value -= np.sum(wanted[own] * logs)
            slopes.append((np.exp(logs) - wanted[own]).T @ cues[own])
        return float(value), np.array([sum(slopes), *slopes]).ravel() + ridge * values

    return weights_of(minimize(loss, np.zeros(len(ridge)), jac=True, method="L-BFGS-B").x).astype(np.float32)
