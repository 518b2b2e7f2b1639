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
from digitline.judging.word_times import FrameClasses, TimedWord
from digitline.models.decoding import WordClass, WordCues
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER, Kind
from digitline.numbers.lexicon import Lexicon
from digitline.search.hypothesis import Segment

_MISSED = "-"
"""The spelling of a word that only the search has heard."""
_ENDING = 4
"""Frames."""
_LONG_PAUSE = 15
_TALK = WordClass.KNOWN, WordClass.UNKNOWN


class HeardWord(NamedTuple):
    text: str
    start: int
    end: int
    kind: WordClass
    cues: WordCues
    probability: float = 1.0
    """The decoder's own. For its last word, that includes the answer's ending there."""


def class_of(word: DecodedWord, lexicon: Lexicon) -> WordClass:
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


def respell_asides(
    decoded: Sequence[tuple[DecodedWord, TimedWord]], asides: Sequence[Segment], model: Model
) -> list[tuple[DecodedWord, TimedWord]]:
    """Among digits, the decoder may write "come" or a doubtful "oh" for an "um". The search's aside then stands."""
    lexicon, respelled = model.lexicon, list(decoded)
    for index in range(1, len(decoded) - 1):
        word, at = decoded[index]
        kinds = [class_of(own, lexicon) for own, _ in decoded[index - 1 : index + 2]]
        is_doubtful = kinds[1] == WordClass.UNKNOWN or word.probability < 0.5
        for aside in asides if is_doubtful and kinds[0] == kinds[2] == WordClass.NUMBER else ():
            harmless = model.vocabulary.kind(aside.word) in (Kind.HESITATION, Kind.SEPARATOR)
            if harmless and 2 * (min(aside.end, at.end) - max(aside.start, at.start)) > at.end - at.start:
                respelled[index] = word._replace(text=model.vocabulary.words[aside.word], probability=1), at
    return respelled


def respell_lookalikes(
    decoded: Sequence[tuple[DecodedWord, TimedWord]], model: Model
) -> list[tuple[DecodedWord, TimedWord]]:
    """A number seldom runs on from talk without a word such as "is". So there a "four" may well be its rival "for"."""
    lexicon, respelled = model.lexicon, list(decoded)
    for index, ((earlier, before), (word, at)) in enumerate(pairwise(decoded), 1):
        is_doubted = lexicon.is_number_word(word.text) and _runs_on_from_talk(earlier, at.start - before.end, lexicon)
        for text, share in word.rivals if is_doubted else ():
            odds = model.judging.lookalike_odds * share
            if lexicon.wording.group("same_as").get(text) == word.text and odds > word.probability:
                respelled[index] = word._replace(text=text, probability=odds / (odds + word.probability)), at
    return respelled


def _runs_on_from_talk(earlier: DecodedWord, pause: int, lexicon: Lexicon) -> bool:
    is_talk = class_of(earlier, lexicon) in _TALK
    return is_talk and pause < _ENDING and earlier.text not in lexicon.wording.group("lead_ins")


def describe_words(
    decoded: Sequence[tuple[DecodedWord, TimedWord]],
    searched: Sequence[Segment],
    confidence: float,
    frames: FrameClasses,
    lexicon: Lexicon,
) -> list[HeardWord]:
    """`searched` has the number words of the search over the whole answer, and `confidence` is that search's."""
    covered, written = np.zeros(len(frames.number)), np.zeros(len(frames.number))
    for segment in searched:
        covered[segment.start : segment.end] = 1
    for _, at in decoded:
        written[at.start : at.end] = 1
    missed = [
        (DecodedWord(lexicon.vocabulary.words[w.word], spelling=_MISSED), TimedWord(w.start, w.end, 0))
        for w in searched
        if _mean(written, w.start, w.end) < 0.5
    ]
    pairs = sorted([*decoded, *missed], key=lambda pair: pair[1].start + pair[1].end)
    kinds = [class_of(word, lexicon) for word, _ in pairs]
    is_number = [kind in (WordClass.NUMBER, WordClass.MISSED) for kind in kinds] + [False]
    is_talk = [kind in _TALK for kind in kinds] + [False]
    fits = [at.fit for (_, at), kind in zip(pairs, kinds, strict=True) if kind == WordClass.NUMBER]
    numbers_fit = sum(fits) / len(fits) if fits else 0
    doubt_overall = sum(1 - word.probability for word, _ in decoded) / max(len(decoded), 1)
    texts, heard = [word.text for word, _ in pairs] + [""], []
    pauses = [_LONG_PAUSE, *(later.start - at.end for (_, at), (_, later) in pairwise(pairs)), _LONG_PAUSE]
    for index, (word, (start, end, fit)) in enumerate(pairs):
        before, after = pauses[index : index + 2]
        choices = ((word.text, word.probability), *word.rivals)
        earlier = lexicon.number_word(texts[index - 1])
        confusable = lexicon.number_word(word.text) in lexicon.confusable
        cues = WordCues(
            constant=1.0,
            number_share=_mean(frames.number, start, end),
            letter_share=_mean(frames.letter, start, end),
            pause_share=_mean(frames.pause, start, end),
            other_at_end=_mean(frames.other, end - _ENDING, end + _ENDING),
            covered=_mean(covered, start, end),
            sure_covered=_mean(covered, start, end) * confidence,
            fit=fit,
            length=math.log((end - start) / _LONG_PAUSE),
            decoder_doubt=-math.log(word.probability + 0.01) / 4,
            number_rivals=_log_odds(sum(p for text, p in choices if lexicon.is_number_word(text))),
            plural_rivals=_log_odds(sum(p for text, p in choices if text in lexicon.wording.group("plurals"))),
            has_sound_alike=confusable,
            after_number=is_number[index - 1],
            before_number=is_number[index + 1],
            after_talk=is_talk[index - 1],
            before_talk=is_talk[index + 1],
            after_lead_in=texts[index - 1] in lexicon.wording.group("lead_ins"),
            after_count=earlier in lexicon.counts,
            pause_before=min(max(before, 0) / _LONG_PAUSE, 1),
            pause_after=min(max(after, 0) / _LONG_PAUSE, 1),
            sound_alike_in_talk=confusable and _runs_on_from_talk(pairs[index - 1][0], before, lexicon),
            talk_share=sum(is_talk) / len(pairs),
            numbers_fit=numbers_fit,
            doubt_overall=doubt_overall,
            counted_alone=earlier in lexicon.counts and min(pauses[index - 1], after) >= _ENDING > before,
        )
        heard.append(HeardWord(word.text, start, end, kinds[index], cues, word.probability * word.ending))
    return heard


def weigh_roles(words: Sequence[HeardWord], weights: Floats) -> Floats:
    """[word, role]: the probability of each role."""
    cues = np.array([word.cues for word in words], np.float32).reshape(len(words), len(WordCues._fields))
    logits = np.einsum("wrc,wc->wr", weights[[word.kind for word in words]], cues[:, : weights.shape[2]])
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True), np.float32)


def _mean(values: np.ndarray, start: int, end: int) -> float:
    own = values[max(start, 0) : end]
    return float(own.sum()) / max(len(own), 1)


def _log_odds(probability: float) -> float:
    """Scaled to about the size of the other cues."""
    return math.log((probability + 0.002) / max(1.002 - probability, 0.002)) / 6
