"""Fits the confidence of the answers other than digits. It is the last stage of training."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from digitline.acoustics.decoder import DecodedWord, decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.judging.answers.expectation import Expectation, has_words_for
from digitline.judging.answers.listening import clarity, search_scores
from digitline.judging.answers.reading import AnswerReading
from digitline.judging.answers.searched import Searched
from digitline.judging.hearing import Hearing
from digitline.models.answer_confidence import UNFITTED, AnswerCalibration, Cues
from digitline.models.model import Model
from digitline.options import Options
from digitline.training.fit.answer_examples import TODAY, AnswerExamples, Shares
from digitline.training.fit.simulated_calls import to_pcm
from digitline.training.fit.speakers import Speakers
from digitline.training.progress import note, track

_SHARES = Shares(labelled=0.35, found=0.5, revoiced=0.3, talk=0.15)
_SHARES_WITH_MORE_TALK = Shares(labelled=0.1, found=0.4, revoiced=0.15, talk=0.35)
"""Talk is often taken for a yes or a no."""
_HARSH, _SPEED_SPREAD = 0.3, 0.06
_FIRST_PASS = 3000
"""The most examples for an answer that the first pass can read by itself."""
_FEWEST_CLIPS, _EACH_CLIP = 10, 20
"""The clips that a kind needs, and the most examples that it gets for each of them."""
_FEWEST = 30
"""With fewer readings than this, a kind is not fitted."""
_RIDGE, _RIDGE_TO_SHARED = 0.5, 3.0
_FOR = {"lead", "lead_over_nothing", "least_likely", "mean_probability", "first_pass_agrees", "second_pass_agrees"}
_FOR |= {"clarity", "sentence_lead"}
_AGAINST = {"dispute", "odd_meaning", "changed_words", "unknown_words", "alone", "slow", "fast", "more_speech"}
_AGAINST |= {"first_pass_lacks", "second_pass_lacks", "first_pass_opposes", "second_pass_opposes"}
_AGAINST |= {"short_words", "unwritten", "numbers_after", "touching", "behind_nothing"}
"""The cues whose sign is known. A few hundred examples could not be trusted to find it."""

_Row = tuple[Cues, bool]


class HeardAnswer(NamedTuple):
    """What the listeners made of an example. With no `second`, it is for judging the first pass alone."""

    expect: str
    right: str
    first: Searched
    second: Searched | None = None
    decoded: Sequence[DecodedWord] = ()
    clarity: float = 0.0

    def read(self, model: Model, pattern: str | None = None) -> AnswerReading:
        expectation = Expectation(Options.parse({"expect": self.expect, "pattern": pattern}), model, TODAY)
        if self.second is None:
            return AnswerReading.from_first_pass(self.first, expectation)
        return AnswerReading.from_decoder(self.decoded, self.first, self.second, expectation, self.clarity)


def calibrate_answers(model: Model, speakers: Speakers, encoder: Encoder | None) -> Model:
    """No network has learnt from `speakers`."""
    return fit_answers(model, list(hear_answers(model, speakers, encoder)))


def hear_answers(model: Model, speakers: Speakers, encoder: Encoder | None) -> Iterator[HeardAnswer]:
    recipe, lacking = speakers.run.recipe, []
    can_decode = encoder and model.second_pass and decoder_of(encoder).tokens.knows(model.vocabulary.language)
    for expect in (name for name in KINDS if name != "digits" and has_words_for(model, name)):
        expectation = Expectation(Options.parse({"expect": expect}), model, TODAY)
        examples = AnswerExamples(expectation.question, speakers)
        if examples.count < _FEWEST_CLIPS:
            lacking.append(expect)
            continue
        rng, count = np.random.default_rng([recipe.seed, *expect.encode()]), _EACH_CLIP * examples.count
        shares = _SHARES if expectation.kind.needs_decoder else _SHARES_WITH_MORE_TALK
        for _ in track(
            range(min(count, recipe.second_pass.decoded_answers) * bool(can_decode)), f"Calibrating {expect}"
        ):
            assert encoder
            _, right, samples = examples.draw(rng, shares, _HARSH, _SPEED_SPREAD)
            hearing = Hearing(model, encoder, to_pcm(samples), skips_talk=False)
            second, decoded = search_scores(hearing.scores(), model, again=True), hearing.answer(expect)
            yield HeardAnswer(expect, right, _first_pass(samples, model), second, decoded, clarity(samples))
        if not expectation.kind.needs_decoder:
            for _ in track(range(min(count, _FIRST_PASS)), f"Calibrating {expect} in the first pass"):
                _, right, samples = examples.draw(rng, shares, _HARSH, _SPEED_SPREAD)
                yield HeardAnswer(expect, right, _first_pass(samples, model))
    if lacking:
        note(f"The held-out data has too few answers to fit the confidence of expect={', '.join(lacking)}")


def fit_answers(model: Model, heard: Sequence[HeardAnswer]) -> Model:
    """Each kind has few examples, so its weights are drawn towards those that fit all kinds together."""
    rows: dict[str, list[_Row]] = {}
    for answer in heard:
        spelled = answer.right and KINDS[answer.expect].alphabet
        for pattern in [None, fitting_pattern(answer.right)] if spelled else [None]:
            reading = answer.read(model, pattern)
            if reading.is_plain and re.fullmatch(pattern or ".*", reading.best_guess):
                rows.setdefault(reading.judge, []).append((reading.cues, reading.best_guess == answer.right))
    rows = {judge: own for judge, own in rows.items() if len(own) >= _FEWEST}
    shared = _logistic([row for judge, own in rows.items() if judge in KINDS for row in own], UNFITTED, _RIDGE)
    fitted = {
        judge: _logistic(own, shared, _RIDGE_TO_SHARED) if judge in KINDS else _logistic(own, UNFITTED, _RIDGE)
        for judge, own in rows.items()
    }
    kept = (entry for entry in model.answer_calibration.weights if entry[0] not in fitted)
    weights = ((judge, cue, weight) for judge, own in fitted.items() for cue, weight in own.items())
    return replace(model, answer_calibration=AnswerCalibration((*kept, *weights)))


def fitting_pattern(code: str) -> str:
    """It says which places hold letters, and which hold digits."""
    return "".join(r"\d" if symbol.isdigit() else "[A-Z]" for symbol in code)


def _first_pass(samples: Floats, model: Model) -> Searched:
    look_ahead = (model.scorer.delay + model.features.analysis.delay) * FRAME_SAMPLES
    return search_scores(model.scorer.score(model.features.compute(np.pad(samples, (0, look_ahead)))), model, False)


def _logistic(rows: Sequence[_Row], prior: Cues, ridge: float) -> dict[str, float]:
    """A logistic regression whose weights are drawn towards `prior`."""
    names = sorted({name for cues, _ in rows for name in cues})
    if not names:
        return dict(prior)
    table = np.array([[cues.get(name, 0.0) for name in names] for cues, _ in rows])
    truth, start = np.array([right for _, right in rows]), np.array([prior.get(name, 0.0) for name in names])
    pull = np.array([ridge / 10 if name.startswith("constant") else ridge for name in names])

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits, away = table @ weights, weights - start
        value = np.sum(np.logaddexp(0, logits) - truth * logits) + 0.5 * pull @ away**2
        return float(value), table.T @ (expit(logits) - truth) + pull * away

    bounds = [(0 if name in _FOR else None, 0 if name in _AGAINST else None) for name in names]
    weights = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return dict(zip(names, weights.round(4).tolist(), strict=True))
