"""Fits the factors of a `Calibration`, for every kind of answer and every listener."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from digitline.models.confidence import SAID, WORDS, Calibration, Cues, Factor
from digitline.training.fit.confidence_priors import DIGITS, FAULTS, NOT_FITTED, QUESTIONS, signs_of

Doubles = NDArray[np.float64]

_UNSEEN = Factor("unseen", "", (("constant", 4),))
"""For errors that leave no sign: wrong labels, and faults that real lines seldom have. It is fitted and dropped."""
_FAULT_RIDGE = 0.3
_BORROWED = 30
"""How many times more firmly weights are held to a lender's. Not those of faults, which are always simulated."""
_TO_SHARED = 4
"""The same, for one kind's weights and those that fit all kinds but digits together."""
_FEWEST = 30
"""With fewer examples than this, a kind other than digits is not fitted."""


class Example(NamedTuple):
    cues: Cues
    is_answer: bool
    is_right: bool
    has_fault: bool = False
    weight: float = 1
    kind: str = DIGITS


def fit_calibration(examples: Sequence[Example], old: Calibration, borrows: bool = False) -> Calibration:
    """If it `borrows`, the weights for digits stay near those of `old`, unless these calls speak against them.

    Whether the words are right is fitted on the calls without a fault. The faults are fitted after that, on all calls
    of all kinds. A kind that has too few examples keeps its weights.
    """
    before, priors = ({(own.name, own.kind): own for own in given} for given in (old.factors, QUESTIONS))
    factors = priors | {key: own for key, own in before.items() if own.name in (SAID, WORDS)}
    faults = [replace(own, weights=before.get((own.name, own.kind), own).weights) for own in FAULTS]
    lent = [key for key in before if borrows and key[1] == DIGITS]
    for kind in DIGITS, "", *sorted({own.kind for own in examples} - {DIGITS}):
        own = [
            example for example in examples if example.kind == kind or (not kind and (SAID, example.kind) not in priors)
        ]
        if len(own) < (1 if kind == DIGITS else _FEWEST):
            continue
        for name in SAID, WORDS:
            key, is_shared = (name, kind), (name, kind) not in priors
            start = replace(factors[name, ""], kind=kind) if is_shared else priors[key]
            start, stiffness = (before[key], _BORROWED) if key in lent else (start, _TO_SHARED if is_shared else 1)
            rows = own if name == SAID else [example for example in own if example.is_answer and not example.has_fault]
            factors[key] = _fit_product(rows, [start, *faults * (name == WORDS)], stiffness)[0]
    fitted = replace(old, factors=tuple(factors.values()))
    answers = [example for example in examples if example.is_answer]
    words = [fitted.factors_for(own.kind)[WORDS].probability(own.cues) for own in answers]
    faults = _fit_product(answers, faults, _BORROWED if borrows else 1, np.log(np.maximum(words, 1e-12)))
    return replace(old, factors=(*fitted.factors, *faults))


def _fit_product(
    examples: Sequence[Example], starts: Sequence[Factor], stiffness: float, known: Doubles | float = 0
) -> list[Factor]:
    """A product of logistic regressions, `_UNSEEN`, and the probabilities whose logarithms are `known`.

    Platt's softened targets and a ridge around `starts` keep the weights finite when there are few errors or none.
    """
    if not examples:
        return list(starts)
    factors, is_question = [*starts, _UNSEEN], starts[0].name in (SAID, WORDS)
    signs = [*map(_signs, starts), {"constant": 0}]
    names = list(
        dict.fromkeys(
            ["constant", *(n for own, s in zip(factors, signs, strict=True) for n in (*dict(own.weights), *s))]
        )
    )

    def table(rows: Sequence[Mapping[str, float]], missing: float = 0) -> Doubles:
        return np.array([[own.get(name, missing) for name in names] for own in rows], np.float64)

    cues, first, sign = (
        table([own.cues for own in examples]),
        table([dict(f.weights) for f in factors]),
        table(signs, np.nan),
    )
    applies = np.array([[factor.kind in ("", own.kind) for factor in factors] for own in examples])
    truth = np.array([own.is_answer if starts[0].name == SAID else own.is_right for own in examples])
    targets = np.where(truth, (truth.sum() + 1) / (truth.sum() + 2), 1 / ((~truth).sum() + 2))
    counts, free = np.array([own.weight for own in examples]), ~np.isnan(sign)
    # A question is fitted on standardised cues. A fault's cues are 0 in most calls, and stay as they are.
    centre, spread, ridge = np.zeros(first.shape), np.ones(first.shape), np.full(first.shape, _FAULT_RIDGE)
    if is_question:
        centre[0, 1:], spread[0, 1:], ridge[0] = cues.mean(0)[1:], cues.std(0)[1:] + 0.05, stiffness
        ridge[0, 0] = 0
    ridge[-1] *= stiffness
    bases = np.stack([np.diag(1 / own) for own in spread])
    bases[:, 0] -= centre / spread

    def weights_of(values: Doubles) -> tuple[Doubles, Doubles]:
        moves = np.zeros(first.shape)
        moves[free] = values
        return first + np.einsum("kij,kj->ki", bases, moves), moves

    def loss(values: Doubles) -> tuple[float, Doubles]:
        weights, moves = weights_of(values)
        logits = cues @ weights.T
        log_right = np.minimum((log_expit(logits) * applies).sum(axis=1) + known, -1e-12)
        wrong = -np.expm1(log_right)
        value = -counts @ (targets * log_right + (1 - targets) * np.log(wrong)) + 0.5 * np.sum(ridge * moves**2)
        slopes = (counts * ((1 - targets) * (1 - wrong) / wrong - targets))[:, None] * expit(-logits) * applies
        return float(value), (np.einsum("kij,ki->kj", bases, slopes.T @ cues) + ridge * moves)[free]

    to_zero = -first * spread
    lowest = np.where(sign > 0, np.minimum(to_zero, 0), -np.inf)
    highest = np.where(sign < 0, np.maximum(to_zero, 0), np.inf)
    bounds = list(zip(lowest[free], highest[free], strict=True))
    fitted = weights_of(minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x)[0]
    return [
        replace(factor, weights=tuple(pair for pair in zip(names, row, strict=True) if pair[1]))
        for factor, row in zip(starts, fitted.round(4).tolist(), strict=False)
    ]


def _signs(factor: Factor) -> Mapping[str, int]:
    """A cue without a sign keeps its weight. No cue of a fault can add confidence."""
    if factor.name in (SAID, WORDS):
        return signs_of(factor.name, factor.kind)
    prior = next(own for own in FAULTS if own.name == factor.name)
    return {cue: -1 for cue, _ in prior.weights if cue not in NOT_FITTED}
