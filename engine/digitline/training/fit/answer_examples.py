"""Answers of one kind with their words and values, over random lines. The confidence is fitted on them."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.model import Model
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import Term
from digitline.numbers.words import SaidWord
from digitline.training.augment.phrases import Pool
from digitline.training.augment.revoicing import written
from digitline.training.data.clips import Clip
from digitline.training.fit.speakers import Speakers
from digitline.understand.reader import SentenceReader
from digitline.understand.sentence import Found, understand

TODAY = date(2026, 1, 1)
"""Any day would do. A fixed one makes training give the same model again."""
_LONGEST = 8 * SAMPLE_RATE
_SHORT_TALK = 5
"""Words. Longer talk is hardly ever taken for an answer, so it would teach nothing."""
_SWAPPED = 0.7
"""The share of a sentence's words that give way to others of their kind, when it is said in another voice."""


class Example(NamedTuple):
    words: list[str]
    right: str
    """Empty for anything that should be refused."""
    samples: Floats


class Shares(NamedTuple):
    labelled: float
    """Rows that have `expect` and `value`."""
    found: float
    """Spelled codes, and yes and no, among ordinary clips."""
    revoiced: float
    """The bare words of such an answer, changed and said in another voice."""
    talk: float


def questions_for(model: Model) -> list[Question]:
    """One for each kind of answer that the model has words for, and that the decoder's words give the value of."""
    kinds = (kind for kind in KINDS.values() if kind.needs and kind.is_in(model.lexicon))
    return [kind.question(model.lexicon, TODAY) for kind in kinds]


class AnswerExamples:
    def __init__(self, question: Question, speakers: Speakers, reader: SentenceReader) -> None:
        self._question, self._speakers, self._reader = question, speakers, reader
        self._kind, self._lexicon = question.kind, question.lexicon
        expect, lexicon = self._kind.name, self._lexicon
        labelled = [clip for clip in speakers.answers if clip.entry.expect == expect and clip.entry.value is not None]
        self._labelled = set(labelled)
        found, talk = self._sort(speakers.clips)
        self.count = len(labelled) + len(found)
        """Of the clips that hold an answer of this kind."""
        self._texts = [own for clip in labelled + found if self._value(own := self._bare(clip))]
        weight = speakers.scenes.phrases.weight
        self._pools = [Pool(((self._sort_of(c), c, 1) for c in own), weight, 0.6) for own in (labelled, found, talk)]
        self._alike: dict[tuple[str, Kind | None], list[Term]] = {}
        for term in lexicon.usual_terms(self._kind.groups):
            self._alike.setdefault(self._class_of(term), []).append(term)

    def draw(self, rng: Generator, shares: Shares, harshness: float, speed_spread: float) -> Example:
        labelled, found, talk = self._pools
        sources: list[Callable[[Generator], Clip] | None] = [labelled.draw, found.draw, None, talk.draw]
        odds = np.array(shares) * [bool(own) for own in (labelled, found, self._texts, talk)]
        harsh, speed = rng.random() < harshness, float(np.exp(rng.normal(0, speed_spread)))
        while not (source := sources[rng.choice(len(sources), p=odds / odds.sum())]):
            words = self._swap(self._texts[rng.integers(len(self._texts))], rng)
            if self._speakers.voices.can_say(words):
                samples = self._speakers.record(self._speakers.voices.say(words, rng), rng, harsh, speed)
                return Example(words, self._value(words), samples)
        clip = source(rng)
        words, labelled_value = written(clip), clip.entry.value if clip in self._labelled else None
        right = self._value(words) if labelled_value is None else labelled_value
        return Example(words, right, self._speakers.carry(clip, rng, harsh, speed))

    def _sort(self, clips: Sequence[Clip]) -> tuple[list[Clip], list[Clip]]:
        """Those that are answers of this kind, and those that are none."""
        kind, found, talk = self._kind, [], []
        for clip in clips:
            words = clip.entry.tokens
            if clip.patched or not (FRAME_SAMPLES <= len(clip.pcm) <= _LONGEST and all(words)):
                continue
            terms = self._lexicon.terms(words)
            has_own_words = any(term.group in kind.needs for term in terms)
            if has_own_words and self._is_whole(terms) and self._value(words):
                found.append(clip)
            elif len(words) <= _SHORT_TALK and not any(map(str.isdecimal, words)) and not self._could_be(words):
                talk.append(clip)
        return found, talk

    def _sort_of(self, clip: Clip) -> str:
        """A sort with many clips is drawn less than its share, so that neither "yes" nor one corpus drowns the rest."""
        corpus = clip.speaker.rpartition("-")[0] + "-"
        return corpus if self._kind.needs_decoder or len(clip.entry.tokens) > 1 else f"{corpus} {clip.entry.tokens}"

    def _is_whole(self, terms: Sequence[Term]) -> bool:
        """These clips have no label, so only one that the grammar reads from end to end can be trusted to be a code."""
        return not self._kind.needs_decoder or (len(terms) > 2 and bool(self._kind.read(terms, self._question)))

    def _could_be(self, words: Sequence[str]) -> bool:
        return any(answer.value for found in self._understand(words) for answer in found.answers)

    def _bare(self, clip: Clip) -> list[str]:
        words = written(clip)
        return [words[index] for found in self._understand(words) for index in found.span]

    def _value(self, words: Sequence[str]) -> str:
        """Empty unless the words have exactly one plain meaning."""
        answers = [answer for found in self._understand(words) for answer in found.answers]
        values = [answer.value for answer in answers if answer.cost < 1 and not answer.flaw]
        return values[0] if len(values) == 1 else ""

    def _understand(self, words: Sequence[str]) -> list[Found]:
        return understand([SaidWord(word.lower()) for word in words], self._question, self._reader)

    def _class_of(self, term: Term) -> tuple[str, Kind | None]:
        number = self._lexicon.number(term)
        return term.group, number and number.kind

    def _swap(self, words: list[str], rng: Generator) -> list[str]:
        """Another answer of the same form. A word that comes twice is changed to the same word each time."""
        if not (self._kind.needs_decoder and self._value(words)):
            return words
        for word in dict.fromkeys(words):
            terms = self._lexicon.terms([word.lower()])
            if len(terms) == 1 and (alike := self._alike.get(self._class_of(terms[0]))) and rng.random() < _SWAPPED:
                other = [own.upper() if len(own) == 1 else own for own in alike[rng.integers(len(alike))].text.split()]
                changed = [new for old in words for new in (other if old == word else [old])]
                words = changed if self._value(changed) and self._speakers.voices.can_say(other) else words
        return words
