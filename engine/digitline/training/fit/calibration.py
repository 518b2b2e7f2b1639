"""Fits a model's confidence on calls of held-out speakers, one listener after another.

Each listener takes the confidence of the one before it for a cue. The same calls show when the next is worth its time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from digitline.acoustics.decoder import decoder_of
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.confidence import SAID, WORDS, Calibration, Listener
from digitline.models.judging_settings import JudgingSettings
from digitline.models.model import Model
from digitline.numbers.words import WordRole
from digitline.recognition.hear.passage import hear_scores
from digitline.recognition.hear.word_roles import HeardWord
from digitline.recognition.judge.verdict import Verdict
from digitline.recognition.listeners import ask_decoder, heard_words, is_plain, recognise, recognise_numbers, stands
from digitline.training.fit.confidence_priors import DIGITS, UNFITTED
from digitline.training.fit.confidence_weights import Example, fit_calibration
from digitline.training.fit.held_out_calls import HeldOutCall
from digitline.training.fit.simulated_calls import SimulatedCall
from digitline.training.fit.word_roles import fit_roles, true_role
from digitline.training.progress import note, track
from digitline.training.recipe import Recipe
from digitline.turns.pending import PendingFinal

_MIN_BORROWED_CONFIDENCE = 0.8
"""For the first pass. One that has heard only synthetic voices is wrong more often than the lender's weights expect."""
_SURE = JudgingSettings().read_back_under
_THRESHOLDS = _SURE, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99
"""None is under the first, because a listener costs less than the read-back that it may spare the caller."""
_DECODED_UNDER = 0.95
"""Numbers that the head is surer of than this do not go to the decoder here, since it would never be worth its time."""
_RARE = 0.2
"""The weight of a number among other words. Real lines have far fewer of them."""
_SPOILT = 2.5
"""The weight of an answer that a fault has made wrong. Those are rare too, but to be sure of one is the worst error."""
_HARMLESS = 0.5
"""The weight of one that only looks damaged. It makes a closely cut answer a match, but not a sure one."""
_READ_BACK_COST, _RETRY_COST = 0.05, 0.2
"""Of a right number that is not sure, and of having to ask again. Being sure of a wrong number costs 1."""
_ENCODER_SECONDS, _DECODER_SECONDS = 0.01, 0.007
"""Of CPU for each second of an answer, on a core with AVX2."""


class _Heard(NamedTuple):
    """A call, and the head's verdict on it."""

    held_out: HeldOutCall
    pending: PendingFinal
    head: Verdict


