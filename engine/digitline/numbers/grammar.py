"""The ways in which number words make digits.

A spoken number is a row of *groups*, each a sum such as "five", "twelve" or "two hundred and five", whose digits are
written one after another. Wherever a word could either add to the sum before it or begin a new group, there are two
readings, and the pause before the word says which is likelier. Which words there are is the language file's business.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from digitline.numbers.settings import GrammarSettings, MeaningSettings

OTHER = -1
"""In place of a word: speech that is not in the vocabulary."""
LETTER = -2
"""In place of a word: a letter, or a number word that the vocabulary lacks."""


class Kind(IntEnum):
    DIGIT = 0
    NUMBER = 1
    """Ten to ninety-nine, in one word."""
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
    joins: bool

    @property
    def is_tens(self) -> bool:
        return self.kind == Kind.NUMBER and self.value >= 20 and self.value % 10 == 0

    @property
    def promises_more(self) -> bool:
        return self.is_tens or Kind.MULTIPLIER <= self.kind < Kind.CLOSING


class Token(NamedTuple):
    word: int
    start: int
    end: int


Parts = tuple[tuple[int, str], ...]
"""For each word of a number: its index among the tokens, and the digits that it adds."""


class _Path(NamedTuple):
    cost: float
    done: Parts
    group: tuple[int, ...] = ()
    addends: tuple[tuple[int, int], ...] = ()
    """The group's sum, as (value, the multiplier that it ends in)."""
    times: int = 1


