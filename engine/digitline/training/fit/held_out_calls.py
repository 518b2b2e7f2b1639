"""Test calls made from held-out speakers, over the same random lines as in training, with their right answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from digitline.acoustics.encoder import Encoder
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.judging.reading import Reading
from digitline.judging.second_pass import read_again, score_apart
from digitline.models.model import Model
from digitline.numbers import grammar
from digitline.numbers.grammar import OTHER, Token
from digitline.numbers.meaning import Interpreter
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.search.topology import LETTER, SPEECH
from digitline.training.align.contexts import word_tokens
from digitline.training.align.trellis import runs
from digitline.training.augment.examples import CleanSpeech, Scenes
from digitline.training.augment.phrases import Phrases, Piece
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import track

_OPTIONS = Options()
_NOT_NUMBERS = 0.3
_ASIDES = 0.08
_AFTER_A_SENTENCE = 0.03
_SPEED_SPREAD = 0.06


@dataclass(frozen=True)
class HeldOutCall:
    scores: Floats
    right: str
    """Empty for anything that should be rejected."""
    head_scores: Floats | None = None

    def read(self, model: Model) -> Reading:
        search = BeamSearch(model.tables)
        search.run(self.scores)
        return Reading(search, model, _OPTIONS)

    def read_again(self, model: Model) -> Reading:
        assert model.second_pass and self.head_scores is not None
        blended = model.second_pass.blend(self.head_scores, self.scores[: len(self.head_scores)])
        return read_again(blended, None, model, _OPTIONS, self.read(model))


def make_held_out_calls(run: TrainingRun, model: Model, encoder: Encoder | None = None) -> list[HeldOutCall]:
    """Scores are kept, not audio, so that the search can be run on them again and again."""
    scenes, rng = run.scenes(run.held_out), np.random.default_rng([run.recipe.seed, 0, 0])
    # A "to" cut out of a sentence is good to learn from, but no caller says a digit like that.
    clear = run.scenes([clip for clip in run.held_out if not clip.is_sentence] or run.held_out)
    silence = np.zeros((model.scorer.delay + model.features.analysis.delay + 3) * FRAME_SAMPLES, np.float32)
    calls = []
    for _ in track(range(run.recipe.calibration_clips), "Making test calls"):
        clean = CleanSpeech()
        clean.wait(0 if rng.random() < 0.3 else int(rng.integers(25)))
        backwards = False
        if rng.random() < _NOT_NUMBERS:
            right, backwards = "", _play_something_else(clean, scenes, rng)
        else:
            right = _play_number(clean, clear.phrases, scenes.phrases, model, rng)
        clean.wait(1 if rng.random() < 0.3 else int(rng.integers(1, 30)))
        harsh = rng.random() < 0.6 * run.recipe.scenes.harshness
        samples = clean.record(scenes.line, rng, harsh, np.exp(rng.normal(0, _SPEED_SPREAD)))
        samples = samples[::-1] if backwards else samples
        scores = model.scorer.score(model.features.compute(np.concatenate([samples, silence])))
        calls.append(HeldOutCall(scores, right, score_apart(model, encoder, samples)[0] if encoder else None))
    return calls


def _play_number(clean: CleanSpeech, phrases: Phrases, others: Phrases, model: Model, rng: Generator) -> str:
    """Returns what a listener who got every word would make of it."""
    draw, frames = rng.random(), int(rng.integers(50, 300))
    pieces: list[Piece] = []
    if draw < 0.42 and phrases.strings:
        pieces = phrases.string(rng, 400)
    elif draw < 0.5 and phrases.large_words:
        pieces = phrases.natural(rng, frames)
    elif draw < 0.55 and phrases.interjections:
        pieces = phrases.interrupted(rng, frames)
    if not _is_number([label for piece in pieces for label in piece.labels], model):
        pieces = phrases.word(rng, 0) if draw > 0.8 else phrases.spliced(rng, frames)
        while draw > 0.8 and not model.vocabulary.is_usual(pieces[0].labels[0]) and rng.random() < 0.8:
            pieces = phrases.word(rng, 0)
    labels = [label for piece in pieces for label in piece.labels]
    if len(labels) > 2 and min(labels) >= 0:
        if others.speech and rng.random() < _AFTER_A_SENTENCE:
            clean.play(others.sentence(rng, frames)[0], 1, rng)
            clean.wait(int(rng.integers(10, 30)))
        elif others.asides and rng.random() < _ASIDES:
            pieces = others.with_asides(rng, pieces)
    start = len(clean.positions)
    for piece in pieces:
        clean.play(piece, np.exp(rng.normal(0, 0.15)), rng)
    positions, stretched = np.array(clean.positions[start:]), np.cumsum([0, *clean.stretches[start:]]).astype(int)
    spans = word_tokens(positions, model.topology.layout) + [
        (first, last, OTHER if positions[first] == SPEECH else grammar.LETTER)
        for first, last in zip(*runs(positions), strict=True)
        if positions[first] in (SPEECH, LETTER)
    ]
    tokens = [Token(word, int(stretched[first]), int(stretched[last])) for first, last, word in sorted(spans)]
    return min(Interpreter(model.vocabulary.grammar).meanings(tokens), key=lambda meaning: meaning.cost).digits


def _is_number(labels: Sequence[int], model: Model) -> bool:
    """Words of the vocabulary in one run, with no letter; three or more number words if anything else is said."""
    known = [index for index, label in enumerate(labels) if label >= 0]
    count = sum(labels[index] < model.vocabulary.number_words for index in known)
    enough = count >= (1 if count == len(labels) else 3)
    return enough and grammar.LETTER not in labels and known[-1] - known[0] == len(known) - 1


def _play_something_else(clean: CleanSpeech, scenes: Scenes, rng: Generator) -> bool:
    """True if the speech is to be played backwards, which stands in for other speech where the corpus has none."""
    phrases, draw = scenes.phrases, rng.random()
    if draw < 0.8 and not phrases.speech:
        for piece in phrases.spliced(rng, int(rng.integers(40, 150))):
            clean.play(piece, 1, rng)
        return True
    if draw < 0.8:
        pieces = (phrases.with_letter if draw < 0.1 and phrases.letters else phrases.sentence)(
            rng, int(rng.integers(10, 300))
        )
        labels = [label for piece in pieces for label in piece.labels]
        if grammar.LETTER in labels or 2 * sum(0 <= label < phrases.number_words for label in labels) < len(labels):
            for piece in pieces:
                clean.play(piece, 1, rng)
            return False
    scenes.play_sound(clean, rng, int(rng.integers(20, 200)))
    return False
