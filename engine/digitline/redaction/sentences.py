"""Asks Whisper's decoder about short runs, and the sentence reader about the decoder's words.

A short run may be everyday talk, as in "for twenty minutes". It may also be a security code with a misheard digit, or
the year after a month. The decoder is poor at digits in noise, so that it writes no number proves nothing. Whatever it
cannot explain is muted.
"""

import math
from collections.abc import Callable, Sequence
from datetime import date
from itertools import groupby

from digitline.acoustics.decoder import MAX_SECONDS, DecodedWord, decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, FRAMES_PER_SECOND, SAMPLE_RATE
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER
from digitline.numbers.words import SaidWord
from digitline.redaction.activity import keep_speech
from digitline.redaction.spans import SAME_BREATH, Track, choose_spans, gain
from digitline.redaction.words import Word
from digitline.understand.sentence import given

_CODE_DIGITS, _EXPIRY_DIGITS = 3, 4
_MOST_CLEAR_DIGITS = 5
"""With more, a run is a number whatever the decoder says."""
_BEFORE, _AFTER, _MARGIN = 2 * FRAMES_PER_SECOND, FRAMES_PER_SECOND, 10
"""Frames of a run's sentence that the decoder hears."""
_WORD_FRAMES = 25
"""Allowed for a month, and for each word between it and its year. The edge of a span adds more."""
_FEWEST_OTHER_WORDS = 3
_UNWRITTEN = 0.75
"""Evidence that the decoder's words may lack. More than that may be a digit."""

Transcribe = Callable[[Floats], Sequence[DecodedWord] | None]


def transcribe(model: Model, encoder: Encoder, samples: Floats) -> list[DecodedWord] | None:
    decoder, language, speech = decoder_of(encoder), model.vocabulary.language, keep_speech(samples).samples
    usable = 0 < len(speech) <= MAX_SECONDS * SAMPLE_RATE
    return decoder.transcribe(decoder.hear(speech), language) if usable else None


def review_runs(
    model: Model, transcribe: Transcribe, samples: Floats, words: list[Word], min_digits: int
) -> list[Word]:
    """The same words, but the digits of everyday talk have become other speech, and a suspect run is one clear word."""

    def hear(start: int, end: int) -> _Sentence:
        own = samples[max(0, start - _MARGIN) * FRAME_SAMPLES : (end + _MARGIN) * FRAME_SAMPLES]
        return _Sentence(model, transcribe(own) or [])

    settings = model.redaction
    for span in choose_spans([Track(words, settings)], min(min_digits, _CODE_DIGITS - 1)):
        inside = [at for at, word in enumerate(words) if span.start <= word.start < span.end and gain(word, settings)]
        if inside:
            first, stop = inside[0], inside[-1] + 1
            words = _review(model, hear, words[:first], words[first:stop], words[stop:], min(min_digits, _CODE_DIGITS))
    return words


def _review(
    model: Model,
    hear: Callable[[int, int], "_Sentence"],
    before: list[Word],
    run: list[Word],
    after: list[Word],
    fewest: int,
) -> list[Word]:
    settings, start, end, unchanged = model.redaction, run[0].start, run[-1].end, [*before, *run, *after]
    gains = [gain(word, settings) for word in run]
    clear = [word.digit_count * (word.likeness >= settings.clear_likeness) for word in run]
    is_number = max(sum(own) for _, own in groupby(clear, bool)) >= _CODE_DIGITS
    may_be_year = len(run) <= _EXPIRY_DIGITS and any(word.digit_count > 1 for word in run)
    early = min((word.start for word in before if word.end > start - _BEFORE), default=start)
    late = max((word.end for word in after if word.start < end + _AFTER), default=end)
    is_alone = (early, late) == (start, end)
    if sum(clear) > _MOST_CLEAR_DIGITS or (is_number and not may_be_year) or (is_alone and len(run) < _CODE_DIGITS):
        return unchanged
    as_code = _as_number(before, start, end, max(_CODE_DIGITS, round(sum(gains))), after)
    pauses = [start - word.end for word in before[-1:]] + [word.start - end for word in after[:1]]
    if len(run) >= _CODE_DIGITS and all(gains) and not may_be_year and all(own >= SAME_BREATH for own in pauses):
        return as_code  # it is in no sentence

    sentence = hear(max(early, start - _BEFORE), min(late, end + _AFTER))
    if count := sentence.words_from_month_to_year():
        return _as_number(before, _earlier(before, start, count * _WORD_FRAMES), end, _EXPIRY_DIGITS, after)
    written, digits = sentence.digits(sentence.numbers), sentence.digits_given()
    if written > sum(gains) - _UNWRITTEN:
        explained = sentence.sureness() >= settings.sentence_probability
    elif explained := sum(clear) <= max(1, written) and sentence.overrules(_FEWEST_OTHER_WORDS):
        # The networks hear a digit in "someone". But the decoder may have written only the talk around a faint number.
        by_itself = hear(start, end)
        explained = by_itself.overrules(2) and by_itself.digits_given() < fewest
    if explained and digits < fewest:
        if digits > 1:
            return unchanged
        stays = [bool(own) and (digits > 0 or sum(clear) > written) for own in clear]
        return [*before, *(word if own else Word(*word[:2]) for word, own in zip(run, stays, strict=True)), *after]
    is_suspect = sum(map(bool, gains)) >= _CODE_DIGITS or sum(gains) >= settings.suspect_evidence
    return as_code if is_suspect else unchanged


