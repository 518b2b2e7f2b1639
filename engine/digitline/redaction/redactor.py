"""Redaction from start to end: listen, choose the spans, and write the muted copy."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from digitline.acoustics.encoder import Encoder
from digitline.audio.files import EXTENSIONS, Recording
from digitline.errors import ModelError, OptionError, OutputError
from digitline.models.encoder_files import how_to_get_it
from digitline.models.files import write_atomically
from digitline.models.model import Model
from digitline.redaction.listening import Submit, listen, run_here
from digitline.redaction.muted_copy import MutedCopy
from digitline.redaction.options import RedactionOptions
from digitline.redaction.original import Original, open_twice
from digitline.redaction.report import Container, Redaction
from digitline.redaction.spans import choose_spans
from digitline.turns.prompt import Prompt

CONTAINERS: dict[str, Container] = {".wav": "wav", ".flac": "flac"}


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Output = str | os.PathLike[str] | Writable


class Redactor:
    """One can serve many threads."""

    def __init__(
        self,
        model: Model,
        find_encoder: Callable[[], Encoder | None],
        options: RedactionOptions,
        submit: Submit = run_here,
    ) -> None:
        self._model, self._options, self._submit = model, options, submit
        if options.stream.second_pass != "off" and model.second_pass and not find_encoder():
            raise ModelError(
                f"encoder: redaction needs it, and there is none; {how_to_get_it()}. "
                "With second_pass set to off, redaction runs without it and misses more numbers"
            )
        self._encoder = Prompt(options.stream, model, find_encoder).encoder

    def redact(self, recording: Recording, output: Output | None = None) -> Redaction:
        """Without an `output`, the result holds the audio."""
        options = check_output(recording, output, self._options)
        name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else str(getattr(recording, "name", ""))
        with open_twice(recording) as file:
            if output is None:
                copy = self.copy_of(Original(file, name, options.headerless))
                return replace(copy.report, audio=b"".join(copy.chunks()))
            with _open_output(output) as target:
                copy = self.copy_of(Original(file, name, options.headerless), options)
                for chunk in copy.chunks():
                    target.write(chunk)
            return copy.report

    def copy_of(self, original: Original, options: RedactionOptions | None = None) -> MutedCopy:
        """Listen to the whole recording. Its file must stay open until the copy has been read."""
        options = options or self._options
        tracks = listen(original, self._model, self._encoder, self._submit)
        return MutedCopy(original, choose_spans(tracks, options.min_digits, self._model.redaction), options)


def is_same_file(first: object, second: object) -> bool:
    """For paths and open files, whatever links lead to them."""

    def status(file: object) -> os.stat_result:
        return os.stat(file) if isinstance(file, str | os.PathLike) else os.fstat(file.fileno())  # type: ignore[attr-defined]

    with suppress(OSError, ValueError, AttributeError):
        return first is second or os.path.samestat(status(first), status(second))
    return False


def check_output(recording: Recording, output: Output | None, options: RedactionOptions) -> RedactionOptions:
    """Refuse an output that cannot be used. The options come back with the format that its name asks for."""
    if output is not None and is_same_file(recording, output):
        raise OptionError("output: it is the recording itself, which is never overwritten")
    suffix = Path(output).suffix.lower() if isinstance(output, str | os.PathLike) else ""
    if suffix not in EXTENSIONS:
        return options
    if suffix not in CONTAINERS:
        raise OptionError(f"output: a muted recording is WAV or FLAC, so its name cannot end in {suffix}")
    if options.format not in (None, CONTAINERS[suffix]):
        raise OptionError(f"format: it is {options.format}, but the output's name ends in {suffix}")
    return replace(options, format=CONTAINERS[suffix])


@contextmanager
def _open_output(output: Output) -> Iterator[Writable]:
    """A file gets its name only when it is complete. A device or a pipe is written to as it is."""
    if not isinstance(output, str | os.PathLike):
        yield output
        return
    try:
        is_special = os.path.exists(output) and not os.path.isfile(output)
        with open(output, "wb") if is_special else write_atomically(Path(os.path.realpath(output))) as file:
            yield file
    except OSError as error:
        raise OutputError(f"cannot write the output: {error.strerror or error}") from None
