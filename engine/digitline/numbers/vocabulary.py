"""A language as the recogniser needs it: words, and what each is worth in digits or does to a number."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

from digitline.basics.arrays import require
from digitline.numbers.grammar import Grammar, Kind, Order, Term
from digitline.numbers.meaning import Interpreter
from digitline.numbers.settings import GrammarSettings, MeaningSettings

MAX_WORDS = 96
_VALUE = re.compile("0|[1-9][0-9]{0,8}|x10{1,9}")
_ASIDES = {kind.name.lower(): kind for kind in Kind if kind >= Kind.HESITATION}


class PartialReading(NamedTuple):
    """What the words so far amount to."""

    digits: str
    text: str
    open: bool
    """Whether the last word promises more, as "twenty", "double" and "um" do."""
    closed: bool
    """Whether the caller ended the number with a word such as "pound"."""


@dataclass(frozen=True)
class Vocabulary:
    language: str
    words: tuple[str, ...]
    values: tuple[str | int, ...]
    """Per word: "7" or "500" for its value, "x100" for a multiplier, or 2 for "double", which repeats a word.

    The asides come last. Each has the name of its `Kind`, such as "hesitation".
    """
    joiners: tuple[str, ...] = ()
    """Words that may stand inside a sum, as in "two hundred and five"."""
    units_first: bool = False
    """Whether 23 is "three and twenty"."""
    letters: bool = False
    """Whether the LETTER filler has learnt letters. If not, it has learnt other number words."""
    grammar_settings: GrammarSettings = field(default_factory=GrammarSettings)
    meaning_settings: MeaningSettings = field(default_factory=MeaningSettings)
    joiners_after: tuple[str, ...] = ("multipliers",)
    """It may also hold "tens", for "treinta y uno". With `units_first`, a joiner always stands before the tens."""
    round_numbers: tuple[str, ...] = ()
    """Words to which nothing is added, such as "cien"."""
    bare_multipliers: tuple[str, ...] = ()
    """Those that are said with no "one" before them, such as "mil"."""

    def __post_init__(self) -> None:
        require(isinstance(self.language, str), "the language has no name")
        for part, kind in (self.grammar_settings, GrammarSettings), (self.meaning_settings, MeaningSettings):
            require(isinstance(part, kind), "a part of its vocabulary is of the wrong kind")
        require(1 <= len(self.words) <= MAX_WORDS, f"a model has 1 to {MAX_WORDS} words")
        require(all(isinstance(word, str) and word for word in self.words), "a word is not text")
        require(len(self.values) == len(self.words) == len(set(self.words)), "words and values do not pair up")
        require(set(self.joiners) <= set(self.words), "a joiner is not a word")
        kinds = [term.kind for term in self.grammar.terms]
        require(max(kinds[: self.number_words], default=Kind.CLOSING) < Kind.HESITATION, "the words are out of order")

    def __getstate__(self) -> dict[str, object]:
        """A copy makes the compiled parts again, since they cannot be pickled."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @cached_property
    def grammar(self) -> Grammar:
        terms = [self._term(word, *_read(value)) for word, value in zip(self.words, self.values, strict=True)]
        joins_tens = self.units_first or "tens" in self.joiners_after
        order = Order(self.units_first, joins_tens, "multipliers" in self.joiners_after)
        return Grammar(terms, order, self.grammar_settings, self.meaning_settings)

    def _term(self, word: str, kind: Kind, value: int) -> Term:
        has_room = (kind == Kind.MULTIPLIER or value >= 100) and word not in self.round_numbers
        room = value // int(str(value).rstrip("0")) if has_room else 1
        return Term(kind, value, word in self.joiners, room, word in self.bare_multipliers)

    @cached_property
    def interpreter(self) -> Interpreter:
        """For words that are said in one breath, with no constraint."""
        return Interpreter(self.grammar)

    @cached_property
    def number_words(self) -> int:
        """How many words there are before the asides."""
        return sum(term.kind < Kind.HESITATION for term in self.grammar.terms)

    def kind(self, word: int) -> Kind:
        return self.grammar.terms[word].kind

    def is_usual(self, word: int) -> bool:
        """Whether it is the first word for its value, as "zero" is and "oh" is not."""
        return self.values.index(self.values[word]) == word

    def is_repeat(self, word: int) -> bool:
        return isinstance(self.values[word], int)

    def is_digit(self, word: int) -> bool:
        return self.kind(word) == Kind.DIGIT

    def spell(self, words: Iterable[int]) -> list[str]:
        """The digits that each word adds when all are said in one breath: "double seven" gives "" and "77"."""
        said = list(words)
        parts = dict(self.interpreter.read_words(said).parts)
        return [parts.get(index, "") for index in range(len(said))]

    def text(self, words: Iterable[int]) -> str:
        return " ".join([self.words[word] for word in words])

    def read_partial(self, words: list[int]) -> PartialReading:
        names, number_words, digit_of = self.words, self.number_words, self._digit_of
        if digit_of.keys() >= set(words):  # digits alone have only one reading
            said = " ".join(map(names.__getitem__, words))
            return PartialReading("".join(map(digit_of.__getitem__, words)), said, False, False)
        digits = self.interpreter.read_words(words).digits
        text = " ".join([names[word] for word in words if word < number_words])
        promises_more, closes = self._endings[words[-1]] if words else (False, False)
        return PartialReading(digits, text, promises_more, closes and bool(digits))

    @cached_property
    def _digit_of(self) -> dict[int, str]:
        terms = enumerate(self.grammar.terms)
        return {word: str(term.value) for word, term in terms if term.kind == Kind.DIGIT}

    @cached_property
    def _endings(self) -> list[tuple[bool, bool]]:
        return [(term.promises_more, term.kind == Kind.CLOSING) for term in self.grammar.terms]


def _read(value: object) -> tuple[Kind, int]:
    if type(value) is int and 2 <= value <= 9:
        return Kind.REPEAT, value
    require(type(value) is str and (value in _ASIDES or _VALUE.fullmatch(value)), "bad word value")
    assert isinstance(value, str)
    if value in _ASIDES:
        return _ASIDES[value], 0
    if value[0] == "x":
        return Kind.MULTIPLIER, int(value[1:])
    return Kind.DIGIT if len(value) == 1 else Kind.NUMBER, int(value)