def calibrate(
    model: Model, calls: Sequence[HeldOutCall], lone_word: float = Recipe().lone_word, recipe: Recipe | None = None
) -> Model:
    """If the recipe borrows confidence, the weights stay near those that the model already has."""
    recipe = recipe or Recipe()
    borrows, keeps = recipe.borrow_confidence, recipe.keep_confidence_of_digits
    worth = 0 if keeps else recipe.second_pass.errors_per_cpu_second

    def fit(model: Model, listener: Listener, verdicts: Iterable[tuple[HeldOutCall, Verdict | None]]) -> Model:
        examples = [own for held_out, verdict in verdicts if (own := _example(held_out.call, verdict))]
        old = model.calibrations[listener]
        if borrows or keeps:
            moved = _with(model, listener, factors=fit_calibration(examples, old, borrows).factors)
            return keep_questions(moved, model, SAID, WORDS) if keeps else moved
        fitted = fit_calibration(examples, old)
        fitted = _distrust_lone_words(fitted, lone_word) if any(own.kind == DIGITS for own in examples) else fitted
        return _with(model, listener, factors=fitted.factors, min_confidence=UNFITTED.min_confidence)

    readable = [own for own in calls if not own.expectation(model).kind.needs_decoder]
    model = fit(model, Listener.FIRST, ((own, own.play(model)) for own in track(readable, "Calibrating")))
    second, encoder = model.second_pass, calls and calls[0].encoder
    if not (second and encoder):
        return model

    played = ((own, own.play_again(model)) for own in track(calls, "Calibrating the second pass") if own.encoder)
    heard = [_Heard(own, pending, _ask_head(own, pending, model)) for own, pending in played if pending]
    model = fit(model, Listener.HEAD, ((own.held_out, own.head) for own in heard))
    heard = [own._replace(head=_ask_head(own.held_out, own.pending, model)) for own in heard]
    numbers = [own for own in heard if own.held_out.call.expect == DIGITS]
    if worth:
        outcomes = [(own.held_out.call, own.pending.verdict, [own.head]) for own in numbers]
        model = _with(model, Listener.FIRST, sure=_choose_threshold("encoder", outcomes, worth * _ENCODER_SECONDS))
    if not decoder_of(encoder).tokens.knows(model.vocabulary.language):
        return model

    # If the model has roles from the one that it started from, those were fitted on more kinds of talk.
    finds_numbers = DIGITS in model.wording.group("prompts") and (recipe.retrain or keeps or not second.word_roles)
    wanted = [own for own in numbers if not (is_plain(own.head) and own.head.confidence > _DECODED_UNDER)]
    wanted = wanted[: recipe.second_pass.decoded_calls * finds_numbers]
    wanted += [own for own in heard if own.held_out.call.expect != DIGITS]
    words, others = _decode([own for own in wanted if own.head.passage.spoken])
    if words and not second.word_roles:
        said = [(own, word) for own, all in words if own.held_out.call.words is not None for word in all]
        roles = [true_role(w, own.held_out.call.words or (), own.pending.start // FRAME_SAMPLES) for own, w in said]
        model = replace(model, second_pass=replace(second, word_roles=fit_roles([w for _, w in said], roles)))
    found = [(own.held_out, verdict) for own, all in words for verdict in _read_numbers(own, all, model)]
    model = fit(model, Listener.DECODER, found + others) if found or others else model
    if words and not keeps:
        outcomes = [(own.held_out.call, own.head, _read_numbers(own, all, model)) for own, all in words]
        sure = _choose_threshold("decoder", outcomes, worth * _DECODER_SECONDS) if worth else recipe.second_pass.sure
        model = _with(model, Listener.HEAD, sure=min(sure, _DECODED_UNDER))
    return model


def _with(model: Model, listener: Listener, **changes: Any) -> Model:
    own = (replace(old, **changes) if index == listener else old for index, old in enumerate(model.calibrations))
    return replace(model, calibrations=tuple(own))


def _ask_head(held_out: HeldOutCall, pending: PendingFinal, model: Model) -> Verdict:
    expectation = held_out.expectation(model)
    passage = hear_scores(pending.excerpt.scores(), Listener.HEAD, expectation)
    return recognise(passage, expectation, pending.line, pending.verdict)


def _decode(heard: Sequence[_Heard]) -> tuple[list[tuple[_Heard, list[HeardWord]]], list[tuple[HeldOutCall, Verdict]]]:
    """The decoder's words for each call of digits, and its verdicts on the other calls."""
    words, verdicts = [], []
    for own in track(heard, "Calibrating the decoder"):
        held_out, pending, head = own
        transcript = pending.excerpt.transcript(head.expectation.kind)
        if transcript and head.expectation.kind.from_search:
            words.append((own, heard_words(transcript, pending.excerpt, head)))
        elif transcript:
            verdicts += [
                (held_out, verdict) for verdict in ask_decoder(transcript, pending.excerpt, head, pending.line)
            ]
        pending.excerpt.forget_decoder()
    return words, verdicts


def _read_numbers(heard: _Heard, words: Sequence[HeardWord], model: Model) -> list[Verdict]:
    head = heard.head._replace(expectation=heard.held_out.expectation(model))
    verdicts = recognise_numbers(words, heard.pending.excerpt.scores(), head, heard.pending.line)
    return [verdict for verdict in verdicts if not verdict.refusal]


def _example(call: SimulatedCall, verdict: Verdict | None) -> Example | None:
    if not (verdict and verdict.cues) or verdict.flaw or verdict.refusal or verdict.ties > 1:
        return None
    is_decoded = verdict.listener == Listener.DECODER  # it finds each of several numbers, and talk is its usual call
    is_right = verdict.value in call.numbers if is_decoded else [verdict.value] == call.numbers
    among_words = call.numbers and not is_decoded and any(word.role != WordRole.NUMBER for word in call.words or ())
    is_spoilt = call.has_fault and call.words is None and not is_right
    like_a_fault = call.has_fault and call.words is not None  # a close cut, or a string that is said twice
    weight = _RARE if among_words else _SPOILT if is_spoilt else _HARMLESS if like_a_fault else 1
    return Example(verdict.cues, bool(call.numbers), is_right, call.has_fault, weight, verdict.expectation.kind.name)


def _choose_threshold(
    listener: str, outcomes: Sequence[tuple[SimulatedCall, Verdict, list[Verdict]]], least_saving: float
) -> float:
    """The confidence under which a listener saves more errors than `least_saving` for each second that it hears."""

    def cost(call: SimulatedCall, verdicts: Sequence[Verdict]) -> float:
        given = [own for own in verdicts if own.is_clear]
        right = max((own.confidence for own in given if own.value in call.numbers), default=0)
        if wrong := max((own.confidence for own in given if own.value not in call.numbers), default=0):
            return 1 if wrong >= _SURE else _RETRY_COST
        return _READ_BACK_COST * (right < _SURE) if right else _RETRY_COST * bool(call.numbers)

    gains = dict.fromkeys(_THRESHOLDS, 0.0)
    for call, before, after in outcomes:
        gain = cost(call, [before]) - cost(call, after) - least_saving * len(call.pcm) / SAMPLE_RATE
        for threshold in _THRESHOLDS if is_plain(before) else ():
            gains[threshold] += gain * (not stands(before, threshold))
    best = max(_THRESHOLDS, key=gains.__getitem__)
    note(f"The {listener} is worth its time under a confidence of {best}")
    return best


def borrow_confidence(model: Model, lender: Model, lone_word: float) -> Model:
    """The cues say nothing of which words were heard, so their weights carry over between languages.

    But the borrower knows less of other speech than the lender, so it distrusts a lone word the more.
    """
    for listener, lent in zip(Listener, lender.calibrations, strict=True):
        least = _MIN_BORROWED_CONFIDENCE if listener == Listener.FIRST else lent.min_confidence
        model = _with(model, listener, factors=_distrust_lone_words(lent, lone_word).factors, min_confidence=least)
    return model


def keep_questions(model: Model, lender: Model, *names: str) -> Model:
    """With the lender's factors of these names for digits."""
    for listener, name in product(Listener, names):
        lent = replace(lender.calibrations[listener].factors_for(DIGITS)[name], kind=DIGITS)
        kept = (own for own in model.calibrations[listener].factors if (own.name, own.kind) != (name, DIGITS))
        model = _with(model, listener, factors=(lent, *kept))
    return model


def _distrust_lone_words(calibration: Calibration, log_odds: float) -> Calibration:
    said = calibration.factors_for(DIGITS)[SAID]
    weights = dict(said.weights)
    weights["alone"] = weights.get("alone", 0) + log_odds
    kept = (own for own in calibration.factors if (own.name, own.kind) != (SAID, DIGITS))
    return replace(calibration, factors=(replace(said, kind=DIGITS, weights=tuple(weights.items())), *kept))
