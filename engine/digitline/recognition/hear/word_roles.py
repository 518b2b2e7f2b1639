"""Settles what each of the decoder's words really was, from the decoder's opinion and the networks' together.

In noise the decoder writes everyday words for digits. The networks hear digits in "or" and "for". So neither decides
alone.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from digitline.acoustics.decoder import DecodedWord
from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.models.word_roles import WordClass, WordRoles
from digitline.numbers.grammar import OTHER
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import WordRole
from digitline.recognition.hear.sound_alikes import runs_on
from digitline.recognition.hear.transcript import Written
from digitline.recognition.hear.word_times import classify_frames
from digitline.search.hypothesis import Segment

_MISSED = "-"
"""The spelling of a word that only the search has heard."""
_TALK = WordClass.KNOWN, WordClass.UNKNOWN


class HeardWord(NamedTuple):
    text: str
    start: int
    end: int
    kind: WordClass
    cues: dict[str, float]
    probability: float = 1.0
    """The decoder's own. For its last word, that includes the answer's ending there."""
    roles: Sequence[float] = ()
    """The probability of each `WordRole`."""

    @property
    def role(self) -> WordRole:
        """The networks hear a digit in any "for". Where one runs on from talk, the decoder has weighed both."""
        is_talk = self.kind == WordClass.SOUND_ALIKE and self.cues["sound_alike_in_talk"]
        return WordRole.OTHER if is_talk else WordRole(self.roles.index(max(self.roles)))


def with_roles(words: Sequence[HeardWord], weights: WordRoles) -> list[HeardWord]:
    roles = weights.weigh([word.kind for word in words], [word.cues for word in words])
    return [word._replace(roles=own) for word, own in zip(words, roles.tolist(), strict=True)]


def describe_words(
    decoded: Sequence[Written], searched: Sequence[Segment], confidence: float, scores: Floats, model: Model
) -> list[HeardWord]:
    """`searched` has the number words of the search over the whole answer, and `confidence` is that search's."""
    lexicon, frames = model.lexicon, classify_frames(scores, model)
    short, long = model.cues.group_pause_frames, model.cues.long_pause_frames
    covered, written = np.zeros((2, len(scores)))
    for segment in searched:
        covered[segment.start : segment.end] = 1
    for own in decoded:
        written[own.start : own.end] = 1
    missed = [
        Written(DecodedWord(lexicon.vocabulary.words[own.word], spelling=_MISSED), own.start, own.end)
        for own in searched
        if _mean(written, own.start, own.end) < 0.5
    ]
    words = sorted([*decoded, *missed], key=lambda own: own.start + own.end)
    kinds = [_class_of(own.word, lexicon) for own in words]
    is_number = [kind in (WordClass.NUMBER, WordClass.MISSED) for kind in kinds] + [False]
    is_talk = [kind in _TALK for kind in kinds] + [False]
    fits = [own.fit for own, kind in zip(words, kinds, strict=True) if kind == WordClass.NUMBER]
    overall = {
        "constant": 1.0,
        "talk_share": sum(is_talk) / max(len(words), 1),
        "numbers_fit": sum(fits) / max(len(fits), 1),  # this shows how well the decoder hears this caller
        "doubt_overall": sum(1 - own.word.probability for own in decoded) / max(len(decoded), 1),
    }
    pauses, heard = [long, *(later.start - own.end for own, later in pairwise(words)), long], []
    for index, (word, start, end, fit) in enumerate(words):
        (before, after), choices = pauses[index : index + 2], ((word.text, word.probability), *word.rivals)
        after_count = index > 0 and lexicon.number_word(words[index - 1].text) in lexicon.counts
        in_talk = is_talk[index - 1] and runs_on(words[index - 1], words[index], model)
        has_sound_alike = lexicon.number_word(word.text) in lexicon.confusable
        cues = overall | {
            "number_share": _mean(frames.number, start, end),  # shares are of the word's frames
            "letter_share": _mean(frames.letter, start, end),
            "pause_share": _mean(frames.pause, start, end),
            "other_at_end": _mean(frames.other, end - short, end + short),  # as a plural has
            "covered": _mean(covered, start, end),
            "sure_covered": _mean(covered, start, end) * confidence,
            "fit": fit,
            "length": math.log((end - start) / long),
            "decoder_doubt": -math.log(word.probability + 0.01) / 4,
            "number_rivals": _log_odds(sum(p for text, p in choices if lexicon.is_number_word(text))),
            "plural_rivals": _log_odds(sum(p for text, p in choices if text in lexicon.wording.group("plurals"))),
            "has_sound_alike": has_sound_alike,
            "after_number": is_number[index - 1],
            "before_number": is_number[index + 1],
            "after_talk": is_talk[index - 1],
            "before_talk": is_talk[index + 1],
            "sound_alike_in_talk": in_talk and has_sound_alike,
            "after_count": after_count,
            "pause_before": min(max(before, 0) / long, 1),
            "pause_after": min(max(after, 0) / long, 1),
            "counted_alone": after_count and min(pauses[index - 1], after) >= short > before,  # as "two fives" is
        }
        heard.append(HeardWord(word.text, start, end, kinds[index], cues, word.probability * word.ending))
    return heard


def _class_of(word: DecodedWord, lexicon: Lexicon) -> WordClass:
    text, group = word.text, lexicon.wording.group
    if word.spelling == _MISSED:
        return WordClass.MISSED
    if text in group("plurals"):
        return WordClass.PLURAL
    if lexicon.number_word(text) != OTHER:
        if lexicon.is_unmistakable(text):
            return WordClass.KNOWN
        return WordClass.NUMBER if text in lexicon.vocabulary.words else WordClass.SOUND_ALIKE
    if text in group("letters") or (word.spelling.isupper() and text not in lexicon.known):
        return WordClass.LETTER
    return WordClass.KNOWN if text in lexicon.known else WordClass.UNKNOWN


def _mean(values: np.ndarray, start: int, end: int) -> float:
    own = values[max(start, 0) : end]
    return float(own.sum()) / max(len(own), 1)


def _log_odds(probability: float) -> float:
    """Scaled to about the size of the other cues."""
    return math.log((probability + 0.002) / max(1.002 - probability, 0.002)) / 6
