"""Fits the weights of a `Calibration`, and those that give the decoder's words their roles."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, log_expit, log_softmax

from digitline.basics.arrays import Floats
from digitline.judging.word_roles import HeardWord
from digitline.models.confidence import CERTAIN, CUES, Calibration, Cues
from digitline.models.decoding import WordClass, WordCues
from digitline.numbers.words import WordRole

Doubles = NDArray[np.float64]

FAULTS: dict[str, dict[str, float]] = {
    "second meaning": {"constant": CERTAIN, "second_meaning": -1},
    "role": {"constant": CERTAIN, "role_doubt": -1, "numbers_beside": -1, "doubtful_parting": -7},
    "join": {"constant": 7, "speech_touches": -3, "sound_alike_touches": -3},
    "near miss": {"constant": 7, "sound_alike_opens_group": -2, "count_and_digit": -3, "near_miss_sound": -8},
    "said twice": {"constant": 9, "said_twice": -7.5, "said_twice_length": -1.5},
    "stammer": {
        "constant": 7, "repeat_too_short": -5, "repeat_opens": -2, "sharp_fall": -1, "sharp_loud_fall": -1,
        "stammer": -1,
    },
    "pace": {"constant": 7, "word_too_short": -3, "word_too_long": -5, "word_drawn_out": -2},
    "onset": {
        "constant": 7, "sound_at_onset": -2, "onset_is_no_word": -2, "onset_word_is_short": -2, "late_start": -1,
        "opens_with_a_string": -4,
    },
    "known loss": {
        "constant": 9, "lost_audio": -4, "lost_in_a_word": -3, "hole": -7, "hole_in_words": -4, "faint_digits": -10,
    },
    "hidden loss": {
        "constant": 7, "sharp_rise": -1, "sharp_loud_rise": -1, "repeated_sound": -3, "word_too_short": -1,
        "sharp_loud_fall": -0.5, "digit_frames_in_fillers": -0.5, "concealed_loss": -1,
    },
}  # fmt: skip
"""Each fault's cues, with the weights that they keep if the calls say nothing about them. No cue can add confidence."""
_NOT_FITTED = "constant", "concealed_loss"
"""Real lines have few faults, so one that shows no sign must cast no doubt. And most simulated calls are spliced, which
sets off the detector of concealed loss far more often than a caller does."""
_LEAST_FREE = dict.fromkeys(("join", "onset", "hidden loss"), 0.6)
"""Sound audio shows the signs of these too, when it is cut closely or is spliced. That must not get it refused."""
_LASTING = "said twice", "stammer", "onset", "known loss", "hidden loss"
"""On held-out calls, the next listener lifts almost none of the doubt that these cast."""
_FOR = "lead", "lead_over_nothing", "mean_fit", "worst_fit", "shortest_word", "passes_agree", "first_pass_for"
_AGAINST = (
    "other_speech", "most_other_speech", "letter_frames", "letter_in_a_word", "speech_inside", "asides",
    "first_pass_against", "decoder_differs", "decoder_doubt", "decoder_rivals", "sound_alike_touches",
    "decoder_odd_word", "decoder_dissents",
)  # fmt: skip
_SIGNS_OF_A_NUMBER = {
    **dict.fromkeys([*_FOR, "length", "decoder_agrees", "alone_and_large"], 1),
    **dict.fromkeys([*_AGAINST, "alone_and_unusual", "other_speech_alone", "speech_outside", "words_beside"], -1),
    "letter_rival": -1,
    **dict.fromkeys(["constant", "alone", "large_words"], 0),
}
_SIGNS_OF_THE_RIGHT_ONE = {
    **dict.fromkeys([*_FOR, "close_lead", "decoder_agrees", "all_passes_agree"], 1),
    **dict.fromkeys([*_AGAINST, "length", "digit_frames_in_fillers", "words_dropped", "speech_touches"], -1),
    **dict.fromkeys(["large_words", "noisy_line", "decoder_counts_otherwise"], -1),
    **dict.fromkeys(["constant", "alone"], 0),
}
"""The cues of each question, and the sign that each weight must have: 0 is either. The held-out speakers are few,
and a weight that suited only them would mislead on everyone else."""
_UNSEEN = {"constant": 4}
"""For errors that leave no sign: wrong labels, and faults that real lines seldom have. It is fitted and dropped."""
_FAULT_RIDGE = 0.3
_BORROWED = 30
"""How many times more firmly weights are held to a lender's. Not those of faults, which are always simulated."""
_CLASS_RIDGE = 2.0
"""How closely the weights for each class of word are held to those that all classes share."""


class Example(NamedTuple):
    cues: Cues
    is_number: bool
    is_right: bool
    has_fault: bool = False
    weight: float = 1


