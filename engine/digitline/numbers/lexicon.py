"""Looks words up in a model's vocabulary and wording, and reads the numbers among them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

from digitline.numbers import grammar
from digitline.numbers.grammar import LETTER, Kind, Token
from digitline.numbers.spelling import folded, spelt_alike, split_compound
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording

NUMBER, JOINER, OTHER = "number", "joiner", "other"
"""The groups that are not in the wording: the vocabulary's number words, its "and", and any unknown word."""
SOUND_ALIKE = "sound_alike"
"""The class of a word that counts only in the place of another, as "for" does."""
CORRECTIONS = "corrections"
_FILLERS = "fillers"
_COMMON = CORRECTIONS, _FILLERS
_DISTINCT = 4
_MOST_WORDS = 24
"""In a run of number words that is not all single digits. It bounds the work on words that loop."""
_COUNTS = range(2, 10)
_USUAL_COUNTS = "2", "3", "4"
_ASIDES = {"restarts": "restart", "corrections": "correction", "fillers": "hesitation"}
"""The groups of the wording whose phrases act as an aside, with its kind."""

_Phrase = tuple[str, ...]


class Term(NamedTuple):
    """A word or a phrase, and what it is to the kind of answer that is expected."""

    group: str
    value: str
    text: str


class Lexicon:
    """Its vocabulary is the model's, with the number words that lack states: "million", and a plural's counts.

    A *label* is a word's place in that vocabulary. The search gives digits as labels, and the other kinds read terms.
    """

    def __init__(self, vocabulary: Vocabulary, wording: Wording, groups: Sequence[str] = ()) -> None:
        """`groups` are those of the wording that one kind of answer reads."""
        self._model_vocabulary, self._by_groups = vocabulary, dict[_Phrase, Lexicon]()
        self.vocabulary, self.wording, self._groups = _with_unspoken(vocabulary, wording), wording, groups
        self._labels = {word: label for label, word in enumerate(self.vocabulary.words)}
        self._spoken = vocabulary.number_words
        self._any_digit = max(filter(vocabulary.is_digit, range(self._spoken)), default=0)
        self.known = {word for _, phrase, _ in wording.entries for word in phrase.split()} | set(vocabulary.words)
        self.confusable = {self._labels.get(word) for word in wording.group("everyday_digits")}
        """The number words that sound like everyday ones."""
        has_plurals = bool(wording.group("plurals"))
        self.counts = {word for word in range(self._spoken) if has_plurals and vocabulary.values[word] in _USUAL_COUNTS}
        """Those that callers count a plural with."""
        self.own_words = [word for group in groups for word in wording.group(group) if len(word) >= _DISTINCT]
        """The longer words of this kind's own groups, which can be told from a near spelling."""
        self._same_as = {tuple(old.split()): new.split() for old, new in wording.group("same_as").items()}
        self._phrases: dict[_Phrase, Term] = {}
        for group in (*groups, NUMBER, *_COMMON):
            for term in self._members(group):
                self._phrases.setdefault(tuple(term.text.split()), term)
        self._longest = max(map(len, [*self._phrases, *self._same_as]))
        self._words = {word for phrase in [*self._phrases, *self._same_as] for word in phrase}
        self._by_letters = {folded(word): word for word in sorted(self._words, reverse=True)}
        parts = {term.text: term.text for term in self._members(NUMBER)} | dict(wording.group("compounds"))
        self._parts = {folded(part): word for part, word in parts.items() if wording.group("compounds")}

    def with_groups(self, groups: _Phrase) -> "Lexicon":
        if groups and groups not in self._by_groups:
            self._by_groups[groups] = Lexicon(self._model_vocabulary, self.wording, groups)
        return self._by_groups.get(groups, self)

    # From words to labels

    def from_model(self, word: int) -> int:
        """The label of a word of the model's vocabulary."""
        return self._labels[self._model_vocabulary.words[word]] if word >= 0 else word

    def has_states(self, label: int) -> bool:
        return 0 <= label < self._spoken

    def kind(self, label: int) -> Kind:
        return Kind.DIGIT if label == grammar.OTHER else self.vocabulary.kind(label)

    def number_word(self, text: str) -> int:
        """The number word that this is, sounds like or is the plural of. OTHER if there is none."""
        text = self._spelt(text)
        for group in "same_as", "plurals":
            text = self.wording.group(group).get(text, text)
        return self._labels[self._spelt(text)] if self.is_number_word(text) else grammar.OTHER

    def is_number_word(self, text: str) -> bool:
        return self._labels.get(self._spelt(text), self.vocabulary.number_words) < self.vocabulary.number_words

    def is_unmistakable(self, text: str) -> bool:
        """Whether it is a number word that only the decoder can hear."""
        return self.is_number_word(text) and not self.has_states(self._labels[self._spelt(text)])

    def repeat_for(self, count: str) -> int | None:
        """The word that repeats the next digit as often as this word says."""
        label = self.number_word(count)
        return self._labels.get(f"x{self.vocabulary.values[label]}") if label != grammar.OTHER else None

    def aside(self, texts: Sequence[str], start: int) -> tuple[int, int] | None:
        """The length and the label of the aside that begins at this word."""
        for group, kind in _ASIDES.items():
            if (match := self.wording.match(group, texts, start)) and (first := self._first_of(kind)):
                return match.length, first
        label = self._labels.get(texts[start], grammar.OTHER)
        return (1, label) if label >= self.vocabulary.number_words else None

    def spell(self, labels: Sequence[int]) -> str:
        """The digits of these words. A number word of unknown value counts as some digit."""
        known = (self._any_digit if own == grammar.OTHER else own for own in labels if own != LETTER)
        return "".join(self.vocabulary.spell(known))

    def _first_of(self, value: str | int) -> int | None:
        return self.vocabulary.values.index(value) if value in self.vocabulary.values else None

    # From words to terms

    def terms(self, words: Sequence[str]) -> list[Term]:
        """Fillers such as "um" are left out."""
        return [term for _, terms in self._matches(words) for term in terms if term.group != _FILLERS]

    def classes(self, words: Sequence[str]) -> list[str]:
        """For each word: its group, or SOUND_ALIKE."""
        found = []
        for phrase, terms in self._matches(words):
            own = {word: term.group for term in terms for word in term.text.split()}
            found += [own.get(word, SOUND_ALIKE if phrase in self._same_as else NUMBER) for word in phrase]
        return found

    def knows(self, word: str) -> bool:
        return self._spelt(word) in self._words

    def usual_terms(self, groups: Sequence[str]) -> list[Term]:
        """The number words, and the first phrase that these groups have for each value."""
        usual: dict[tuple[str, str], Term] = {}
        for term in self._phrases.values():
            if term.value and term.group in (*groups, NUMBER):
                usual.setdefault(term[:2], term)
        return list(usual.values())

    def respelled(self, term: Term) -> Term:
        """The other word that has the same sound. If there is none, the term becomes an unknown word."""
        words = self._same_as.get((term.text,))
        return self._term(words[0]) if words else Term(OTHER, "", term.text)

    def sound_alikes(self, word: str) -> Sequence[str]:
        """The other words of this kind of answer that a word is easily taken for."""
        return self._sound_alikes.get(self._spelt(word), ())

    @cached_property
    def _sound_alikes(self) -> dict[str, list[str]]:
        """Homophones, and words that are spelt much alike if they have one group or one number.

        The search cannot vote on "lakh" or "million", so all such words are rivals of each other.
        """
        words = {word: terms[0] for word in sorted(self._words) if len(terms := self.terms([word])) == 1}
        sounds = {word: self._same_as.get((word,), [word]) for word in words}
        found = {word: [own for own in words if own != word and sounds[own] == sounds[word]] for word in words}
        valued = [term for term in self._phrases.values() if term.value and " " not in term.text]
        usual = {term[:2]: term.text for term in reversed(valued)}
        worth = {term: str(number.value) if (number := self.number(term)) else term.value for term in valued}
        unheard = {term for term in valued if self.is_unmistakable(term.text)}
        alike = {
            (one[:2], usual[other[:2]]): None
            for one, other in permutations(valued, 2)
            if (one.group == other.group) != (worth[one] == worth[other])
            and (spelt_alike(one.text, other.text) or {one, other} <= unheard)
        }
        for word, term in words.items():
            found[word] += [other for meaning, other in alike if meaning == term[:2]]
        return found

    def _members(self, group: str) -> list[Term]:
        if group != NUMBER:
            return [Term(group, value, phrase) for phrase, value in self.wording.group(group).items()]
        words = self.vocabulary.words[: self.vocabulary.number_words]
        numbers = [Term(NUMBER, word, word) for word in words if word in self.known]
        return numbers + [Term(JOINER, word, word) for word in self.vocabulary.joiners]

    def _matches(self, said: Sequence[str]) -> Iterator[tuple[_Phrase, list[Term]]]:
        """The words cut into phrases, each with its terms. The longest phrase wins."""
        words, at = tuple(map(self._spelt, said)), 0
        while at < len(words):
            phrases = (words[at : at + size] for size in range(self._longest, 0, -1))
            phrase = next((own for own in phrases if own in self._phrases or own in self._same_as), words[at : at + 1])
            if phrase in self._phrases:
                yield phrase, [self._phrases[phrase]]
            elif phrase in self._same_as:
                yield phrase, list(map(self._term, self._same_as[phrase]))
            else:
                parts = list(map(self._term, split_compound(folded(words[at]), self._parts) if self._parts else ()))
                yield phrase, parts if self.whole(parts) else [self._term(words[at])]
            at += len(phrase)

    def _spelt(self, word: str) -> str:
        """With the accents that the language file gives it."""
        return word if word in self._words else self._by_letters.get(folded(word), word)

    def _term(self, word: str) -> Term:
        return self._phrases.get((word,)) or Term(OTHER, "", word)

    # From terms to numbers

    def number(self, term: Term) -> grammar.Term | None:
        """What a number word is to the number grammar."""
        return self.vocabulary.grammar.terms[self._labels[term.value]] if term.group == NUMBER else None

    def is_a(self, term: Term, kind: Kind) -> bool:
        number = self.number(term)
        return number is not None and number.kind == kind

    def whole(self, terms: Sequence[Term | grammar.Term]) -> int | None:
        """The number, if all the words are one sum, such as "two hundred and five". "Two oh five" is not."""
        own = self.vocabulary.grammar
        if any(isinstance(term, Term) and term.group not in (NUMBER, JOINER) for term in terms):
            return None
        return own.reader.total(own.terms[self._labels[t.value]] if isinstance(t, Term) else t for t in terms)

    def digits(self, terms: Sequence[Term]) -> dict[str, float]:
        """The digit strings that a run of number words can be, each with its cost."""
        if terms and all(self.is_a(term, Kind.DIGIT) for term in terms):
            return {"".join(str(number.value) for number in map(self.number, terms) if number): 0.0}
        others = [terms[max(at - 1, 0) : at + 2] for at, term in enumerate(terms) if term.group != NUMBER]
        if not 0 < len(terms) <= _MOST_WORDS or self.is_a(terms[-1], Kind.REPEAT) or not all(map(self.whole, others)):
            return {}
        tokens = [Token(self._labels[term.value], 0, 0) for term in terms]
        readings = self.vocabulary.grammar.readings(tokens, range(len(tokens)))
        found: dict[str, float] = {}
        for cost, parts in readings:
            found.setdefault("".join(digits for _, digits in parts), cost - readings[0][0])
        return found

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


def _with_unspoken(vocabulary: Vocabulary, wording: Wording) -> Vocabulary:
    large = wording.group("large_multipliers")
    more: dict[str, str | int] = {word: f"x{value}" for word, value in large.items() if word not in vocabulary.words}
    more |= {f"x{count}": count for count in _COUNTS}
    words, values, split = vocabulary.words, vocabulary.values, vocabulary.number_words
    return replace(
        vocabulary,
        words=(*words[:split], *more, *words[split:]),
        values=(*values[:split], *more.values(), *values[split:]),
    )
