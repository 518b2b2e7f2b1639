"""The toy model with a learnt confidence and a decoder, for tests of what is decided from their opinions.

Its weights are those that fitting starts from, so each of the decoder's words is taken for what it is written as.
"""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from digitline import Options
from digitline.acoustics.decoder import DecodedWord
from digitline.judging import hearing
from digitline.models.decoding import Decoding
from digitline.models.settings import StretchSettings
from digitline.training.data.language import Language
from digitline.training.fit.confidence_weights import fit_calibration, fit_roles
from digitline.turns.pending import Excerpt, PendingFinal
from digitline.turns.prompt import Prompt
from support.scores import read, scores_for
from support.toy import toy_model


@cache
def listening_toy():
    toy = toy_model()
    unfitted = fit_calibration([], 0.5)
    calibration = replace(
        toy.calibration, faults=unfitted.faults, least_free=unfitted.least_free, lasting=unfitted.lasting
    )
    roles = fit_roles([], []) * 4
    search = replace(toy.search, open_endings=True)
    second = replace(
        toy.second_pass, search=search, calibration=calibration, decoding=Decoding(0.9, roles, calibration)
    )
    wording, stretches = Language.load("en").stored_wording(), StretchSettings(cuts=True, least_number_frames=7.0)
    return replace(
        toy, search=search, calibration=calibration, second_pass=second, wording=wording, stretches=stretches
    )


class MadeUpAnswer:
    """The networks hear `script`, as `scores_for` takes it. The decoder writes `text`, or loops if that is None.

    A word that it is unsure of has its probability after a colon.
    """

    def __init__(self, monkeypatch, script, text, **options):
        model, self.decoded = listening_toy(), 0
        scores = scores_for(script, model)
        numbers = np.arange(len(scores))[:, None]  # each frame's features are its number

        def transcribe(*_):
            self.decoded += 1
            parts = (word.partition(":") for word in (text or "").split())
            words = [DecodedWord(word.lower(), float(odds or 1), spelling=word) for word, _, odds in parts]
            return None if text is None else words

        monkeypatch.setattr(hearing, "score_first", lambda *_: (numbers, scores))
        monkeypatch.setattr(hearing, "score_head", lambda *given: scores[given[-1][:, 0]])
        monkeypatch.setattr(hearing, "encode_in_windows", lambda *_: None)
        monkeypatch.setattr(hearing, "decoder_of", lambda _: SimpleNamespace(hear=len, transcribe=transcribe))
        prompt = Prompt(Options(**options), model, SimpleNamespace)
        reading = read(scores, model, **options)

        def conclude(finding):
            own = finding.frames
            return finding.reading.result(
                "end", lambda frame: (own.start + frame) / 50, len(own), False, finding.refusal
            )

        first = reading.result("end", lambda frame: frame / 50, len(scores))
        excerpt = Excerpt(prompt, np.zeros(160 * len(scores), np.int16))
        self.pending = PendingFinal(first, reading, excerpt, None, conclude)