def fit_calibration(
    examples: Sequence[Example], min_confidence: float, lender: Calibration | None = None
) -> Calibration:
    """With a `lender`, the weights stay near its own, as far as these calls do not speak against them.

    Whether the words are right is fitted on the calls without a fault, and the faults are fitted after that on all.
    """
    cues = np.array([example.cues for example in examples], np.float64).reshape(-1, CUES)
    is_number, is_right, has_fault = (np.array([example[part] for example in examples], bool) for part in (1, 2, 3))
    weights = np.array([example.weight for example in examples])
    number, right = np.zeros((2, CUES))
    faults, stiffness = _as_rows(*FAULTS.values()), _BORROWED if lender else 1
    if lender:
        number, right, *lent = lender.weights
        faults = np.array(lent) if len(lent) == len(faults) else faults

    def fit(rows: NDArray[np.bool_], truth: NDArray[np.bool_], starts: Doubles, *signs: Mapping[str, int]) -> Doubles:
        starts, signs = np.vstack([starts, _as_rows(_UNSEEN)]), (*signs, {"constant": 0})
        return _fit_product(cues[rows], truth[rows], weights[rows], starts, signs, stiffness)[:-1]

    (number,) = fit(np.ones(len(cues), bool), is_number, number, _SIGNS_OF_A_NUMBER)
    signs = [{name: -1 for name in own if name not in _NOT_FITTED} for own in FAULTS.values()]
    right = fit(is_number & ~has_fault, is_right, np.vstack([right, faults]), _SIGNS_OF_THE_RIGHT_ONE, *signs)[0]
    faults = fit(is_number, is_right, np.vstack([right, faults]), {}, *signs)[1:]
    first, second, *rest = (tuple(own) for own in np.vstack([number, right, faults]).round(5).tolist())
    least_free, lasting = tuple(_LEAST_FREE.get(name, 0.0) for name in FAULTS), tuple(map([*FAULTS].index, _LASTING))
    return Calibration(first, second, min_confidence, tuple(rest), least_free, lasting)


def _as_rows(*named: Mapping[str, float], missing: float = 0) -> Doubles:
    return np.array([[own.get(name, missing) for name in Cues._fields] for own in named], np.float64)


def _fit_product(
    cues: Doubles,
    truth: NDArray[np.bool_],
    counts: Doubles,
    starts: Doubles,
    signs: Sequence[Mapping[str, int]],
    stiffness: float,
) -> Doubles:
    """A product of logistic regressions: a question, the faults, and `_UNSEEN`. A cue without a sign keeps its weight.

    Platt's softened targets and a ridge around `starts` keep the weights finite when there are few errors or none.
    """
    if not len(cues):
        return starts
    targets = np.where(truth, (truth.sum() + 1) / (truth.sum() + 2), 1 / ((~truth).sum() + 2))
    sign = _as_rows(*signs, missing=np.nan)
    free = ~np.isnan(sign)
    # The first regression is fitted on standardised cues. A fault's cues are 0 in most calls, and stay as they are.
    centre, spread = np.append(0, cues.mean(0)[1:]), np.ones(starts.shape)
    spread[0, 1:] = cues.std(0)[1:] + 0.05
    bases = np.stack([np.diag(1 / own) for own in spread])
    bases[0, 0] -= centre / spread[0]
    ridge = np.full(starts.shape, _FAULT_RIDGE)
    ridge[0], ridge[-1] = np.append(0, np.full(CUES - 1, stiffness)), _FAULT_RIDGE * stiffness

    def weights_of(values: Doubles) -> tuple[Doubles, Doubles]:
        moves = np.zeros(starts.shape)
        moves[free] = values
        return starts + np.einsum("kij,kj->ki", bases, moves), moves

    def loss(values: Doubles) -> tuple[float, Doubles]:
        weights, moves = weights_of(values)
        logits = cues @ weights.T
        log_right = np.minimum(log_expit(logits).sum(axis=1), -1e-12)
        wrong = -np.expm1(log_right)
        value = -counts @ (targets * log_right + (1 - targets) * np.log(wrong)) + 0.5 * np.sum(ridge * moves**2)
        slopes = (counts * ((1 - targets) * (1 - wrong) / wrong - targets))[:, None] * expit(-logits)
        return float(value), (np.einsum("kij,ki->kj", bases, slopes.T @ cues) + ridge * moves)[free]

    to_zero = -starts * spread
    lowest, highest = (
        np.where(sign > 0, np.minimum(to_zero, 0), -np.inf),
        np.where(sign < 0, np.maximum(to_zero, 0), np.inf),
    )
    bounds = list(zip(lowest[free], highest[free], strict=True))
    return weights_of(minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x)[0]


def fit_roles(words: Sequence[HeardWord], roles: Sequence[WordRole]) -> Floats:
    """[class, role, cue]. Before any call speaks against it, a word is what the decoder wrote."""
    shape = len(WordClass), len(WordRole), len(WordCues._fields)
    cues = np.array([word.cues for word in words], np.float64).reshape(len(words), shape[2])
    kinds, wanted = np.array([word.kind for word in words], int), np.eye(shape[1])[np.array(roles, int)]
    starts = np.zeros(shape)
    for kind in WordClass:
        written = WordRole.__members__.get(kind.name, WordRole.NUMBER if kind == WordClass.MISSED else WordRole.OTHER)
        starts[kind, written, 0] = 4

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
