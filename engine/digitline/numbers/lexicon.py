"""Looks words up in a model's vocabulary and wording, and reads the numbers among them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, permutations
from typing import NamedTuple

from digitline.numbers import grammar
from digitline.numbers.grammar import LETTER, Kind, Token
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording

NUMBER, JOINER, OTHER = "number", "joiner", "other"
"""The groups that are not in the wording: the vocabulary's number words, its "and", and any unknown word."""
SOUND_ALIKE = "sound_alike"
"""The class of a word that counts only in the place of another, as "for" does."""
CARRIERS, HEDGES, CORRECTIONS = "carriers", "hedges", "corrections"
_FILLERS = "fillers"
_COMMON = CORRECTIONS, HEDGES, CARRIERS, _FILLERS
_DISTINCT = 4
_MOST_DIGITS = 10
_MOST_WORDS = 24
"""In one sum or run of digits that is not all single digits. It bounds the work on words that loop."""
_COUNTS = range(2, 10)
_USUAL_COUNTS = "2", "3", "4"
_ASIDES = {"restarts": "restart", "corrections": "correction", "fillers": "hesitation"}
"""The groups of the wording whose phrases act as an aside, with its kind."""


class Term(NamedTuple):
    """A word or a phrase, and what it is to the kind of answer that is expected."""

    group: str
    value: str
    text: str


