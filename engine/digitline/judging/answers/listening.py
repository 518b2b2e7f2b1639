"""Searches an answer's scores, and measures its line. Serving and the fitting of the confidence both use this."""

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.judging.answers.searched import Searched
from digitline.judging.second_pass import with_closing_pause
from digitline.models.model import Model
from digitline.search.beam import BeamSearch

_WIDER = 2
"""The second search's beams, so that its N-best list holds the rivals."""


def search_scores(scores: Floats, model: Model, again: bool) -> Searched:
    """`again` says that the scores are the second pass's."""
    stage = model.second_pass if again and model.second_pass else model
    search = BeamSearch(model.second_tables if again else model.tables)
    search.widen(_WIDER if again else 1)
    search.run(with_closing_pause(scores, model))
    return Searched.of(search, model.vocabulary, stage.search)


def clarity(samples: Floats) -> float:
    """How far the speech stands over the line's noise: 0 at 25 dB, and 1 for each 10 dB more, up to 40 dB."""
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    if not len(frames):
        return 0.0
    noise, speech = np.quantile(frames.var(1), [0.1, 0.9]) + 1e-12
    return float(min(np.log10(speech / noise), 4.0) - 2.5)
