"""Looks up words in a language's wording, and reads the numbers among them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from digitline.numbers import grammar
from digitline.numbers.grammar import Grammar, Kind, Token
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording

NUMBER, JOINER, OTHER = "number", "joiner", "other"
"""The groups that are not in the wording: the vocabulary's number words, its "and", and any unknown word."""
CARRIERS, HEDGES, CORRECTIONS = "carriers", "hedges", "corrections"
_FILLERS = "fillers"
_COMMON = CORRECTIONS, HEDGES, CARRIERS, _FILLERS
_DISTINCT = 4
_MOST_DIGITS = 10
_MOST_WORDS = 24
"""In one sum or run of digits that is not all single digits. It bounds the work on words that loop."""


class Term(NamedTuple):
    """A word or a phrase, and what it is to the kind of answer that is expected."""

    group: str
    value: str
    text: str


class AnswerLexicon:
    """The phrases of some groups of the wording, with the number words and the groups that every kind reads."""

    def __init__(self, vocabulary: Vocabulary, wording: Wording, groups: Sequence[str]) -> None:
        self.wording = wording
        known = dict(zip(vocabulary.words, vocabulary.grammar.terms, strict=True))
        known = {word: term for word, term in known.items() if term.kind < Kind.HESITATION or term.joins}
        for word, value in wording.group("large_multipliers").items():
            known.setdefault(word, grammar.Term(Kind.MULTIPLIER, int(value), False))
        self._numbers = {word: index for index, word in enumerate(known)}
        self._grammar = Grammar(list(known.values()), vocabulary.units_first)
        self._units_first = vocabulary.units_first
        self._spellings = {tuple(old.split()): new.split() for old, new in wording.group("same_as").items()}
        self._phrases: dict[tuple[str, ...], Term] = {}
        for group in (*groups, NUMBER, *_COMMON):
            if group == NUMBER:
                own = [Term(NUMBER if t.kind < Kind.HESITATION else JOINER, word, word) for word, t in known.items()]
            else:
                own = [Term(group, value, phrase) for phrase, value in wording.group(group).items()]
            for term in own:
                self._phrases.setdefault(tuple(term.text.split()), term)
        self._longest = max(map(len, [*self._phrases, *self._spellings]))
        self._words = {word for phrase in [*self._phrases, *self._spellings] for word in phrase}
        usual = {term: word for word, term in reversed(known.items()) if word in vocabulary.words}
        numbers = {word: self.number(own[0]) for word in self._words if len(own := self.terms([word])) == 1}
        numbers |= {word: term for word, term in known.items() if term.kind < Kind.HESITATION}
        self._usual = {word: usual[number] for word, number in numbers.items() if number in usual}
        self.own_words = [word for group in groups for word in wording.group(group) if len(word) >= _DISTINCT]
        """The longer words of this kind's own groups, which can be told from a near spelling."""

    def knows(self, word: str) -> bool:
        return word in self._words

    def usual_terms(self, groups: Sequence[str]) -> list[Term]:
        """The number words, and the first phrase that these groups have for each value."""
        usual: dict[tuple[str, str], Term] = {}
        for term in self._phrases.values():
            if term.value and term.group in (*groups, NUMBER):
                usual.setdefault(term[:2], term)
        return list(usual.values())

    def usual_number(self, word: str) -> str | None:
        """The vocabulary's first word for the same number, as "zero" is for "oh". None if it is not a number word."""
        return self._usual.get(word)

    def terms(self, words: Sequence[str]) -> list[Term]:
        """The longest phrase wins. Fillers such as "um" are left out."""
        terms, at = [], 0
        while at < len(words):
            phrases = (tuple(words[at:stop]) for stop in range(min(at + self._longest, len(words)), at, -1))
            phrase = next((own for own in phrases if own in self._phrases or own in self._spellings), (words[at],))
            if phrase in self._phrases:
                terms.append(self._phrases[phrase])
            else:
                terms += [self._term(word) for word in self._spellings.get(phrase, phrase)]
            at += len(phrase)
        return [term for term in terms if term.group != _FILLERS]

    def respelled(self, term: Term) -> Term:
        """The other word that has the same sound. If there is none, the term becomes an unknown word."""
        words = self._spellings.get((term.text,))
        return self._term(words[0]) if words else Term(OTHER, "", term.text)

    def number(self, term: Term) -> grammar.Term | None:
        """What a number word is to the number grammar."""
        return self._grammar.terms[self._numbers[term.value]] if term.group == NUMBER else None

    def is_a(self, term: Term, kind: Kind) -> bool:
        number = self.number(term)
        return number is not None and number.kind == kind

    def add_up(self, left: Term, right: Term) -> bool:
        """Whether two words in a row are usually one sum, as "twenty three" and "hundred five" are."""
        return self.whole([left, right]) is not None

    def without_repeats(self, terms: Sequence[Term]) -> list[Term] | None:
        """With "double five" as "five five". Gives None if nothing follows a "double"."""
        written: list[Term] = []
        times = 1
        for term in terms:
            if (number := self.number(term)) and number.kind == Kind.REPEAT:
                times = number.value
            else:
                written, times = written + [term] * times, 1
        return written if times == 1 else None

    def digits(self, terms: Sequence[Term]) -> dict[str, float]:
        """The digit strings that a run of number words can be, each with its cost."""
        if terms and all(self.is_a(term, Kind.DIGIT) for term in terms):
            return {"".join(str(number.value) for number in map(self.number, terms) if number): 0.0}
        if not self._is_run(terms):
            return {}
        tokens = [Token(self._numbers[term.value], 0, 0) for term in terms]
        readings = self._grammar.readings(tokens, range(len(tokens)))
        found: dict[str, float] = {}
        for cost, parts in readings:
            found.setdefault("".join(digits for _, digits in parts), cost - readings[0][0])
        return found

    def whole(self, terms: Sequence[Term]) -> int | None:
        """The number, if the words are one sum, such as "two hundred and five". "Two oh five" is not."""
        if not self._is_run(terms) or self.is_a(terms[0], Kind.REPEAT):
            return None
        words = [self._numbers[term.value] for term in terms]
        if self.is_a(terms[0], Kind.MULTIPLIER):
            words[:0] = self._grammar.spellings("1")[0]
        for _, parts in self._grammar.readings([Token(word, 0, 0) for word in words], range(len(words))):
            digits = "".join(own for _, own in parts)
            if 0 < len(digits) <= _MOST_DIGITS and tuple(words) in self._grammar.spellings(digits):
                return int(digits)
        return None

    def _term(self, word: str) -> Term:
        return self._phrases.get((word,)) or Term(OTHER, "", word)

    def _is_run(self, terms: Sequence[Term]) -> bool:
        """Whether they are all number words, with any joiner where a sum has one."""
        if not 0 < len(terms) <= _MOST_WORDS or terms[0].group != NUMBER or terms[-1].group != NUMBER:
            return False
        return not self.is_a(terms[-1], Kind.REPEAT) and all(
            term.group == NUMBER or (term.group == JOINER and (self._units_first or self.is_a(last, Kind.MULTIPLIER)))
            for last, term in pairwise(terms)
        )
