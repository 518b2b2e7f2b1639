"""The options of a redaction. Python keywords, flags and query parameters all end up here."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from digitline.errors import OptionError
from digitline.options import OPTION_HELP, Options, one_of, whole_number
from digitline.redaction.report import Container

MAX_MIN_DIGITS = 40
HEADERLESS_OPTIONS = ("encoding", "sample_rate", "channels")
STREAM_OPTIONS = ("model", "second_pass", *HEADERLESS_OPTIONS)
"""The options that mean here what they mean for a stream."""

REDACTION_HELP = {
    "min_digits": "Mute runs of at least this many digits. The default is 3.",
    "fill": "What takes the place of a number: silence (the default) or tone.",
    "format": "Of the output: wav or flac. The default follows the output's name, and then the input.",
    **{name: OPTION_HELP[name] for name in STREAM_OPTIONS},
    "model": "A model, or several with commas between them, such as en,es. What any of them hears is muted.",
    "second_pass": "off does without the encoder, and then misses more numbers and mutes more talk.",
}
_CONVERTERS = {
    "min_digits": whole_number(1, MAX_MIN_DIGITS),
    "fill": one_of("silence", "tone"),
    "format": one_of("wav", "flac"),
}


@dataclass(frozen=True, kw_only=True)
class RedactionOptions:
    min_digits: int = 3
    fill: Literal["silence", "tone"] = "silence"
    format: Container | None = None
    stream: Options = field(default_factory=Options)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Values may be given as text. None or an empty string means the default."""
        own: dict[str, Any] = {}
        for name, value in values.items():
            if name not in REDACTION_HELP:
                raise OptionError(f"unknown option {name[:40]!r}; redaction takes {', '.join(REDACTION_HELP)}")
            if name in _CONVERTERS and value not in (None, ""):
                try:
                    own[name] = _CONVERTERS[name](value)
                except ValueError as error:
                    raise OptionError(f"{name}: expected {error}") from None
        shared = {name: values[name] for name in STREAM_OPTIONS if name in values}
        if isinstance(models := shared.get("model"), list | tuple):
            shared["model"] = ",".join(map(str, models))
        return cls(**own, stream=Options.parse(shared))

    @property
    def headerless(self) -> dict[str, Any]:
        """What was said about audio that has no header."""
        return {name: getattr(self.stream, name) for name in HEADERLESS_OPTIONS if self.stream.is_set(name)}


def model_names(text: str, exists: Callable[[str], bool] = os.path.isfile) -> list[str]:
    """The models that the option `model` lists. The name of one that `exists` may hold a comma."""
    names = [text] if exists(text) else [name.strip() for name in text.split(",")]
    if not all(names):
        raise OptionError("model: expected a name before and after each comma")
    return list(dict.fromkeys(names))
