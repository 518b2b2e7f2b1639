"""The toy model with a learnt confidence and a decoder, for tests of what is decided from their opinions.

Its weights are those that fitting starts from, so each of the decoder's words is taken for what it is written as.
"""

import math
from dataclasses import replace
from datetime import date
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

from digitline import Options
from digitline.acoustics.decoder import DecodedWord
from digitline.models.confidence import SAID, WORDS, Calibration, Factor
from digitline.models.files import load_model
from digitline.models.judging_settings import StretchSettings
from digitline.recognition.hear import hearing
from digitline.recognition.judge.result import result_of
from digitline.training.data.language import Language
from digitline.training.fit.confidence_priors import FAULTS, QUESTIONS
from digitline.training.fit.word_roles import fit_roles
from digitline.turns import prompt
from digitline.turns.pending import Excerpt, PendingFinal
from support.scores import read, scores_for
from support.toy import toy_model


@cache
def listening_toy():
    """It reads sentences as the English model does."""
    toy, roles = toy_model(), fit_roles([], [])
    for_digits = [replace(own, kind="digits") for own in toy.calibrations[0].factors if own.name in (SAID, WORDS)]
    for_digits.append(Factor("dissent", "digits", (("constant", 9), ("decoder_dissents", -7))))
    calibration = Calibration((*for_digits, *(own for own in QUESTIONS if own.kind != "digits"), *FAULTS), 0.5)
    search = replace(toy.search, open_endings=True)
    return replace(
        toy,
        search=search,
        calibrations=(calibration,) * 3,
        second_pass=replace(toy.second_pass, search=search, word_roles=replace(roles, weights=roles.weights * 4)),
        wording=Language.load("en").stored_wording(),
        reader=load_model("en").reader,
        stretches=StretchSettings(cuts=True, least_number_frames=7.0),
    )


def decoded_words(text):
    """A word that the decoder is unsure of has its probability after a colon. "b/d:0.4" has the rival "d" at 0.4."""
    words = []
    for item in text.split():
        spelling, _, odds = item.partition(":")
        word, _, rival = spelling.partition("/")
        probability = 1 - float(odds) if rival else float(odds or 1)
        words.append(DecodedWord(word.lower(), probability, ((rival, float(odds)),) if rival else (), "", word))
    return words


class MadeUpDecoder:
    def __init__(self, text):
        self.words, self.runs = None if text is None else decoded_words(text), 0
        self.tokens, self.hear = SimpleNamespace(knows=lambda language: True), len

    def write(self, *_):
        self.runs += 1
        return self.words or [], self.words is not None

    def score(self, heard, language, sentences, prompt="", floor=None):
        return [self._score(sentence.lower().split()) for sentence in sentences]

    def _score(self, texts):
        """A rival that begins a word stands for it. Any other word gets a tenth of what the listed ones leave."""
        if len(texts) != len(self.words):
            return -9.0
        total = 0
        for text, word in zip(texts, self.words, strict=True):
            listed = [(word.text, word.probability), *word.rivals]
            other = max(1 - sum(share for _, share in listed), 1e-3) / 10
            own = (share for token, share in word.rivals if text.startswith(token))
            total += math.log(word.probability if text == word.text else next(own, other))
        return total


class MadeUpAnswer:
    """The networks hear `script`, as `scores_for` takes it. The decoder writes `text`, or loops if that is None."""

    def __init__(self, monkeypatch, script, text, model=None, **options):
        model, self._decoder = model or listening_toy(), MadeUpDecoder(text)
        scores = scores_for(script, model)
        numbers = np.arange(len(scores))[:, None]  # each frame's features are its number
        monkeypatch.setattr(hearing, "score_first", lambda *_: (numbers, scores))
        monkeypatch.setattr(hearing, "score_head", lambda *given: scores[given[-1][:, 0]])
        monkeypatch.setattr(hearing, "encode_in_windows", lambda *_: None)
        for module in hearing, prompt:
            monkeypatch.setattr(module, "decoder_of", lambda _: self._decoder)
        encoder = SimpleNamespace(adapted=lambda changes: encoder)
        asked = prompt.Prompt(Options(**options), model, lambda: encoder, date(2026, 6, 15))
        verdict, conclude = read(scores, model, **options), partial(result_of, reason="end", to_time=lambda at: at / 50)
        excerpt = Excerpt(asked, np.zeros(160 * len(scores), np.int16))
        self.pending = PendingFinal(conclude(verdict), verdict, excerpt, None, conclude)

    @property
    def decoded(self):
        """How often the decoder has run."""
        return self._decoder.runs
