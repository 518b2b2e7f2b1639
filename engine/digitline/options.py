"""The options of a stream. Python keywords, flags, query parameters and gateway parameters all end up here."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import takewhile
from typing import Any, Literal, Self

from digitline.answers.kinds import KINDS
from digitline.answers.menu import MAX_CHARACTERS, MAX_PHRASES, Choice, parse_menu
from digitline.audio.converter import MAX_CHANNELS
from digitline.errors import OptionError
from digitline.numbers.constraint import MAX_LENGTH, Bounds, Constraint, compile_constraint
from digitline.numbers.list_files import list_of
from digitline.numbers.value_list import ValueList

MAX_ALTERNATIVES = 100
MAX_EXCLUDED = 20
MAX_LABEL = 40
MAX_TIMER_MS = 3_600_000
_MAX_PHRASES_TEXT = 50_000
_TODAY = "today"

FindList = Callable[[str | ValueList], ValueList]
"""Gives the list that `among` stands for. `Options` itself never opens a file, so a client's text is never a path."""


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
        if len(text) <= MAX_EXCLUDED * (MAX_LENGTH + 2) and len(_items(text)) <= MAX_EXCLUDED:
            return text
    raise ValueError(f"up to {MAX_EXCLUDED} values as text, with commas between them")


def _items(text: str | None) -> list[str]:
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def _phrases(value: Any) -> str | None:
    """Text, a sequence of items, or a mapping from each value to its phrase or phrases."""
    try:
        if isinstance(value, Mapping):
            value = [name + ":" + (own if isinstance(own, str) else "|".join(own)) for name, own in value.items()]
        text = ",".join(value) if isinstance(value, list | tuple) else value
    except TypeError:
        text = None
    if not isinstance(text, str):
        raise ValueError("text such as human:agent|operator,repeat")
    if len(text) > _MAX_PHRASES_TEXT:
        raise ValueError(f"up to {MAX_PHRASES} phrases of up to {MAX_CHARACTERS} characters")
    return text or None


def _among(value: Any) -> str | ValueList:
    if isinstance(value, ValueList):
        return value
    if isinstance(value, str | os.PathLike):
        return _text(value)
    if isinstance(value, Collection) and all(isinstance(own, str) for own in value):
        return list_of(value)
    raise ValueError("a list's name or path, or values as text, since a number would have lost its leading zeros")


def _bound(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal | date):
        raise ValueError(f"an amount, a date or {_TODAY}")
    return str(value).strip().lower()