class Lexicon:
    """Its vocabulary is the model's, with the number words that lack states: "million", and a plural's counts."""

    def __init__(self, vocabulary: Vocabulary, wording: Wording, groups: Sequence[str] = ()) -> None:
        """`groups` are those of the wording that one kind of answer reads."""
        self._model_vocabulary, self._by_groups = vocabulary, dict[tuple[str, ...], Lexicon]()
        self.wording, self._spoken = wording, vocabulary.number_words
        more: dict[str, str | int] = {word: f"x{value}" for word, value in wording.group("large_multipliers").items()}
        more = {word: value for word, value in more.items() if word not in vocabulary.words}
        more |= {f"x{count}": count for count in _COUNTS}
        self._added, split = len(more), vocabulary.number_words
        self.vocabulary = replace(
            vocabulary,
            words=(*vocabulary.words[:split], *more, *vocabulary.words[split:]),
            values=(*vocabulary.values[:split], *more.values(), *vocabulary.values[split:]),
        )
        self._ids = {word: index for index, word in enumerate(self.vocabulary.words)}
        self._any_digit = next((word for word in reversed(range(split)) if vocabulary.is_digit(word)), 0)
        self.hesitation = self._first_of("hesitation")
        self.known = {word for _, phrase, _ in wording.entries for word in phrase.split()} | set(vocabulary.words)
        self.confusable = {self._ids.get(word) for word in wording.group("everyday_digits")}
        """The number words that sound like everyday ones."""
        has_plurals = bool(wording.group("plurals"))
        self.counts = {word for word in range(split) if has_plurals and vocabulary.values[word] in _USUAL_COUNTS}
        """Those that callers count a plural with."""
        self._grammar, self._units_first = self.vocabulary.grammar, vocabulary.units_first
        known = dict(zip(self.vocabulary.words, self._grammar.terms, strict=True))
        known = {word: term for word, term in known.items() if term.kind < Kind.HESITATION or term.joins}
        known = {word: term for word, term in known.items() if term.kind != Kind.REPEAT or word in vocabulary.words}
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

    def with_groups(self, groups: tuple[str, ...]) -> "Lexicon":
        if groups and groups not in self._by_groups:
            self._by_groups[groups] = Lexicon(self._model_vocabulary, self.wording, groups)
        return self._by_groups.get(groups, self)

    def from_model(self, word: int) -> int:
        """The number here of a word of the model's vocabulary."""
        return word + self._added if word >= self._spoken else word

    def has_states(self, label: int) -> bool:
        return 0 <= label < self._spoken

    def kind(self, label: int) -> Kind:
        return Kind.DIGIT if label == grammar.OTHER else self.vocabulary.kind(label)

    def number_word(self, text: str) -> int:
        """The number word that this is, sounds like or is the plural of. OTHER if there is none."""
        for group in "same_as", "plurals":
            text = self.wording.group(group).get(text, text)
        label = self._ids.get(text, grammar.OTHER)
        return label if label < self.vocabulary.number_words else grammar.OTHER

    def is_number_word(self, text: str) -> bool:
        return self._ids.get(text, self.vocabulary.number_words) < self.vocabulary.number_words

    def is_unmistakable(self, text: str) -> bool:
        """Whether it is a number word that only the decoder can hear."""
        return self._spoken <= self._ids.get(text, grammar.OTHER) < self.vocabulary.number_words

    def repeat_for(self, count: str) -> int | None:
        """The word that repeats the next digit as often as this word says."""
        label = self.number_word(count)
        return self._ids.get(f"x{self.vocabulary.values[label]}") if label != grammar.OTHER else None

    def aside(self, texts: Sequence[str], start: int) -> tuple[int, int] | None:
        """The length and the label of the aside that begins at this word."""
        for group, kind in _ASIDES.items():
            if (match := self.wording.match(group, texts, start)) and (first := self._first_of(kind)):
                return match.length, first
        label = self._ids.get(texts[start], grammar.OTHER)
        return (1, label) if label >= self.vocabulary.number_words else None

    def spell(self, labels: Sequence[int]) -> str:
        """The digits of these words. A number word of unknown value counts as some digit."""
        return "".join(
            self.vocabulary.spell(self._any_digit if own == grammar.OTHER else own for own in labels if own != LETTER)
        )

    def _first_of(self, kind: str) -> int | None:
        return self.vocabulary.values.index(kind) if kind in self.vocabulary.values else None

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
        """Fillers such as "um" are left out."""
        return [term for _, terms in self._matches(words) for term in terms if term.group != _FILLERS]

    def classes(self, words: Sequence[str]) -> list[str]:
        """For each word: its group, or SOUND_ALIKE."""
        found = []
        for phrase, terms in self._matches(words):
            own = {word: term.group for term in terms for word in term.text.split()}
            found += [own.get(word, OTHER if terms[-1].group == OTHER else SOUND_ALIKE) for word in phrase]
        return found

    def sound_alikes(self, word: str) -> Sequence[str]:
        """The other words of this kind of answer that a word is easily taken for."""
        return self._sound_alikes.get(word, ())

    @cached_property
    def _sound_alikes(self) -> dict[str, list[str]]:
        """Homophones, and words that are spelt much alike if they have one group or one number."""
        words = {word: terms[0] for word in sorted(self._words) if len(terms := self.terms([word])) == 1}
        found = {word: [own for own in words if own != word and words[own] == words[word]] for word in words}
        valued = [term for term in self._phrases.values() if term.value and " " not in term.text]
        usual = {term[:2]: term.text for term in reversed(valued)}
        worth = {term: str(number.value) if (number := self.number(term)) else term.value for term in valued}
        alike = {
            (one[:2], usual[other[:2]]): None
            for one, other in permutations(valued, 2)
            if (one.group == other.group) != (worth[one] == worth[other]) and _spelt_alike(one.text, other.text)
        }
        for word, term in words.items():
            found[word] += [other for meaning, other in alike if meaning == term[:2]]
        return found

    def _matches(self, words: Sequence[str]) -> Iterator[tuple[tuple[str, ...], list[Term]]]:
        """The words cut into phrases, each with its terms. The longest phrase wins."""
        at = 0
        while at < len(words):
            phrases = (tuple(words[at:stop]) for stop in range(min(at + self._longest, len(words)), at, -1))
            phrase = next((own for own in phrases if own in self._phrases or own in self._spellings), (words[at],))
            known = self._phrases.get(phrase)
            yield phrase, [known] if known else [self._term(word) for word in self._spellings.get(phrase, phrase)]
            at += len(phrase)

    def respelled(self, term: Term) -> Term:
        """The other word that has the same sound. If there is none, the term becomes an unknown word."""
        words = self._spellings.get((term.text,))
        return self._term(words[0]) if words else Term(OTHER, "", term.text)

    def number(self, term: Term) -> grammar.Term | None:
        """What a number word is to the number grammar."""
        return self._grammar.terms[self._ids[term.value]] if term.group == NUMBER else None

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
        tokens = [Token(self._ids[term.value], 0, 0) for term in terms]
        readings = self._grammar.readings(tokens, range(len(tokens)))
        found: dict[str, float] = {}
        for cost, parts in readings:
            found.setdefault("".join(digits for _, digits in parts), cost - readings[0][0])
        return found

    def whole(self, terms: Sequence[Term]) -> int | None:
        """The number, if the words are one sum, such as "two hundred and five". "Two oh five" is not."""
        if not self._is_run(terms) or self.is_a(terms[0], Kind.REPEAT):
            return None
        words = [self._ids[term.value] for term in terms]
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


def _spelt_alike(one: str, other: str) -> bool:
    """Whether they begin alike, as June and July do, or differ in one letter, as "bee" and "pee" do."""
    return one[:2] == other[:2] or (len(one) == len(other) > 1 and sum(map(str.__ne__, one, other)) == 1)
