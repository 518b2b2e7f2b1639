"""Either the speakers who are trained on or those who are held out, and all that they can be made to say."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import soxr
from numpy.random import Generator

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.numbers.grammar import OTHER
from digitline.training.align.phones import Lexicon
from digitline.training.augment.examples import CleanSpeech, Scenes
from digitline.training.augment.phrases import Piece
from digitline.training.augment.revoicing import Voices, written
from digitline.training.augment.telephone_line import rms
from digitline.training.data.clips import Clip
from digitline.training.fit.training_run import TrainingRun

_HELD_OUT_ROWS = 5
"""Of the answers in the voices that are trained on, one in this many is held out as well."""


class Speakers:
    def __init__(self, run: TrainingRun, held_out: bool, answers: Sequence[Clip] = ()) -> None:
        """`answers` are all the clips that only the adapter and the confidence learn from."""
        self.run, self._all_answers = run, answers
        self.clips = [clip for clip in (run.held_out if held_out else run.clips) if not self._is_real_date(clip)]
        unheard = {clip.speaker for clip in run.held_out}
        unheard |= {clip.speaker for clip in answers if clip.speaker.startswith(run.recipe.adapter.unheard_speakers)}
        self.answers = [
            clip
            for row, clip in enumerate(answers)
            if (clip.speaker in unheard or row % _HELD_OUT_ROWS == 0) == held_out
        ]

    @cached_property
    def scenes(self) -> Scenes:
        return self.run.scenes(self.clips)

    @cached_property
    def sentences(self) -> list[list[str]]:
        """The literal transcripts, which put near misses beside digits."""
        return [written(clip) for clip in self.run.clips if self._is_literal(clip) and not clip.patched]

    @cached_property
    def voices(self) -> Voices:
        run = self.run
        voices = Voices(self.clips, self.scenes.phrases, run.language.near_misses)
        if run.recipe.data.lexicon and run.recipe.data.patchwork:
            texts = [*self.sentences, *(clip.entry.tokens for clip in self._all_answers)]
            lexicon = Lexicon(run.recipe.data.lexicon, run.language)
            voices.patch((word for text in texts for word in text), lexicon, run.recipe.seed)
        return voices

    def words_of(self, clip: Clip) -> list[str]:
        """As `written` gives them, also for an answer, which has no labels."""
        letters = self.run.language.spelled_letters(clip.entry.tokens)
        spells = clip.entry.expect == "code"
        return [
            word.upper() if index in letters or (spells and len(word) == 1) else word
            for index, word in enumerate(clip.entry.tokens)
        ]

    def record(self, pieces: Sequence[Piece], rng: Generator, harsh: bool, speed: float = 1) -> Floats:
        """Over a random line, with a pause at each end."""
        speech = CleanSpeech()
        speech.wait(int(rng.integers(2, 20)))
        for piece in pieces:
            speech.play(piece, float(np.exp(rng.normal(0, 0.15))), rng)
        speech.wait(int(rng.integers(2, 20)))
        return speech.record(self.scenes.line, rng, harsh, speed)

    def carry(self, clip: Clip, rng: Generator, harsh: bool, speed: float) -> Floats:
        """The same for a whole clip, which need not be aligned."""
        samples = clip.samples()
        frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
        powers = (frames**2).mean(1)
        level = rms(frames[powers >= powers.max() / 30].ravel())
        padded = np.pad(samples / level, rng.integers(SAMPLE_RATE // 4, size=2))
        return self.scenes.line.carry(soxr.resample(padded, SAMPLE_RATE * speed, SAMPLE_RATE), rng, harsh)

    def _is_literal(self, clip: Clip) -> bool:
        return clip.speaker.startswith(tuple(self.run.recipe.data.literal))

    def _is_real_date(self, clip: Clip) -> bool:
        """Dates in people's own voices are few, so they are left to measure on."""
        months, others = self.run.language.wording.get("months", ()), clip.labels.count(OTHER)
        is_date = others <= 3 and clip.known_words > 0 and any(word in months for word in clip.entry.tokens)
        return is_date and not self._is_literal(clip)