def _label(value: Any) -> str:
    """It goes into logs and metrics, so it must not be able to carry a caller's number."""
    if not isinstance(value, str) or not re.fullmatch(rf"[\w .-]{{1,{MAX_LABEL}}}", value):
        raise ValueError(f"a name of up to {MAX_LABEL} letters, digits, spaces, dots, dashes and underscores")
    if re.search(r"(?:\d[_ .-]*){3}", value):
        raise ValueError("a name with no run of three or more digits, since it goes into the logs")
    return value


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
    expect: str = field(
        default="digits",
        metadata=_about(one_of(*KINDS), f"The kind of answer: {', '.join(KINDS)}."),
    )
    phrases: str | None = field(
        default=None,
        metadata=_about(_phrases, "Words to listen for beside the answer, such as human:agent|operator,repeat."),
    )
    label: str | None = field(
        default=None, metadata=_about(_label, "The prompt's name, such as card, for the server's logs and metrics.")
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
    among: str | ValueList | None = field(
        default=None,
        repr=False,
        metadata=_about(_among, "The digits or codes that exist: a file of them, or on a server the name of a list."),
    )
    min_value: str | None = field(
        default=None,
        repr=False,
        metadata=_about(_bound, "The lowest amount, or the earliest date, which may be today."),
    )
    max_value: str | None = field(
        default=None, repr=False, metadata=_about(_bound, "The highest amount, or the latest date, which may be today.")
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
            if value is not option.default:
                object.__setattr__(self, name, _convert(name, value))
        if not self.menu() and self.expect == "phrase":
            raise OptionError("phrases: expect=phrase needs at least one")
        self._constraint(self.among if isinstance(self.among, ValueList) else None)

    def menu(self) -> tuple[Choice, ...]:
        """The values of `phrases` in their order, each with its phrases."""
        return parse_menu(self.phrases) if self.phrases else ()

    def resolved(self, find_list: FindList | None, today: date | None) -> "Options":
        """With the list that `among` names, and with a date for a bound that is `today`. A stream does this."""
        changes: dict[str, Any] = {}
        if self.among and find_list:
            changes["among"] = find_list(self.among)
        for name in _BOUNDS:
            if today and getattr(self, name) == _TODAY:
                changes[name] = self._date_as_value(today)
        return replace(self, **changes) if changes else self

    def handed_on(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The given options that a later prompt with these changes inherits.

        A prompt for another kind of answer does not inherit what describes this one. It does inherit `phrases` such as
        "agent", unless they were the answer itself.
        """
        given = self.changes()
        if "expect" not in changes or _convert("expect", changes["expect"]) == self.expect:
            return given
        own = (*ANSWER_OPTIONS, "phrases") if self.expect == "phrase" else ANSWER_OPTIONS
        return {name: value for name, value in given.items() if name not in own}

    def constraint(self) -> Constraint:
        """What the answer must fit. `length`, `pattern` and `checksum` say nothing about a date, an amount or a yes."""
        if isinstance(self.among, str) or _TODAY in (self.min_value, self.max_value):
            name = "among" if self.among else "min_value" if self.min_value == _TODAY else "max_value"
            raise OptionError(f"{name}: this stream cannot look it up; get one from a Recognizer")
        return self._constraint(self.among)

    def _constraint(self, among: ValueList | None) -> Constraint:
        kind = KINDS[self.expect]
        if not kind.alphabet:
            shape = compile_constraint(None, None, None)
        elif self.checksum and not kind.alphabet.isdecimal():
            raise OptionError(f"checksum: it is for digits, and cannot check a {kind.name}")
        else:
            shape = compile_constraint(self.length, self.pattern, self.checksum, kind.alphabet)
        if not (self.exclude or self.among) and self.min_value is None and self.max_value is None:
            return shape
        if self.among and not kind.alphabet:
            raise OptionError(f"among: it is for digits and codes, and not for expect={kind.name}")
        if among and kind.alphabet and kind.alphabet.isdecimal() and not among.has_numbers:
            raise OptionError("among: every value of the list has letters, so it needs expect=code")
        values = [kind.tidy(text) for text in _items(self.exclude)]
        if not all(values):
            raise OptionError(f"exclude: expected values such as {kind.example}, as a final has them")
        return shape.narrowed(frozenset(filter(None, values)), among, self._bounds())

    def _bounds(self) -> Bounds | None:
        """A bound that is still `today` is left open."""
        kind, ranks = KINDS[self.expect], {}
        for name in _BOUNDS:
            text = getattr(self, name)
            if text is None or (text == _TODAY and kind.rank and self._date_as_value(date.max)):
                continue
            if not kind.rank:
                raise OptionError(f"{name}: it is for amounts, dates and expiry dates, and not for expect={kind.name}")
            if not (value := kind.tidy(text)):
                raise OptionError(f"{name}: expected a value such as {kind.example}, as a final has it")
            ranks[name] = kind.rank(value)
        lowest, highest = ranks.get("min_value", -math.inf), ranks.get("max_value", math.inf)
        if lowest > highest:
            raise OptionError("min_value: it is above max_value")
        return Bounds(kind.rank, lowest, highest) if kind.rank and ranks else None

    def _date_as_value(self, day: date) -> str | None:
        """The day, or its month for an expiry date. None if the answer is no date."""
        tidy = KINDS[self.expect].tidy
        return tidy(f"{day:%Y-%m-%d}") or tidy(f"{day:%Y-%m}")

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> "Options":
        """Like the constructor, but an unknown name is an `OptionError` too."""
        if not values.keys() <= _FIELDS.keys():
            name = next(name for name in values if name not in _FIELDS)[:40]
            close = difflib.get_close_matches(name, _FIELDS, 1)
            raise OptionError(f"unknown option {name!r}" + (f"; did you mean {close[0]}?" if close else ""))
        if cls is Options and _SIMPLE.issuperset(map(type, values.values())) and not any(map(values.get, _SECRET)):
            return _shared(**values)
        return cls(**values)

    def changes(self) -> dict[str, Any]:
        """The options that were given, even if with their default values."""
        return {name: getattr(self, name) for name in _FIELDS if self.is_set(name)}

    def is_set(self, name: str) -> bool:
        return name in vars(self)["_given"]


@lru_cache(128, typed=True)
def _shared(**values: Any) -> Options:
    """Most calls have the same options as an earlier one. Those that may hold secrets never come here."""
    return Options(**values)


def _convert(name: str, value: Any) -> Any:
    try:
        return _FIELDS[name].default if _is_blank(value) else _FIELDS[name].metadata["convert"](value)
    except OptionError:
        raise
    except ValueError as error:
        raise OptionError(f"{name}: expected {error}") from None


def _is_blank(value: Any) -> bool:
    return value is None or isinstance(value, _Unset) or (isinstance(value, str) and not value)


def _is_given(name: str, value: Any) -> bool:
    """None is a value like any other where it is the default: `length=None` asks for no length."""
    return not _is_blank(value) or (value is None and _FIELDS[name].default is None)


_SIMPLE = frozenset({str, int, float, bool, type(None)})
"""Values of these types cannot change, so they can be the key of a cache."""
_FIELDS = {option.name: option for option in fields(Options)}
OPTION_HELP: dict[str, str] = {name: option.metadata["help"] for name, option in _FIELDS.items()}
_SECRET = [name for name, option in _FIELDS.items() if not option.repr]
_BOUNDS = ("min_value", "max_value")
ANSWER_OPTIONS = ("length", "pattern", "checksum", "exclude", "among", *_BOUNDS, "label")
"""These describe one kind of answer, so a prompt that expects another kind does not inherit them."""
FORMAT_OPTIONS = ("encoding", "sample_rate", "channels", "channel")
