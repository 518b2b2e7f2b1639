"""Test calls made from held-out speakers, over the same random lines as in training, with their right answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.judging.reading import Reading
from digitline.models.model import Model
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.training.augment.examples import Scenes, Take
from digitline.training.augment.phrases import Phrases, Piece
from digitline.training.fit.training_run import Job
from digitline.training.progress import track

_OPTIONS = Options()
_NOT_NUMBERS = 0.3
_ASIDES = 0.08


@dataclass(frozen=True)
class Trial:
    scores: Floats
    right: str
    """Empty for anything that should be rejected."""

    def read(self, model: Model) -> Reading:
        search = BeamSearch(model.tables)
        search.run(self.scores)
        return Reading(search, model, _OPTIONS)


def make_trials(job: Job, model: Model) -> list[Trial]:
    """Scores are kept, not audio, so that the search can be run on them again and again."""
    scenes, rng = job.scenes(job.held_out), np.random.default_rng([job.recipe.seed, 0, 0])
    # A "to" cut out of a sentence is good to learn from, but no caller says a digit like that.
    clear = job.scenes([clip for clip in job.held_out if 3 * clip.known_words >= len(clip.labels)] or job.held_out)
    silence = np.zeros((model.scorer.delay + model.features.analysis.delay + 3) * FRAME_SAMPLES, np.float32)
    trials = []
    for _ in track(range(job.recipe.calibration_clips), "Making test calls"):
        take = Take()
        take.wait(0 if rng.random() < 0.3 else int(rng.integers(25)))
        backwards = False
        if rng.random() < _NOT_NUMBERS:
            right, backwards = "", _play_something_else(take, scenes, rng)
        else:
            right = "".join(model.vocabulary.spell(_play_number(take, clear.phrases, scenes.phrases, model, rng)))
        take.wait(1 if rng.random() < 0.3 else int(rng.integers(1, 30)))
        samples = take.record(
            scenes.line, rng, rng.random() < 0.6 * job.recipe.scenes.harshness, np.exp(rng.normal(0, 0.06))
        )
        samples = np.concatenate([samples[::-1] if backwards else samples, silence])
        trials.append(Trial(model.scorer.score(model.features.compute(samples)), right))
    return trials


def _play_number(take: Take, phrases: Phrases, others: Phrases, model: Model, rng: Generator) -> list[int]:
    draw = rng.random()
    pieces: list[Piece] = []
    if draw < 0.5 and phrases.strings:
        pieces = phrases.string(rng, 400)
    if not _is_number([label for piece in pieces for label in piece.labels]):
        pieces = phrases.word(rng, 0) if draw > 0.8 else phrases.spliced(rng, int(rng.integers(50, 300)))
        while draw > 0.8 and not model.vocabulary.is_usual(pieces[0].labels[0]) and rng.random() < 0.8:
            pieces = phrases.word(rng, 0)
    labels = [label for piece in pieces for label in piece.labels]
    if others.asides and len(labels) > 2 and min(labels) >= 0 and rng.random() < _ASIDES:
        pieces = others.with_asides(rng, pieces)
    for piece in pieces:
        take.play(piece, np.exp(rng.normal(0, 0.15)), rng)
    return [label for label in labels if label >= 0]


def _is_number(labels: Sequence[int]) -> bool:
    """Digits in one run, with no other number word; three or more of them if anything else is said."""
    digits = [index for index, label in enumerate(labels) if label >= 0]
    enough = len(digits) >= (1 if len(digits) == len(labels) else 3)
    return enough and min(labels) >= -1 and digits[-1] - digits[0] == len(digits) - 1


def _play_something_else(take: Take, scenes: Scenes, rng: Generator) -> bool:
    """True if the take is to be played backwards, which stands in for other speech where the corpus has none."""
    phrases, draw = scenes.phrases, rng.random()
    if draw < 0.8 and not phrases.speech:
        for piece in phrases.spliced(rng, int(rng.integers(40, 150))):
            take.play(piece, 1, rng)
        return True
    if draw < 0.8:
        (piece,) = (phrases.numeral if draw < 0.06 and phrases.numerals else phrases.sentence)(
            rng, int(rng.integers(10, 300))
        )
        if not _is_number(piece.labels):
            take.play(piece, 1, rng)
            return False
    scenes.play_sound(take, rng, int(rng.integers(20, 200)))
    return False
