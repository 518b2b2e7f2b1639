"""The ways in which number words make digits.

A spoken number is a row of *groups*, each a sum such as "five", "twelve" or "two hundred and five", whose digits are
written one after another. Wherever a word could either add to the sum before it or begin a new group, there are two
readings, and the pause before the word says which is likelier. Which words there are is the language file's business.
readings.pyx does the reading.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from digitline.numbers.readings import Reader
from digitline.numbers.settings import GrammarSettings, MeaningSettings

OTHER = -1
"""In place of a word: speech that is not in the vocabulary."""
LETTER = -2
"""In place of a word: a letter, or a number word that the vocabulary lacks."""


class Kind(IntEnum):
    DIGIT = 0
    NUMBER = 1
    """Ten or more, in one word that multiplies nothing: "twelve", "veintiuno", "quinientos"."""
    MULTIPLIER = 2
    REPEAT = 3
    HESITATION = 4
    """This and those that follow are the *asides*, which add no digits."""
    SEPARATOR = 5
    CORRECTION = 6
    RESTART = 7
    CLOSING = 8


class Term(NamedTuple):
    kind: Kind
    value: int
    joins: bool = False
    room: int = 1
    """What is added after it must be less than this: 100 after "hundred" or "quinientos". Tens have their own rule."""
    bare: bool = False
    """Whether it is a multiplier that needs no "one" inside a sum, as in "un millón mil"."""

    @property
    def is_tens(self) -> bool:
        return self.kind == Kind.NUMBER and self.value in range(20, 100, 10)

    @property
    def promises_more(self) -> bool:
        return self.is_tens or self.room > 1 or Kind.REPEAT <= self.kind < Kind.CLOSING


class Order(NamedTuple):
    """How a language puts a sum together."""

    units_first: bool
    joins_tens: bool
    """Whether a joiner must stand between tens and units, as in "treinta y uno"."""
    joins_multipliers: bool
    """Whether one may stand after a multiplier, as in "two hundred and five"."""


class Token(NamedTuple):
    word: int
    start: int
    end: int


Parts = tuple[tuple[int, str], ...]
"""For each word of a number: its index among the tokens, and the digits that it adds."""


class Grammar:
    def __init__(
        self,
        terms: Sequence[Term],
        order: Order,
        settings: GrammarSettings | None = None,
        meaning: MeaningSettings | None = None,
    ) -> None:
        self.terms = terms
        self.reader = Reader(terms, order, settings or GrammarSettings())
        self.meaning_settings = meaning or MeaningSettings()

    def counts(self, token: Token) -> bool:
        """Whether it is a number word."""
        return token.word >= 0 and self.terms[token.word].kind < Kind.HESITATION

    def readings(self, tokens: Sequence[Token], span: range) -> list[tuple[float, Parts]]:
        """The likeliest readings of some of the tokens, each with the negative log of its probability."""
        return [(reading.cost, reading.parts) for reading in self.reader.readings(tokens, span.start, span.stop)]

    def spellings(self, digits: str) -> list[tuple[int, ...]]:
        """The ways to say these digits as one group, or as one word repeated."""
        own = self._sums(int(digits)) if len(digits) == 1 or digits[0] != "0" else []
        if len(set(digits)) == 1:
            own += [
                (repeat, *way) for repeat in self._find(Kind.REPEAT, len(digits)) for way in self._sums(int(digits[0]))
            ]
        return own

    def _find(self, kind: Kind, value: int) -> list[int]:
        return [word for word, term in enumerate(self.terms) if (term.kind, term.value) == (kind, value)]

    def _sums(self, value: int) -> list[tuple[int, ...]]:
        """Each word is tried as the largest of the sum, and the reader says which ways the language has."""
        ways: list[tuple[int, ...]] = [(word,) for word in self._find(Kind.DIGIT if value < 10 else Kind.NUMBER, value)]
        joiners = [(), *((word,) for word, term in enumerate(self.terms) if term.joins)]
        for word, term in enumerate(self.terms):
            factor, rest = divmod(value, term.value or 1)
            if term.kind == Kind.MULTIPLIER and 0 < factor < term.value:
                heads = [()] if term.bare and factor == 1 else self._sums(factor)
            elif term.kind == Kind.NUMBER and factor == 1 and 0 < rest < max(term.room, 10):
                heads = [()]
            else:
                continue
            tails = self._sums(rest) if rest else []
            ways += [(*head, word, *joiner, *tail) for head in heads for tail in tails for joiner in joiners]
            ways += [(*tail, *joiner, word) for tail in tails for joiner in joiners if term.is_tens]
            ways += [(*head, word) for head in heads if not rest]
        return [way for way in ways if self.reader.total(self.terms[word] for word in way) == value]
