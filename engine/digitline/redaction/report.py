"""What was muted. Nothing here ever holds a digit."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Container = Literal["wav", "flac"]
OTHER_LANGUAGE = "other_language"


@dataclass(frozen=True, slots=True)
class MutedSpan:
    start: float
    """In seconds from the start of the recording."""
    end: float
    digit_count: int
    """About how many digits were said or keyed."""


@dataclass(frozen=True, slots=True)
class Redaction:
    duration: float
    spans: tuple[MutedSpan, ...]
    format: Container
    audio: bytes | None = field(default=None, repr=False)
    """The muted recording as the bytes of a file, unless it was written to an output."""
    warnings: list[str] = field(default_factory=list, hash=False)
    """Reasons not to trust the copy. `other_language` says that some of the talk is in no model's language."""

    def to_dict(self) -> dict[str, Any]:
        """The report, without the audio."""
        spans = [asdict(span) for span in self.spans]
        return {"duration": self.duration, "format": self.format, "spans": spans, "warnings": list(self.warnings)}
