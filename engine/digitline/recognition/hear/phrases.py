"""Finds the user's phrases in what the decoder heard. Each is put in the place of some words, and the sentence scored.

Every phrase is tried as the whole sentence, which costs little, because the decoder gives up at the first unlikely
token. Inside a sentence, a phrase is tried only in the place of words that are spelt somewhat like it.
"""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple, Protocol

from digitline.acoustics.decoder import DecodedWord
from digitline.answers.menu import Choice
from digitline.models.model import Model
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.numerals import ways_to_say
from digitline.recognition.hear.transcript import Change, HeardPhrase, spell_out


class Score(Protocol):
    def __call__(self, sentences: Sequence[str], *, floor: float = ...) -> list[float]:
        """`Decoder.score`, for one piece of audio."""


class _Way(NamedTuple):
    """To say a phrase."""

    value: str
    words: tuple[str, ...]
    plain: tuple[str, ...]
    sound: tuple[str, ...]
    """Words that are said alike are the same here."""
    pairs: int


_Place = tuple[_Way, range]


def hear_phrases(
    words: Sequence[DecodedWord], score: Score, menu: tuple[Choice, ...], model: Model
) -> list[HeardPhrase]:
    """The likely values, best first, once for each place where they may have been said among the decoder's `words`."""
    settings, ways, whole = model.hearing, _ways(menu, model.lexicon, model.homophones), range(len(words))
    plain = [_plain(word.text) for word in words]
    sound = _sound(plain, model.homophones)
    written = [(way, span) for way in ways for span in _places(way, plain)]
    written += [(way, whole) for way in ways if way.sound == sound]
    costs = {own: 0.0 for own in written if not any(_is_inside(own[1], other) for _, other in written)}
    alike = sorted(_alike(ways, plain, settings.alike_phrase), key=lambda own: -own[0])[: settings.scored_changes]
    tried = [(way, whole) for way in ways if words] + [place for _, place in alike]
    costs |= _costs([own for own in tried if not _repeats(own, written)], words, score, settings.phrase_beam)

    best: dict[_Place, float] = {}
    for (way, span), cost in sorted(costs.items(), key=lambda own: own[1]):
        if len(best) < settings.weighed_phrases or (way, span) in written:
            for twin in (way, *(own for own in ways if own.sound == way.sound)):
                if not _repeats((twin, span), best):  # the decoder prefers "right" to "write", but not by ear
                    best[twin, span] = cost
    return [
        HeardPhrase(way.value, Change(span, way.words), cost, (way, span) in written)
        for (way, span), cost in best.items()
    ]


def _costs(places: Sequence[_Place], words: Sequence[DecodedWord], score: Score, beam: float) -> dict[_Place, float]:
    """Of those that are inside the beam."""
    if not places or (free := score([spell_out(words)])[0]) == -math.inf:
        return {}
    scores = score([spell_out(words, Change(span, way.words)) for way, span in places], floor=free - beam)
    return {place: free - own for place, own in zip(places, scores, strict=True) if own > free - beam}


def _repeats(place: _Place, others: Iterable[_Place]) -> bool:
    return any(way.value == place[0].value and _overlap(span, place[1]) for way, span in others)


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


def _is_inside(one: range, other: range) -> bool:
    return one != other and other.start <= one.start and one.stop <= other.stop


@lru_cache(32)
def _ways(menu: tuple[Choice, ...], lexicon: Lexicon, homophones: str) -> list[_Way]:
    said = ((own.value, way.split()) for own in menu for phrase in own.phrases for way in ways_to_say(phrase, lexicon))
    plain = ((value, tuple(words), tuple(map(_plain, words))) for value, words in said)
    return [_Way(value, words, own, _sound(own, homophones), _pairs(own)) for value, words, own in plain if any(own)]


def _sound(plain: Sequence[str], homophones: str) -> tuple[str, ...]:
    return tuple([_first_spellings(homophones).get(word, word) for word in plain])


@lru_cache(4)
def _first_spellings(homophones: str) -> dict[str, str]:
    return {word: first for first, *others in filter(None, map(str.split, homophones.splitlines())) for word in others}


def _plain(word: str) -> str:
    """Without capitals, accents and apostrophes, which the decoder writes as it pleases."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if letter != "'" and not "\u0300" <= letter <= "\u036f")


def _pairs(plain: Sequence[str]) -> int:
    """A set of bits, with one for each pair of letters."""
    return sum({1 << ((37 * ord(one) + ord(other)) % 1021) for one, other in pairwise(f" {''.join(plain)} ")})


def _places(way: _Way, plain: Sequence[str]) -> Iterator[range]:
    """Where the decoder has written it, perhaps with other spaces. Letters that were spelled out make no word."""
    letters = "".join(way.plain)
    if unicodedata.east_asian_width(letters[0]) == "W":  # such a script has no spaces, so one word is a whole clause
        yield from (range(at, at + 1) for at, word in enumerate(plain) if letters in word and letters != word)
    for start in (start for start, word in enumerate(plain) if letters.startswith(word)):
        for stop in range(start + 1, min(start + len(letters), len(plain)) + 1):
            own = tuple(plain[start:stop])
            if own == way.plain or ("".join(own) == letters and min(map(len, own)) > 1):
                yield range(start, stop)


def _alike(ways: Sequence[_Way], plain: Sequence[str], least: float) -> Iterator[tuple[float, _Place]]:
    """Places that share at least this much of their pairs of letters with a phrase, each with that share."""
    everywhere = reduce(or_, (_pairs([word]) for word in plain), _pairs(plain))
    pairs_of = cache(lambda start, stop: _pairs(plain[start:stop]))
    for way in (way for way in ways if (way.pairs & everywhere).bit_count() >= least * way.pairs.bit_count()):
        for start in range(len(plain)):
            for stop in range(start + max(len(way.plain) - 2, 1), min(start + len(way.plain) + 2, len(plain)) + 1):
                own = pairs_of(start, stop)
                share = 2 * (own & way.pairs).bit_count() / (own.bit_count() + way.pairs.bit_count())
                if least <= share < 1:
                    yield share, (way, range(start, stop))
