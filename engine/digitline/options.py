"""The options of a stream. Python keywords, flags, query parameters and gateway parameters all end up here."""

import difflib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field, fields
from functools import lru_cache
from itertools import takewhile
from typing import Any, Literal, Self

from digitline.answers.kinds import KINDS
from digitline.audio.converter import MAX_CHANNELS
from digitline.errors import OptionError
from digitline.numbers.constraint import MAX_LENGTH, Constraint, compile_constraint

MAX_ALTERNATIVES = 100
MAX_EXCLUDED = 20
MAX_TIMER_MS = 3_600_000


class _Unset(int):
    """A default that reads as a number, and can be told from the same number given by a program."""

    __slots__ = ()


def whole_number(low: int, high: int) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        found = re.fullmatch(r"\s*\+?([0-9]{1,12})(\.0*)?\s*", str(value))
        if not found or not low <= int(found[1]) <= high:
            raise ValueError(f"a whole number from {low} to {high}")
        return int(found[1])

    return convert


def one_of(*choices: str) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in choices:
            raise ValueError(" or ".join(choices))
        return value.strip().lower()

    return convert


def _or_word(word: str, meaning: Any, convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def either(value: Any) -> Any:
        try:
            return meaning if isinstance(value, str) and value.strip().lower() == word else convert(value)
        except ValueError as error:
            raise ValueError(f"{error}, or {word}") from None

    return either


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("text")
    return str(value)


def _length(value: Any) -> str:
    if isinstance(value, list | tuple | set | frozenset | range) and 0 < len(value) <= 100:
        return ",".join(map(str, value))
    return str(value)


def _values(value: Any) -> str:
    """Text only, since a number would have lost its leading zeros."""
    listed = value if isinstance(value, list | tuple | set | frozenset) else [value]
    if len(listed) <= MAX_EXCLUDED and all(isinstance(own, str) for own in listed):
        text = ",".join(listed)
        if text.count(",") <= MAX_EXCLUDED and len(text) <= MAX_EXCLUDED * (MAX_LENGTH + 2):
            return text
    raise ValueError(f"up to {MAX_EXCLUDED} values as text, with commas between them")


def _between(low: float, high: float) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        try:
            if not isinstance(value, bool) and low <= float(value) <= high:
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(f"a number from {low} to {high}")

    return convert


def parse_flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "1", "yes", "on", "false", "0", "no", "off"):
        raise ValueError("true or false")
    return word in ("true", "1", "yes", "on")


