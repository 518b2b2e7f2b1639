"""Answers with their right values, over random telephone lines, for fitting the confidence of each kind."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.answers.lexicon import NUMBER, AnswerLexicon
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.training.augment.telephone_line import TelephoneLine, rms
from digitline.training.data.clips import Clip

TODAY = date(2026, 1, 1)
"""Any day would do. A fixed one makes training give the same model again."""
_LONGEST = 8 * SAMPLE_RATE
_SHORT_TALK = 3
"""Words. Longer talk is hardly ever taken for an answer, so it would teach nothing."""
_HARSH = 0.3

Labelled = tuple[Clip, str]
"""A clip and its right value."""


class Example(NamedTuple):
    right: str
    """Empty for anything that should be refused."""
    samples: Floats


class Material:
    """Sorts clips by what they are to one kind of answer."""

    def __init__(self, expect: str, lexicon: AnswerLexicon, clips: Sequence[Clip]) -> None:
        kind = KINDS[expect]
        self.labelled = [(c, c.entry.value) for c in clips if c.entry.expect == expect and c.entry.value is not None]
        self.found: list[Labelled] = []
        """Spelled codes, and yes and no, among ordinary clips. Real dates are few, and are left to measure on."""
        self.talk: list[Labelled] = []
        for clip in clips:
            if clip.entry.expect in KINDS or not FRAME_SAMPLES <= len(clip.pcm) <= _LONGEST:
                continue
            terms = lexicon.terms(clip.entry.tokens)
            if kind.needs_decoder and not kind.alphabet and len(terms) > _SHORT_TALK:
                continue
            answers = kind.read(terms, Question(lexicon, TODAY))
            values = [answer.value for answer in answers if answer.cost < 1 and not answer.flaw]
            groups = {term.group for term in terms}
            spelled = kind.alphabet and len(terms) > 2 and groups - {NUMBER}
            if len(values) == 1 and (spelled or (not kind.needs_decoder and groups & set(kind.needs))):
                self.found.append((clip, values[0]))
            elif not any(answer.value for answer in answers) and len(clip.entry.tokens) <= _SHORT_TALK:
                self.talk.append((clip, ""))


def draw(source: Sequence[Labelled], count: int, line: TelephoneLine, rng: Generator, times: int) -> Iterator[Example]:
    """Up to `count` examples. Each clip is used at most `times`, over a new line each time."""
    for index in np.concatenate([rng.permutation(len(source)) for _ in range(times)])[:count]:
        clip, right = source[index]
        yield Example(right, _over_a_line(clip.samples(), line, rng))


def varied(source: Sequence[Labelled], most: int) -> list[Labelled]:
    """With at most so many clips of any one transcript, spread over the corpus."""
    alike: dict[tuple[str, ...], list[Labelled]] = {}
    for labelled in source:
        alike.setdefault(labelled[0].entry.tokens, []).append(labelled)
    return [labelled for own in alike.values() for labelled in own[:: -(-len(own) // most)]]


def _over_a_line(samples: Floats, line: TelephoneLine, rng: Generator) -> Floats:
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    powers = (frames**2).mean(1)
    level = rms(frames[powers >= powers.max() / 30].ravel())
    pause = int(rng.integers(SAMPLE_RATE // 4))
    return line.carry(np.pad(samples / level, (pause, SAMPLE_RATE // 4)), rng, rng.random() < _HARSH)
