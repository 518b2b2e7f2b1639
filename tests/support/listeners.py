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
    calibration = replace(toy.calibration, faults=fit_calibration([], 0.5).faults)
    roles = fit_roles([], []) * 4
    search = replace(toy.search, open_endings=True)
    second = replace(
        toy.second_pass, search=search, calibration=calibration, decoding=Decoding(0.9, roles, calibration)
    )
    wording, stretches = Language.load("en").stored_wording(), StretchSettings(cuts=True)
    return replace(
        toy, search=search, calibration=calibration, second_pass=second, wording=wording, stretches=stretches
    )


class MadeUpAnswer:
    """The networks hear `script`, as `scores_for` takes it. The decoder writes `text`, or loops if that is None."""

    def __init__(self, monkeypatch, script, text, plural_lead=-10, **options):
        model, self.decoded = listening_toy(), 0
        scores = scores_for(script, model)
        numbers = np.arange(len(scores))[:, None]  # each frame's features are its number

        def transcribe(*_):
            self.decoded += 1
            return None if text is None else [DecodedWord(word.lower(), spelling=word) for word in text.split()]

        def score(heard, language, texts, prompt):
            return [plural_lead * ("fives" in own) - 10 * (own != text and "fives" not in own) for own in texts]

        monkeypatch.setattr(hearing, "score_first", lambda *_: (numbers, scores))
        monkeypatch.setattr(hearing, "score_head", lambda *given: scores[given[-1][:, 0]])
        monkeypatch.setattr(
            hearing, "decoder_of", lambda _: SimpleNamespace(hear=len, transcribe=transcribe, score=score)
        )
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
