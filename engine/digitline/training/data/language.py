"""Language files, and reading a transcript in a language's words."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from digitline.numbers.vocabulary import MAX_WORDS, Vocabulary
from digitline.training.data.textfiles import find, normalise, read_toml, validate

OTHER = -1
"""The label of a word outside the vocabulary. Words inside it are labelled with their number."""
NUMBER_WORD = -2
"""The label of one of the language's `numerals`."""

Spelling = Annotated[str, AfterValidator(normalise), Field(min_length=1)]
_HAN = "\u3007\u3400-\u9fff"
_TOKEN = re.compile(rf"\d|[{_HAN}]|[^\W\d_{_HAN}]+(?:'[^\W\d_]+)*")


def tokenise(text: str) -> tuple[str, ...]:
    """Lower-case words. Each numeral and each Chinese character is a word of its own."""
    return tuple(str(int(token)) if token.isdecimal() else token for token in _TOKEN.findall(normalise(text)))


def _without_accents(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if not unicodedata.combining(letter))


class Language(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str
    digits: dict[Spelling, Annotated[int, Field(ge=0, le=9)]] = Field(min_length=1)
    repeats: dict[Spelling, Annotated[int, Field(ge=2, le=9)]] = {}
    homophones: dict[Spelling, Spelling] = {}
    numerals: list[Spelling] = []
    left: dict[str, list[Spelling]] = {}
    right: dict[str, list[Spelling]] = {}

    @model_validator(mode="after")
    def _check_words(self) -> Self:
        words = self.words
        if len(words) > MAX_WORDS or len(set(words)) < len(words):
            raise ValueError(f"a language has at most {MAX_WORDS} words, each listed once")
        for word in words:
            if tokenise(word) != (word,):
                raise ValueError(f"{word!r} would not be read as one word in a transcript")
        for group in [self.homophones.values(), *self.left.values(), *self.right.values()]:
            for word in group:
                if word not in words:
                    raise ValueError(f"{word!r} is in neither [digits] nor [repeats]")
        return self

    @classmethod
    def load(cls, name: str | Path) -> Self:
        path = find(name, "language")
        return validate(cls, read_toml(path), path)

    @classmethod
    def of(cls, vocabulary: Vocabulary) -> Self:
        """As much of a language as a model remembers."""
        pairs = list(zip(vocabulary.words, vocabulary.values, strict=True))
        return cls(
            name=vocabulary.language,
            digits={word: int(value) for word, value in pairs if isinstance(value, str)},
            repeats={word: value for word, value in pairs if isinstance(value, int)},
        )

    @property
    def words(self) -> tuple[str, ...]:
        return (*self.digits, *self.repeats)

    def vocabulary(self, words: Iterable[str]) -> Vocabulary:
        kept = tuple(words)
        return Vocabulary(self.name, kept, tuple(self.repeats.get(word) or str(self.digits[word]) for word in kept))

    def word_for(self, token: str) -> str:
        """The word that a token of a transcript stands for: itself, unless it is a numeral or a homophone."""
        if token.isdecimal():
            return next((word for word, digit in self.digits.items() if digit == int(token)), token)
        for spelling in token, _without_accents(token):  # pinyin may come with its tone marks
            if spelling in self.digits or spelling in self.repeats or spelling in self.homophones:
                return self.homophones.get(spelling, spelling)
        return token

    def label(self, token: str, vocabulary: Vocabulary) -> int:
        word = self.word_for(token)
        if word in vocabulary.words:
            return vocabulary.words.index(word)
        return NUMBER_WORD if word in self.numerals else OTHER
