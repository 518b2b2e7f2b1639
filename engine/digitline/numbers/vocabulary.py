"""A language as the recogniser needs it: words, and what each is worth in digits."""

from collections.abc import Iterable
from dataclasses import dataclass

from digitline.basics.arrays import require

MAX_WORDS = 32


@dataclass(frozen=True)
class Vocabulary:
    language: str
    words: tuple[str, ...]
    values: tuple[str | int, ...]
    """Per word: its digit as a string or, for a word like "double", how many times it says the next digit."""

    def __post_init__(self) -> None:
        require(isinstance(self.language, str), "the language has no name")
        require(1 <= len(self.words) <= MAX_WORDS, f"a model has 1 to {MAX_WORDS} words")
        require(all(isinstance(word, str) and word for word in self.words), "a word is not text")
        require(len(self.values) == len(self.words) == len(set(self.words)), "words and values do not pair up")
        allowed = [*"0123456789", *range(2, 10)]
        require(all(type(value) in (str, int) and value in allowed for value in self.values), "bad value for a word")

    def is_usual(self, word: int) -> bool:
        """Whether it is the first word for its value, as "zero" is and "oh" is not."""
        return self.values.index(self.values[word]) == word

    def is_repeat(self, word: int) -> bool:
        return isinstance(self.values[word], int)

    def spell(self, words: Iterable[int]) -> list[str]:
        """The digits that each word adds: "double seven" gives "" and "77"."""
        spelled = []
        times = 1
        for word in words:
            value = self.values[word]
            spelled.append("" if isinstance(value, int) else value * times)
            times = value if isinstance(value, int) else 1
        return spelled

    def text(self, words: Iterable[int]) -> str:
        return " ".join(self.words[word] for word in words)
