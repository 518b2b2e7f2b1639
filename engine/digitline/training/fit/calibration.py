"""Fits a model's confidence on calls of held-out speakers, one listener after another.

Each listener takes the confidence of the one before it for a cue. The same calls show when the next is worth its time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from digitline.acoustics.decoder import decoder_of
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.judging.in_talk import TalkReader
from digitline.judging.listeners import hear_words
from digitline.judging.reading import Reading
from digitline.judging.second_pass import read_again
from digitline.judging.word_roles import HeardWord
from digitline.models.confidence import Calibration, Cues
from digitline.models.decoding import Decoding
from digitline.models.model import Model
from digitline.models.settings import JudgingSettings
from digitline.numbers.words import SaidWord, WordRole
from digitline.training.fit.confidence_weights import Example, fit_calibration, fit_roles
from digitline.training.fit.held_out_calls import OPTIONS, HeldOutCall
from digitline.training.fit.simulated_calls import SimulatedCall
from digitline.training.progress import note, track
from digitline.training.recipe import Recipe
from digitline.turns.pending import PendingFinal

_MIN_CONFIDENCE = 0.5
"""A number is given only if it is more likely right than wrong."""
_MIN_BORROWED_CONFIDENCE = 0.8
"""For the first pass. One that has heard only synthetic voices is wrong more often than the lender's weights expect."""
_SURE = JudgingSettings().read_back_under
_THRESHOLDS = _SURE, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99
"""None is under the first, because a listener costs less than the read-back that it may spare the caller."""
_DECODED_UNDER = 0.95
"""Calls that the head is surer of than this do not go to the decoder here, since it would never be worth its time."""
_RARE = 0.2
"""The weight of a number among other words. Real lines have far fewer of them."""
_SPOILT = 2.5
"""The weight of a number that a fault has made wrong. Those are rare too, but to be sure of one is the worst error."""
_HARMLESS = 0.5
"""The weight of one that only looks damaged. It makes a closely cut number a match, but not a sure one."""
_READ_BACK_COST, _RETRY_COST = 0.05, 0.2
"""Of a right number that is not sure, and of having to ask again. Being sure of a wrong number costs 1."""
_ENCODER_SECONDS, _DECODER_SECONDS = 0.01, 0.007
"""Of CPU for each second of an answer, on a core with AVX2."""


class _Heard(NamedTuple):
    """A call, and the head's reading of it."""

    call: SimulatedCall
    pending: PendingFinal
    whole: Reading


def calibrate(
    model: Model, calls: Sequence[HeldOutCall], lone_word: float = Recipe().lone_word, recipe: Recipe | None = None
) -> Model:
    """If the recipe borrows confidence, the weights stay near those that the model already has."""
    recipe = recipe or Recipe()

    def fit(examples: Sequence[Example], old: Calibration, lone_word: float) -> Calibration:
        if recipe.borrow_confidence:
            return fit_calibration(examples, old.min_confidence, old)
        return _distrust_lone_words(fit_calibration(examples, _MIN_CONFIDENCE), lone_word)

    # A reading has the cues of faults only if the model's confidence uses them.
    model = replace(model, calibration=fit([], model.calibration, 0))
    readings = ((own.call, own.play(model)) for own in track(calls, "Calibrating"))
    examples = [example for call, reading in readings for example in _examples(call, reading)]
    model = replace(model, calibration=fit(examples, model.calibration, lone_word))
    if not (model.second_pass and calls and calls[0].encoder):
        return model

    second = replace(model.second_pass, calibration=fit([], model.second_pass.calibration, 0))
    model = replace(model, second_pass=second)
    played = ((own.call, own.play_again(model)) for own in track(calls, "Calibrating the second pass"))
    heard = [_Heard(call, pending, _read_again(pending, model)) for call, pending in played if pending]
    examples = [example for call, _, whole in heard for example in _examples(call, whole)]
    second = replace(second, calibration=fit(examples, second.calibration, lone_word))
    model = replace(model, second_pass=second)
    heard = [own._replace(whole=_read_again(own.pending, model)) for own in heard]
    if worth := recipe.second_pass.errors_per_cpu_second:
        outcomes = [(call, pending.reading, [whole]) for call, pending, whole in heard]
        second = replace(second, sure=_choose_threshold("encoder", outcomes, worth * _ENCODER_SECONDS))
    model = replace(model, second_pass=second)
    can_decode = "digits" in model.wording.group("prompts") and decoder_of(calls[0].encoder).tokens.knows(
        model.vocabulary.language
    )
    wanted = [
        own
        for own in heard
        if own.whole.heard_speech and not (own.whole.is_plain and own.whole.confidence > _DECODED_UNDER)
    ]
    # If the model has a decoding part from the one that it started from, that was fitted on more kinds of talk.
    wanted = [] if second.decoding else wanted[: recipe.second_pass.decoded_calls]
    return _add_decoding(model, wanted, lone_word, worth) if can_decode and wanted else model


