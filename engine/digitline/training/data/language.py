"""Language files, and reading a transcript in a language's words."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from digitline.numbers.grammar import LETTER, OTHER
from digitline.numbers.spelling import folded
from digitline.numbers.vocabulary import MAX_WORDS, Vocabulary
from digitline.numbers.wording import GROUPS, Wording
from digitline.training.data.textfiles import find, normalise, read_toml, validate

_ASIDES = "hesitation", "separator", "correction", "restart", "closing"
_WORD_LISTS = "joiners", "round_numbers", "bare_multipliers"
_OF_WORDS = "same_as", "plurals", "compounds", "articles", "money_slang"
_VALUES = {
    "months": ("0?[1-9]|1[0-2]", "a number from 1 to 12"),
    "ordinals": ("[0-9]+", "a number"),
    "fractions": ("[2-9]|10", "a number from 2 to 10"),
    "large_multipliers": ("10{1,9}", "a power of ten, from 10 to 1000000000"),
    "yes_no": ("yes|no", '"yes" or "no"'),
    "letter_or_digit": ("[A-Z][0-9]", 'a capital letter and a digit, such as "O0"'),
    **dict.fromkeys(["letters", "alphabet"], ("[A-Z]", "a capital letter from A to Z")),
    **dict.fromkeys(_OF_WORDS, (".+", "one or more words")),
}
"""For the groups of the wording that have values: a pattern for a value, and what it means."""

Spelling = Annotated[str, AfterValidator(normalise), Field(min_length=1)]
_Text = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text))]
_HAN = "\u3007\u3400-\u9fff"
_TOKEN = re.compile(rf"\d|[{_HAN}]|[^\W\d_{_HAN}]+(?:'[^\W\d_]+)*")


def tokenise(text: str) -> tuple[str, ...]:
    """Lower-case words. Each numeral and each Chinese character is a word of its own."""
    return tuple(str(int(token)) if token.isdecimal() else token for token in _TOKEN.findall(normalise(text)))


def _power_of_ten(value: int) -> int:
    if not re.fullmatch("10{1,9}", str(value)):
        raise ValueError("a multiplier is a power of ten, from 10 to 1000000000")
    return value


class Language(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = Field(min_length=1)
    digits: dict[Spelling, Annotated[int, Field(ge=0, le=9)]] = Field(min_length=1)
    repeats: dict[Spelling, Annotated[int, Field(ge=2, le=9)]] = {}
    numbers: dict[Spelling, Annotated[int, Field(ge=10, lt=10**9)]] = {}
    multipliers: dict[Spelling, Annotated[int, AfterValidator(_power_of_ten)]] = {}
    hesitations: list[Spelling] = []
    separators: list[Spelling] = []
    corrections: list[Spelling] = []
    restarts: list[Spelling] = []
    closings: list[Spelling] = []
    joiners: list[Spelling] = []
    units_first: bool = False
    # These three do not change what the networks learn, so they are left out of a training run's fingerprint.
    joiners_after: list[Literal["multipliers", "tens"]] = Field(["multipliers"], exclude=True)
    round_numbers: list[Spelling] = Field([], exclude=True)
    bare_multipliers: list[Spelling] = Field([], exclude=True)
    letters: list[Spelling] = []
    near_misses: list[Spelling] = []
    wording: dict[str, list[Spelling] | dict[Spelling, _Text | int]] = {}
    parts: dict[Spelling, Annotated[list[Spelling], Field(min_length=2)]] = {}
    pronunciations: dict[Spelling, Annotated[str, Field(min_length=1)]] = {}
    homophones: dict[Spelling, Spelling] = {}
    numerals: list[Spelling] = []
    left: dict[str, list[Spelling]] = {}
    right: dict[str, list[Spelling]] = {}
    _path: Path | None = None

    @model_validator(mode="after")
    def _check_words(self) -> Self:
        words = self.words
        if len(words) > MAX_WORDS or len(set(words)) < len(words):
            raise ValueError(f"a language has at most {MAX_WORDS} words, each listed once")
        for word in words:
            if tokenise(word) != (word,):
                raise ValueError(f"{word!r} would not be read as one word in a transcript")
        for group in [
            self.homophones.values(),
            self.joiners,
            list(self.parts),
            *self.left.values(),
            *self.right.values(),
        ]:
            for word in group:
                if word not in words:
                    raise ValueError(f"{word!r} is not listed as a word, in [digits] or elsewhere")
        for key, table in ("round_numbers", "numbers"), ("bare_multipliers", "multipliers"):
            for word in set(getattr(self, key)) - getattr(self, table).keys():
                raise ValueError(f"{word!r} is in {key}, so it must be listed in [{table}]")
        return self

    @model_validator(mode="after")
    def _check_wording(self) -> Self:
        for name in self.wording.keys() - set(GROUPS):
            hint = "".join(f"; did you mean {close!r}?" for close in difflib.get_close_matches(name, GROUPS, 1))
            raise ValueError(f"[wording] has no group {name!r}{hint}")
        for group, phrase, value in self.stored_wording().entries:
            if group in _VALUES and not re.fullmatch(_VALUES[group][0], value):
                raise ValueError(f"in [wording.{group}], {phrase!r} needs a value that is {_VALUES[group][1]}")
        return self

    @classmethod
    def load(cls, name: str | Path) -> Self:
        path = find(name, "language")
        language = validate(cls, read_toml(path), path)
        language._path = path
        return language

    @property
    def sentences(self) -> Path | None:
        """The folder of example sentences, which has the file's name and lies beside it."""
        return folder if self._path and (folder := self._path.with_suffix("")).is_dir() else None

    @classmethod
    def of(cls, vocabulary: Vocabulary) -> Self:
        """As much of a language as a model remembers."""
        own: dict[str, Any] = {name: {} for name in ("digits", "repeats", "numbers", "multipliers")}
        for word, value, term in zip(vocabulary.words, vocabulary.values, vocabulary.grammar.terms, strict=True):
            if value in _ASIDES:
                own.setdefault(f"{value}s", []).append(word)
            else:
                own[f"{term.kind.name.lower()}s"][word] = term.value
        own |= {key: list(getattr(vocabulary, key)) for key in (*_WORD_LISTS, "joiners_after")}
        return cls(name=vocabulary.language, units_first=vocabulary.units_first, **own)

    @property
    def number_words(self) -> tuple[str, ...]:
        return (*self.digits, *self.repeats, *self.numbers, *self.multipliers)

    @property
    def words(self) -> tuple[str, ...]:
        return (*self.number_words, *(word for kind in _ASIDES for word in getattr(self, f"{kind}s")))

    @cached_property
    def values(self) -> dict[str, str | int]:
        """Each word's value, as a `Vocabulary` has it."""
        return {
            **{word: str(value) for word, value in (self.digits | self.numbers).items()},
            **self.repeats,
            **{word: f"x{value}" for word, value in self.multipliers.items()},
            **{word: kind for kind in _ASIDES for word in getattr(self, f"{kind}s")},
        }

    def stored_wording(self) -> Wording:
        """As a model keeps it."""
        groups = {name: own if isinstance(own, dict) else dict.fromkeys(own, "") for name, own in self.wording.items()}
        entries = ((name, key, str(value)) for name, own in groups.items() for key, value in own.items())
        return Wording(tuple((name, key, normalise(own) if name in _OF_WORDS else own) for name, key, own in entries))

    def vocabulary(self, words: Iterable[str], letters: bool = False) -> Vocabulary:
        kept = tuple(words)
        values = tuple(self.values[word] for word in kept)
        own: dict[str, Any] = {key: tuple(word for word in getattr(self, key) if word in kept) for key in _WORD_LISTS}
        own |= {"joiners_after": tuple(self.joiners_after), "units_first": self.units_first, "letters": letters}
        return Vocabulary(self.name, kept, values, **own)

    def word_for(self, token: str) -> str:
        """The word that a token of a transcript stands for: itself, unless it is a numeral or a homophone."""
        if token.isdecimal():
            return next((word for word, digit in self.digits.items() if digit == int(token)), token)
        for spelling in token, folded(token):  # pinyin may have its tone marks
            if spelling in self.values or spelling in self.homophones:
                return self.homophones.get(spelling, spelling)
        return self._without_accents.get(token, token)

    @cached_property
    def _without_accents(self) -> dict[str, str]:
        return {folded(word): word for word in self.words}

    def is_lookalike(self, token: str) -> bool:
        """Whether it is another word that only sounds like one of the language's, as "to" does."""
        return token.isascii() and token in self.homophones

    def label(self, token: str, vocabulary: Vocabulary) -> int:
        word = self.word_for(token)
        if word in vocabulary.words:
            return vocabulary.words.index(word)
        return LETTER if word in self.numerals or word in self.numbers or word in self.multipliers else OTHER

    def spelled_letters(self, tokens: Sequence[str]) -> list[int]:
        """Which tokens are letters. In a sentence, or before an ordinary word, "a" and "I" are words."""
        spelling = [token in self.letters or self.word_for(token) in self.number_words for token in tokens]
        if 2 * sum(spelling) <= len(tokens):
            return []
        return [i for i, token in enumerate(tokens) if token in self.letters and all(spelling[i + 1 : i + 2])]

    def labels(self, tokens: Sequence[str], vocabulary: Vocabulary, literal: bool = False) -> list[int]:
        """In a `literal` transcript, a near miss such as "for" is never the digit that it sounds like."""
        labels = [OTHER if literal and t in self.near_misses else self.label(t, vocabulary) for t in tokens]
        for index in self.spelled_letters(tokens):
            labels[index] = LETTER if labels[index] == OTHER else labels[index]
        return labels