class Grammar:
    def __init__(
        self,
        terms: Sequence[Term],
        units_first: bool,
        settings: GrammarSettings | None = None,
        meaning: MeaningSettings | None = None,
    ) -> None:
        self._settings, self.meaning_settings = settings or GrammarSettings(), meaning or MeaningSettings()
        self.terms, self._units_first = terms, units_first
        self.digits = {word: str(term.value) for word, term in enumerate(terms) if term.kind == Kind.DIGIT}
        if units_first:
            self.digits = {word: digit for word, digit in self.digits.items() if digit == "0"}

    def counts(self, token: Token) -> bool:
        """Whether it is a number word."""
        return token.word >= 0 and self.terms[token.word].kind < Kind.HESITATION

    def readings(self, tokens: Sequence[Token], span: range) -> list[tuple[float, Parts]]:
        """The likeliest readings of some of the tokens, each with the negative log of its probability."""
        spoken = [index for index in span if self.counts(tokens[index])]
        if all(tokens[index].word in self.digits for index in spoken):
            return [(0.0, tuple((index, self.digits[tokens[index].word]) for index in spoken))]
        paths = [_Path(0.0, ())]
        for index in spoken:
            grown = [new for path in paths for new in self._extend(path, tokens, index, span.stop)]
            paths = sorted(grown, key=lambda path: path.cost)[: self._settings.readings]
        total = math.log(sum(math.exp(paths[0].cost - path.cost) for path in paths)) - paths[0].cost
        return [(path.cost + total, self._close(path, tokens)) for path in paths]

    def spellings(self, digits: str) -> list[tuple[int, ...]]:
        """The ways to say these digits as one group, or as one word repeated."""
        own = self._sums(int(digits)) if len(digits) == 1 or digits[0] != "0" else []
        if len(set(digits)) == 1:
            own += [
                (repeat, *way) for repeat in self._find(Kind.REPEAT, len(digits)) for way in self._sums(int(digits[0]))
            ]
        return own

    def _extend(self, path: _Path, tokens: Sequence[Token], index: int, stop: int) -> Iterator[_Path]:
        term = self.terms[tokens[index].word]
        previous = self.terms[tokens[path.group[-1]].word] if path.group else None
        if previous and previous.kind == Kind.REPEAT and term.kind <= Kind.NUMBER:
            yield path._replace(group=(*path.group, index), addends=((term.value, 1),), times=previous.value)
            return
        addends = self._add(path.addends, term) if path.times == 1 else None
        split = (
            self._settings.bare_multiplier_cost
            if previous and term.kind == Kind.MULTIPLIER and term.value > 10
            else 0.0
        )
        if addends and previous:
            between = range(path.group[-1] + 1, index)
            joiner = len(between) == 1 and tokens[index - 1].word >= 0 and self.terms[tokens[index - 1].word].joins
            following = tokens[index + 1] if index + 1 < stop and self.counts(tokens[index + 1]) else None
            pause = self._settings.aside_frames if between else tokens[index].start - tokens[index - 1].end
            odds = self._split_odds(previous, term, following and self.terms[following.word], pause, joiner)
            split = math.log1p(math.exp(-odds))
            group = (*path.group, *between, index) if joiner else (*path.group, index)
            yield _Path(path.cost + split + odds, path.done, group, addends)
        own = {Kind.REPEAT: (), Kind.MULTIPLIER: ((term.value, term.value),)}.get(term.kind, ((term.value, 1),))
        yield _Path(path.cost + split, self._close(path, tokens), (index,), own)

    def _add(self, addends: tuple[tuple[int, int], ...], term: Term) -> tuple[tuple[int, int], ...] | None:
        """The sum with this word in it, if it can take it."""
        if not addends or term.kind == Kind.REPEAT or not addends[0][0]:
            return None
        if term.kind == Kind.MULTIPLIER:
            kept = tuple(addend for addend in addends if addend[1] >= term.value)
            factor = sum(value for value, _ in addends[len(kept) :])
            fits = 0 < factor < term.value and (not kept or factor * term.value < kept[-1][1])
            return (*kept, (factor * term.value, term.value)) if fits else None
        last, multiplier = addends[-1]
        if multiplier > 1:
            if term.joins:  # Mandarin says the zero in 105
                return addends if multiplier > 10 else None
            return (*addends, (term.value, 1)) if 0 < term.value < multiplier else None
        tens, units = (term.value, last) if self._units_first else (last, term.value)
        return (*addends[:-1], (tens + units, 1)) if tens >= 20 and tens % 10 == 0 and 0 < units < 10 else None

    def _split_odds(self, previous: Term, term: Term, following: Term | None, pause: int, joiner: bool) -> float:
        after_multiplier = previous.kind == Kind.MULTIPLIER and previous.value > 10
        if previous.joins or (joiner and (after_multiplier or self._units_first)):
            return self._settings.split_after_joiner
        if self._units_first and previous.kind == Kind.DIGIT and term.kind == Kind.NUMBER:
            return -self._settings.split_after_joiner
        odds = self._settings.split
        if after_multiplier and term.kind != Kind.MULTIPLIER and not term.joins:
            runs_on = term.kind == Kind.DIGIT and following and following.kind != Kind.MULTIPLIER
            odds = self._settings.split_before_run if runs_on else self._settings.split_after_multiplier
        return min(odds + self._settings.split_per_frame * pause, self._settings.surest_split)

    def _close(self, path: _Path, tokens: Sequence[Token]) -> Parts:
        """Share out the group's digits: each word gets those from its own place to the next word's."""
        digits = str(sum(value for value, _ in path.addends)) * path.times if path.addends else ""
        parts, end, largest, shift = [], len(digits), 0, 0
        for index in reversed(path.group):
            term, start = self.terms[tokens[index].word], end
            if term.kind == Kind.MULTIPLIER:
                zeros = len(str(term.value)) - 1
                shift, largest = (zeros, zeros) if zeros > largest else (largest + zeros, largest)
                start = len(digits) - shift
            elif term.kind <= Kind.NUMBER:
                start = len(digits) - shift - len(str(term.value)) * path.times
            start = 0 if index == path.group[0] else max(0, min(start, end))
            parts.append((index, digits[start:end]))
            end = start
        return path.done + tuple(reversed(parts))

    def _find(self, kind: Kind, value: int) -> list[int]:
        return [word for word, term in enumerate(self.terms) if (term.kind, term.value) == (kind, value)]

    def _sums(self, value: int) -> list[tuple[int, ...]]:
        ways: list[tuple[int, ...]] = [(word,) for word in self._find(Kind.DIGIT if value < 10 else Kind.NUMBER, value)]
        joiners = [(), *((word,) for word, term in enumerate(self.terms) if term.joins)]
        if value > 20 and value % 10:
            for tens in self._find(Kind.NUMBER, value - value % 10):
                for units in self._find(Kind.DIGIT, value % 10):
                    ways += [(units, *j, tens) for j in joiners] if self._units_first else [(tens, units)]
        for word, term in enumerate(self.terms):
            factor, rest = divmod(value, term.value) if term.kind == Kind.MULTIPLIER else (0, 0)
            if 0 < factor < term.value:
                tails = [(*j, *way) for way in self._sums(rest) for j in joiners] if rest else [()]
                ways += [(*head, word, *tail) for head in self._sums(factor) for tail in tails]
        return ways