def _earlier(before: Sequence[Word], start: int, frames: int) -> int:
    """Where so many frames of speech before `start` begin."""
    for word in reversed(before):
        if frames <= 0 or word.end < start - _BEFORE:
            break
        start, frames = max(word.start, word.end - frames), frames - (word.end - word.start)
    return start


def _as_number(before: list[Word], start: int, end: int, digit_count: int, after: list[Word]) -> list[Word]:
    kept = [word._replace(end=min(word.end, start)) for word in before if word.start < start]
    return [*kept, Word(start, end, digit_count, 1.0), *after]


class _Sentence:
    """What the decoder wrote."""

    def __init__(self, model: Model, decoded: Sequence[DecodedWord]) -> None:
        self._model, self._decoded, self._lexicon = model, decoded, model.lexicon
        self._texts = [word.text for word in decoded]
        self.numbers = [at for at, text in enumerate(self._texts) if self._lexicon.number_word(text) != OTHER]
        """The places of its number words, and of those that sound like one."""

    def sureness(self, fewest_words: int = 1) -> float:
        """Of its other words."""
        others = [word.probability for at, word in enumerate(self._decoded) if at not in self.numbers]
        return math.prod(others) ** (1 / len(others)) if len(others) >= fewest_words else 0.0

    def overrules(self, fewest_words: int) -> bool:
        return self.sureness(fewest_words) >= self._model.redaction.overruling_probability

    def digits(self, places: Sequence[int]) -> int:
        """How many digits these words are written with."""
        groups = ([at for _, at in own] for _, own in groupby(enumerate(places), lambda pair: pair[1] - pair[0]))
        lexicon = self._lexicon
        return sum(len(lexicon.spell([lexicon.number_word(self._texts[at]) for at in own])) for own in groups)

    def digits_given(self) -> int:
        """Those that may be part of a number. An unsure word beside one may be a misheard digit."""
        model, everywhere = self._model, range(len(self._texts))
        places = set(self.numbers)
        if model.reader:
            question = KINDS["digits"].question(self._lexicon, date.min)
            shares = given([SaidWord(text) for text in self._texts], question, model.reader)
            places = {at for at in places if 1 - shares[at] < model.redaction.talk_probability}
        for is_plain, own in groupby(everywhere, lambda at: self._lexicon.is_number_word(self._texts[at])):
            # Number words in a row are one number. A price or a year is muted in any role.
            if is_plain and (places.intersection(group := [*own]) or self.digits(group) >= _CODE_DIGITS):
                places.update(group)
        beside = {at + step for at in places for step in (-1, 1) if at + step in everywhere} - places
        return self.digits(sorted(places)) + sum(map(self._is_unsure, beside))

    def words_from_month_to_year(self) -> int:
        """0 if there is no such pair. The decoder often loses the year, which the networks have heard."""
        group, texts = self._model.wording.group, self._texts
        for month in (at for at, text in enumerate(texts) if text in group("months")):
            year: list[int] = []
            for at in range(month + 1, len(texts)):
                if at in self.numbers:
                    year.append(at)
                elif texts[at] in group("ordinals"):
                    year = []
                elif year or not any(texts[at] in group(name) for name in ("date_links", "fillers")):
                    if self._is_unsure(at):
                        return (year or [at])[0] - month
                    break
            else:
                if not year and texts[-1] not in group("ordinals"):
                    return len(texts) - month
            if self.digits(year) > 1:
                return year[0] - month
        return 0

    def _is_unsure(self, at: int) -> bool:
        return self._decoded[at].probability < self._model.redaction.word_probability
