"""What a stream reports. `to_dict` gives each event as the WebSocket sends it."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

Status = Literal["match", "no_match", "no_input"]
Source = Literal["speech", "dtmf"]
Reason = Literal["silence", "no_input", "max_ms", "terminator", "dtmf", "flush", "end"]
Cause = Literal[
    "not_a_number",
    "unclear",
    "letters",
    "too_short",
    "too_long",
    "pattern",
    "checksum",
    "date",
    "amount",
    "unfinished",
    "excluded",
    "not_listed",
    "out_of_range",
    "not_an_answer",
    "no_such_date",
    "second_pass_skipped",
]


@dataclass(frozen=True, slots=True)
class SpeechStart:
    """The caller has begun to speak or to press keys: time to stop the prompt."""

    type: ClassVar[str] = "speech_start"

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type}


@dataclass(frozen=True, slots=True)
class Partial:
    """The whole number so far. Later audio may still change it."""

    type: ClassVar[str] = "partial"
    digits: str
    text: str = ""
    value: str = ""
    """The answer so far. It equals `digits` if those are expected, and `digits` is empty otherwise."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", self.digits or self.value)

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type, "digits": self.digits} | _unless_digits(self)


@dataclass(frozen=True, slots=True)
class Word:
    """One word or key press. The digits of a number's words, joined, are the number."""

    word: str
    digits: str
    start: float
    end: float
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}


@dataclass(frozen=True, slots=True)
class Alternative:
    """One reading of a number, and the probability that it is the right one."""

    digits: str
    confidence: float
    value: str = ""
    """It equals `digits` if those are expected, and `digits` is empty otherwise."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", self.digits or self.value)

    def to_dict(self) -> dict[str, Any]:
        return {"digits": self.digits, "confidence": self.confidence} | _unless_digits(self)


def _unless_digits(event: Partial | Alternative) -> dict[str, str]:
    """These messages keep the shape that they have always had for digits."""
    return {"value": event.value} if event.value and not event.digits else {}


@dataclass(frozen=True, slots=True)
class Result:
    """The final word on one number.

    `digits`, `text` and `words` are empty unless `status` is "match". `alternatives[0]` is the best guess, rejected
    or not; the list is empty when nothing resembled a digit. Times are seconds from the start of the audio.
    """

    type: ClassVar[str] = "final"
    status: Status
    digits: str
    text: str
    confidence: float
    start: float
    end: float
    source: Source
    reason: Reason
    words: tuple[Word, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    cause: Cause | None = None
    """Why the status is "no_match"."""
    second_pass: bool = False
    """Whether the second pass had a say in it."""
    second_pass_skipped: bool = False
    """Whether the second pass was due, but the server was too busy to run it."""
    correction: bool = False
    """Whether its digits came after "no" or "sorry" and nothing else, so that it may take back the number before."""
    value: str = ""
    """The answer, empty unless it is a match. It equals `digits` if those are expected; if not, `digits` is empty."""
    kind: str = "digits"
    """What `value` is: "phrase" if one of the `phrases` was heard, and otherwise what was expected."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", (self.digits or self.value) if self.status == "match" else "")

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": self.type,
            **{name: getattr(self, name) for name in self.__slots__},
            "words": [word.to_dict() for word in self.words],
            "alternatives": [alternative.to_dict() for alternative in self.alternatives],
        }


Event = SpeechStart | Partial | Result


@dataclass(frozen=True, slots=True)
class Transcript:
    """Every number in a recording."""

    duration: float
    numbers: tuple[Result, ...]

    @property
    def digits(self) -> str:
        """The digits of the matches, joined."""
        return "".join(number.digits for number in self.numbers)

    @property
    def value(self) -> str:
        """The same as `digits` if all matches are digits. Otherwise their values, with spaces between them."""
        matches = [number for number in self.numbers if number.value]
        return ("" if all(number.digits for number in matches) else " ").join(number.value for number in matches)

    def to_dict(self) -> dict[str, Any]:
        numbers = [number.to_dict() for number in self.numbers]
        return {"digits": self.digits, "value": self.value, "duration": self.duration, "numbers": numbers}
