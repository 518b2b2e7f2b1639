"""Fits the confidence of the answers other than digits. It is the last stage of training."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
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
from digitline.judging.answers.listening import clarity, decode, search_scores
from digitline.judging.answers.reading import AnswerReading
from digitline.judging.answers.searched import Searched
from digitline.judging.second_pass import score_again
from digitline.models.answer_confidence import UNFITTED, AnswerCalibration, Cues
from digitline.models.files import write_atomically
from digitline.models.model import Model
from digitline.options import Options
from digitline.training.augment.telephone_line import TelephoneLine
from digitline.training.data.clips import Clip
from digitline.training.fit.answer_examples import TODAY, Example, Material, draw, varied
from digitline.training.progress import note, track

# The most examples of each kind. The decoder takes about a quarter of a second over each.
_LABELLED, _FOUND, _TALK = 112, 160, 30
_FIRST_PASS = 2500
_FEWEST = 30
"""With fewer readings than this, a kind is not fitted."""
_RIDGE, _RIDGE_TO_SHARED = 0.5, 3.0
_FOR = {"lead", "lead_over_nothing", "least_likely", "mean_probability", "first_pass_agrees", "second_pass_agrees"}
_FOR |= {"clarity"}
_AGAINST = {"dispute", "odd_meaning", "changed_words", "unknown_words", "alone", "slow", "fast", "more_speech"}
_AGAINST |= {"first_pass_lacks", "second_pass_lacks", "first_pass_opposes", "second_pass_opposes"}
_AGAINST |= {"short_words", "unwritten", "numbers_after", "touching"}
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


def calibrate_answers(
    model: Model, clips: Sequence[Clip], held_out: Sequence[Clip], encoder: Encoder | None, folder: Path, seed: int = 0
) -> Model:
    """`clips` is the whole corpus, with any rows that have `expect` and `value`. No network has learnt `held_out`.

    The decoder's words do not depend on the model, so they are kept in `folder` for the next run.
    """
    return fit_answers(model, list(hear_answers(model, clips, held_out, encoder, folder, seed)))


def hear_answers(
    model: Model, clips: Sequence[Clip], held_out: Sequence[Clip], encoder: Encoder | None, folder: Path, seed: int
) -> Iterator[HeardAnswer]:
    ordinary = [clip for clip in clips if clip.entry.expect not in KINDS]
    line = TelephoneLine([c for c in ordinary if not c.entry.tokens], [c for c in ordinary if c.entry.tokens] or clips)
    lacking = []
    for expect in (name for name in KINDS if has_words_for(model, name)):
        expectation = Expectation(Options.parse({"expect": expect}), model, TODAY)
        rng, material = np.random.default_rng([seed, *expect.encode()]), Material(expect, expectation.lexicon, clips)
        if len(material.labelled) + len(material.found) < _FEWEST:
            lacking.append(expect)
            continue
        if encoder and model.second_pass and decoder_of(encoder).knows(model.vocabulary.language):
            talk = _TALK if expectation.kind.needs_decoder else 3 * _TALK  # talk is often taken for a yes or a no
            examples = chain(
                draw(material.labelled, _LABELLED, line, rng, times=1 if material.found else 2),
                draw(varied(material.found, 40), _FOUND, line, rng, times=1),
                draw(varied(material.talk, 12), talk, line, rng, times=1),
            )
            for right, samples in track(list(examples), f"Calibrating {expect}"):
                second = search_scores(score_again(model, encoder, samples), model, again=True)
                decoded = _decode_once(samples, encoder, expectation, folder)
                yield HeardAnswer(expect, right, _first_pass(samples, model), second, decoded, clarity(samples))
        if not expectation.kind.needs_decoder:
            unseen = Material(expect, expectation.lexicon, held_out)
            source = [*material.labelled, *unseen.found, *unseen.talk]
            own: list[Example] = list(draw(source, _FIRST_PASS, line, rng, times=4))
            for right, samples in track(own, f"Calibrating {expect} in the first pass"):
                yield HeardAnswer(expect, right, _first_pass(samples, model))
    if lacking:
        note(f"The data has too few answers to fit the confidence of expect={', '.join(lacking)}")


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


def _decode_once(samples: Floats, encoder: Encoder, expectation: Expectation, folder: Path) -> list[DecodedWord]:
    key = hashlib.sha256(samples.tobytes() + expectation.decoder_prompt.encode()).hexdigest()[:16]
    path = folder / f"decoded-{key}.json"
    if not path.exists():
        with write_atomically(path) as file:
            file.write(json.dumps(decode(samples, encoder, expectation)).encode())
    return [DecodedWord(*word) for word in json.loads(path.read_bytes())]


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
