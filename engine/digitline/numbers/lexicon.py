"""Looks the decoder's words up in a model's vocabulary and wording."""

from collections.abc import Sequence
from dataclasses import replace

from digitline.numbers.grammar import LETTER, OTHER, Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording

_COUNTS = range(2, 10)
_USUAL_COUNTS = "2", "3", "4"
_ASIDES = {"restarts": "restart", "corrections": "correction", "fillers": "hesitation"}
"""The groups of the wording whose phrases act as an aside, with its kind."""


class NumberLexicon:
    """Its vocabulary is the model's, with the number words that lack states: "million", and a plural's counts."""

    def __init__(self, vocabulary: Vocabulary, wording: Wording) -> None:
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

    def from_model(self, word: int) -> int:
        """The number here of a word of the model's vocabulary."""
        return word + self._added if word >= self._spoken else word

    def has_states(self, label: int) -> bool:
        return 0 <= label < self._spoken

    def kind(self, label: int) -> Kind:
        return Kind.DIGIT if label == OTHER else self.vocabulary.kind(label)

    def number_word(self, text: str) -> int:
        """The number word that this is, sounds like or is the plural of. OTHER if there is none."""
        for group in "same_as", "plurals":
            text = self.wording.group(group).get(text, text)
        label = self._ids.get(text, OTHER)
        return label if label < self.vocabulary.number_words else OTHER

    def is_number_word(self, text: str) -> bool:
        return self._ids.get(text, self.vocabulary.number_words) < self.vocabulary.number_words

    def is_unmistakable(self, text: str) -> bool:
        """Whether it is a number word that only the decoder can hear."""
        return self._spoken <= self._ids.get(text, OTHER) < self.vocabulary.number_words

    def repeat_for(self, count: str) -> int | None:
        """The word that repeats the next digit as often as this word says."""
        label = self.number_word(count)
        return self._ids.get(f"x{self.vocabulary.values[label]}") if label != OTHER else None

    def aside(self, texts: Sequence[str], start: int) -> tuple[int, int] | None:
        """The length and the label of the aside that begins at this word."""
        for group, kind in _ASIDES.items():
            if (match := self.wording.match(group, texts, start)) and (first := self._first_of(kind)):
                return match.length, first
        label = self._ids.get(texts[start], OTHER)
        return (1, label) if label >= self.vocabulary.number_words else None

    def spell(self, labels: Sequence[int]) -> str:
        """The digits of these words. A number word of unknown value counts as some digit."""
        return "".join(
            self.vocabulary.spell(self._any_digit if own == OTHER else own for own in labels if own != LETTER)
        )

    def _first_of(self, kind: str) -> int | None:
        return self.vocabulary.values.index(kind) if kind in self.vocabulary.values else None