def _add_decoding(model: Model, heard: Sequence[_Heard], lone_word: float, worth: float) -> Model:
    second = model.second_pass
    assert second
    decoded = [(own, hear_words(own.pending.excerpt, own.whole)) for own in track(heard, "Calibrating the decoder")]
    labelled = [
        (word, _true_role(word, own.call.words, own.pending.start // FRAME_SAMPLES))
        for own, words in decoded
        if own.call.words is not None
        for word in words or ()
    ]
    roles = fit_roles([word for word, _ in labelled], [role for _, role in labelled])

    def read(calibration: Calibration) -> list[tuple[SimulatedCall, Reading, list[Reading]]]:
        own_model, outcomes = replace(model, second_pass=replace(second, decoding=Decoding(1, roles, calibration))), []
        for (call, pending, whole), words in decoded:
            if words is not None:
                reader = TalkReader(words, pending.excerpt.scores(), own_model, OPTIONS, whole, pending.line)
                outcomes.append((call, whole, [own.reading for own in reader.findings() if not own.refusal]))
        return outcomes

    outcomes = read(fit_calibration([], _MIN_CONFIDENCE))
    examples = [example for call, _, own in outcomes for reading in own for example in _examples(call, reading, True)]
    calibration = _distrust_lone_words(fit_calibration(examples, _MIN_CONFIDENCE), lone_word)
    sure = _choose_threshold("decoder", read(calibration), worth * _DECODER_SECONDS) if worth else second.sure
    decoding = Decoding(min(sure, _DECODED_UNDER), roles, calibration)
    return replace(model, second_pass=replace(second, decoding=decoding))


def _read_again(pending: PendingFinal, model: Model) -> Reading:
    return read_again(pending.excerpt.scores(), None, model, OPTIONS, pending.reading, pending.line)


def _examples(call: SimulatedCall, reading: Reading | None, one_of_several: bool = False) -> list[Example]:
    if not (reading and reading.cues) or reading.flawed:
        return []
    is_right = reading.best_guess in call.numbers if one_of_several else [reading.best_guess] == call.numbers
    is_plain = call.words is None or all(word.role == WordRole.NUMBER for word in call.words)
    among_words = call.numbers and not is_plain and not one_of_several  # those are the decoder's usual calls
    is_spoilt = call.has_fault and call.words is None and not is_right
    like_a_fault = call.has_fault and call.words is not None  # a close cut, or a string that is said twice
    weight = _RARE if among_words else _SPOILT if is_spoilt else _HARMLESS if like_a_fault else 1
    return [Example(reading.cues, bool(call.numbers), is_right, call.has_fault, weight)]


def _true_role(word: HeardWord, said: Sequence[SaidWord], offset: int) -> WordRole:
    """That of the words that were said in most of its frames."""
    frames = np.zeros(len(WordRole))
    for own in said:
        frames[own.role] += max(0, min(own.end, word.end + offset) - max(own.start, word.start + offset))
    return WordRole(int(frames.argmax())) if 4 * frames.sum() > word.end - word.start else WordRole.NOTHING


def _choose_threshold(
    listener: str, outcomes: Sequence[tuple[SimulatedCall, Reading, list[Reading]]], least_saving: float
) -> float:
    """The confidence under which a listener saves more errors than `least_saving` for each second that it hears."""

    def cost(call: SimulatedCall, readings: Sequence[Reading]) -> float:
        given = [own for own in readings if own.is_clear]
        right = max((own.confidence for own in given if own.best_guess in call.numbers), default=0)
        if wrong := max((own.confidence for own in given if own.best_guess not in call.numbers), default=0):
            return 1 if wrong >= _SURE else _RETRY_COST
        return _READ_BACK_COST * (right < _SURE) if right else _RETRY_COST * bool(call.numbers)

    gains = dict.fromkeys(_THRESHOLDS, 0.0)
    for call, before, after in outcomes:
        gain = cost(call, [before]) - cost(call, after) - least_saving * len(call.pcm) / SAMPLE_RATE
        for threshold in _THRESHOLDS if before.is_plain else ():
            gains[threshold] += gain * (not before.stands(threshold))
    best = max(_THRESHOLDS, key=gains.__getitem__)
    note(f"The {listener} is worth its time under a confidence of {best}")
    return best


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
