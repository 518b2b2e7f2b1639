"""Fits what remains of a model on held-out speakers: the penalties of its search, and then its confidence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from digitline.basics.arrays import Floats
from digitline.judging.reading import Reading
from digitline.models.confidence import CUES, Calibration, Cues
from digitline.models.model import Model
from digitline.search.topology import ABSENT, SPEECH
from digitline.training.evaluation.error_rates import edits
from digitline.training.fit.held_out_calls import HeldOutCall
from digitline.training.progress import note, track
from digitline.training.recipe import DurationSection, Recipe

_TUNING_CALLS = 2000
_CHOICES: dict[str, tuple[Any, ...]] = {
    "word_cost": (-2, -1, 0, 1, 2, 3, 4, 6),
    "speech_bias": (0, 0.25, 0.5, 1),
    "speech_cost": (1, 2, 4, 6),
    "state_weight": (0, 0.2, 0.4, 0.7, 1),
    "word_weight": (0, 0.3, 0.6, 1),
    "mixture_weight": (0, 0.3, 0.6, 1),
}
_MIN_CONFIDENCE = 0.5
"""A number is given only if it is more likely right than wrong."""
_MIN_BORROWED_CONFIDENCE = 0.8
"""For the first pass. One that has heard only synthetic voices is wrong more often than the lender's weights expect."""
_WORTHWHILE = 0.99
"""A setting changes only if that leaves this share of the errors or less. Smaller gains are luck."""


def tune_search(model: Model, calls: Sequence[HeldOutCall], durations: DurationSection) -> Model:
    """One setting at a time, twice over, for the fewest digit errors."""
    numbers = [call for call in calls if call.right][:_TUNING_CALLS]
    has_speech = model.topology.state(SPEECH) != ABSENT
    idle = {
        "speech_bias": not has_speech or bool(model.search.speech_doubt),
        "speech_cost": not has_speech,
        "state_weight": durations.states == "none",
        "word_weight": durations.words == "none",
        "mixture_weight": not durations.mixtures,
    }

    def errors(candidate: Model) -> int:
        return sum(len(edits(call.right, call.read(candidate).best_guess)) for call in numbers)

    fewest = errors(model)
    for name in track([name for name in _CHOICES if not idle.get(name)] * 2, "Tuning the search"):
        now = getattr(model.search, name)
        for values in [v for v in _CHOICES[name] if v > now], [v for v in _CHOICES[name][::-1] if v < now]:
            for value in values:
                candidate = replace(model, search=replace(model.search, **{name: value}))
                count = errors(candidate)
                if count > fewest:
                    break
                if count < _WORTHWHILE * fewest:
                    model, fewest = candidate, count
    note(f"Digit error on held-out speakers over random lines: {fewest / sum(len(t.right) for t in numbers):.1%}")
    return model


def calibrate(model: Model, calls: Sequence[HeldOutCall], lone_word: float = Recipe().lone_word) -> Model:
    """The first pass, and then the second, which takes the first one's confidence for a cue."""
    model = replace(model, calibration=_fit([(t.right, t.read(model)) for t in track(calls, "Calibrating")], lone_word))
    if model.second_pass and calls[0].head_scores is not None:
        readings = [(t.right, t.read_again(model)) for t in track(calls, "Calibrating the second pass")]
        calibration = _fit(readings, lone_word / 2)  # it takes far fewer of those sounds for words
        model = replace(model, second_pass=replace(model.second_pass, calibration=calibration))
    return model


def borrow_confidence(model: Model, lender: Model, lone_word: float) -> Model:
    """The cues say nothing of which words were heard, so their weights carry over between languages.

    But the borrower knows less of other speech than the lender, so it distrusts a lone word the more.
    """
    second = model.second_pass
    if second and lender.second_pass:
        second = replace(second, calibration=_distrust_lone_words(lender.second_pass.calibration, lone_word))
    first = replace(_distrust_lone_words(lender.calibration, lone_word), min_confidence=_MIN_BORROWED_CONFIDENCE)
    return replace(model, calibration=first, second_pass=second)


def _distrust_lone_words(calibration: Calibration, log_odds: float) -> Calibration:
    weights = list(calibration.is_number)
    weights[Cues._fields.index("alone")] += log_odds
    return replace(calibration, is_number=tuple(weights))


def _fit(readings: Sequence[tuple[str, Reading]], lone_word: float) -> Calibration:
    usable = [(right, reading) for right, reading in readings if reading.cues and not reading.flawed]
    cues = np.array([reading.cues for _, reading in usable]).reshape(-1, CUES)
    is_number = np.array([bool(right) for right, _ in usable], bool)
    is_right = np.array([right == reading.best_guess for right, reading in usable], bool)
    fitted = Calibration(_logistic(cues, is_number), _logistic(cues[is_number], is_right[is_number]), _MIN_CONFIDENCE)
    return _distrust_lone_words(fitted, lone_word)


def _logistic(cues: Floats, truth: np.ndarray) -> tuple[float, ...]:
    """With Platt's softened targets and a small ridge, so that few or no errors still give finite weights."""
    if not len(cues):
        return (0.0,) * CUES
    targets = np.where(truth, (truth.sum() + 1) / (truth.sum() + 2), 1 / ((~truth).sum() + 2))
    centre, spread = np.append(0, cues.mean(0)[1:]), np.append(1, cues.std(0)[1:] + 0.05)
    standard, ridge = (cues - centre) / spread, np.append(0, np.ones(CUES - 1))

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits = standard @ weights
        value = np.sum(np.logaddexp(0, logits) - targets * logits) + 0.5 * ridge @ weights**2
        return float(value), standard.T @ (expit(logits) - targets) + ridge * weights

    weights = minimize(loss, np.zeros(CUES), jac=True, method="L-BFGS-B").x / spread
    weights[0] -= weights @ centre
    return tuple(weights.round(5).tolist())