def _about(convert: Callable[[Any], Any], text: str) -> dict[str, Any]:
    return {"convert": convert, "help": text}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Values may be given as text, as they arrive in a URL. None or an empty string means the default.

    It remembers which options were given, so that these override a recogniser's defaults and the others do not.
    """

    _given: InitVar[frozenset[str]] = frozenset()
    """The names of the options that were given. It must be the first field: see `__new__`."""
    model: str = field(
        default="en", metadata=_about(_text, "A model's name. Python and the command line also take a path.")
    )
    encoding: Literal["pcm16", "pcm16be", "mulaw", "alaw"] = field(
        default="pcm16",
        metadata=_about(
            one_of("pcm16", "pcm16be", "mulaw", "alaw"), "Of headerless audio: pcm16, pcm16be, mulaw or alaw."
        ),
    )
    sample_rate: int = field(
        default=8000, metadata=_about(whole_number(8000, 48000), "Of headerless audio: 8000 to 48000.")
    )
    channels: int = field(
        default=1, metadata=_about(whole_number(1, MAX_CHANNELS), "Interleaved channels in headerless audio.")
    )
    channel: int | Literal["mix"] = field(
        default="mix",
        metadata=_about(
            _or_word("mix", "mix", whole_number(0, MAX_CHANNELS - 1)), "The channel to listen to, from 0, or mix."
        ),
    )
    expect: Literal["digits", "yes_no", "date", "expiry", "amount", "code"] = field(
        default="digits",
        metadata=_about(one_of(*KINDS), f"The kind of answer: {', '.join(KINDS)}."),
    )
    date_order: Literal["mdy", "dmy"] | None = field(
        default=None, metadata=_about(one_of("mdy", "dmy"), "mdy or dmy, for a date that is all numbers.")
    )
    exclude: str | None = field(
        default=None,
        repr=False,
        metadata=_about(_values, "Values that the caller has already denied, with commas between them."),
    )
    length: str | None = field(
        default=None, metadata=_about(_or_word("any", None, _length), "How many digits: 6, 4-8 or 10,11.")
    )
    pattern: str | None = field(
        default=None, metadata=_about(_text, "A regular expression that the whole number matches.")
    )
    checksum: Literal["luhn"] | None = field(
        default=None, metadata=_about(_or_word("none", None, one_of("luhn")), "luhn, for card numbers.")
    )
    alternatives: int = field(
        default=1, metadata=_about(whole_number(1, MAX_ALTERNATIVES), "The size of the N-best list.")
    )
    min_confidence: float | None = field(
        default=None, metadata=_about(_between(0, 1), "Below it the status is no_match. The model has its own default.")
    )
    complete_ms: int = field(
        default=300,
        metadata=_about(whole_number(0, MAX_TIMER_MS), "Closing silence when the number fits and cannot grow."),
    )
    incomplete_ms: int = field(
        default=_Unset(1500),
        metadata=_about(
            whole_number(0, MAX_TIMER_MS),
            "Closing silence otherwise. Unless it is set, a number that is too short waits 4 s.",
        ),
    )
    key_ms: int = field(
        default=_Unset(4000),
        metadata=_about(whole_number(0, MAX_TIMER_MS), "Closing silence after a key, unless the number is complete."),
    )
    no_input_ms: int | None = field(
        default=None,
        metadata=_about(
            _or_word("off", None, whole_number(0, MAX_TIMER_MS)), "Give up when nothing is said for this long."
        ),
    )
    max_ms: int = field(default=60_000, metadata=_about(whole_number(100, MAX_TIMER_MS), "The longest single number."))
    dtmf: bool = field(default=True, metadata=_about(parse_flag, "Accept key presses, in band or as gateway events."))
    min_level: float = field(
        default=-49, metadata=_about(_between(-100, 0), "In dBFS. Quieter sound never starts a number.")
    )
    second_pass: Literal["unsure", "always", "off"] | None = field(
        default=None,
        metadata=_about(
            one_of("unsure", "always", "off"),
            "When to hear a number again with the encoder: unsure (the default where there is one), always or off.",
        ),
    )

    def __new__(cls, **values: Any) -> Self:
        # `dataclasses.replace` passes the changes first, and then the fields that it copies, beginning with `_given`.
        named = set(takewhile(lambda name: name != "_given", values))
        given = {name for name in named & _FIELDS.keys() if _is_given(name, values[name])}
        options = super().__new__(cls)
        object.__setattr__(options, "_given", values.get("_given", frozenset()) - named | given)
        return options

    def __post_init__(self, _given: frozenset[str]) -> None:
        for name, option in _FIELDS.items():
            value = getattr(self, name)
            if value is option.default:
                continue
            try:
                object.__setattr__(
                    self, name, option.default if _is_blank(value) else option.metadata["convert"](value)
                )
            except ValueError as error:
                raise OptionError(f"{name}: expected {error}") from None
        self.constraint()

    def constraint(self) -> Constraint:
        """What the answer must fit. `length`, `pattern` and `checksum` say nothing about a date, an amount or a yes."""
        kind = KINDS[self.expect]
        if not kind.alphabet:
            shape = compile_constraint(None, None, None)
        elif self.checksum and not kind.alphabet.isdecimal():
            raise OptionError(f"checksum: it is for digits, and cannot check a {kind.name}")
        else:
            shape = compile_constraint(self.length, self.pattern, self.checksum, kind.alphabet)
        if not self.exclude:
            return shape
        values = [kind.tidy(text.strip()) for text in self.exclude.split(",") if text.strip()]
        if not all(values):
            raise OptionError(f"exclude: expected values such as {kind.example}, as a final has them")
        return shape.without(frozenset(filter(None, values)))

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> "Options":
        """Like the constructor, but an unknown name is an `OptionError` too."""
        if not values.keys() <= _FIELDS.keys():
            name = next(name for name in values if name not in _FIELDS)[:40]
            close = difflib.get_close_matches(name, _FIELDS, 1)
            raise OptionError(f"unknown option {name!r}" + (f"; did you mean {close[0]}?" if close else ""))
        if cls is Options and _SIMPLE.issuperset(map(type, values.values())) and not values.get("exclude"):
            return _shared(**values)
        return cls(**values)

    def changes(self) -> dict[str, Any]:
        """The options that were given, even if with their default values."""
        return {name: getattr(self, name) for name in _FIELDS if self.is_set(name)}

    def is_set(self, name: str) -> bool:
        return name in vars(self)["_given"]


@lru_cache(128, typed=True)
def _shared(**values: Any) -> Options:
    """Most calls have the same options as an earlier one. Those with `exclude` hold secrets, and never come here."""
    return Options(**values)


def _is_blank(value: Any) -> bool:
    return value is None or isinstance(value, _Unset) or (isinstance(value, str) and not value)


def _is_given(name: str, value: Any) -> bool:
    """None is a value like any other where it is the default: `length=None` asks for no length."""
    return not _is_blank(value) or (value is None and _FIELDS[name].default is None)


_SIMPLE = frozenset({str, int, float, bool, type(None)})
"""Values of these types cannot change, so they can be the key of a cache."""
_FIELDS = {option.name: option for option in fields(Options)}
OPTION_HELP: dict[str, str] = {name: option.metadata["help"] for name, option in _FIELDS.items()}
ANSWER_OPTIONS = ("length", "pattern", "checksum", "exclude")
"""These describe one kind of answer, so a prompt that expects another kind does not inherit them."""
FORMAT_OPTIONS = ("encoding", "sample_rate", "channels", "channel")
