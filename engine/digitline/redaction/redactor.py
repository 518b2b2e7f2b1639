"""Redaction from start to end: listen, choose the spans, and write the muted copy."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from digitline.acoustics.encoder import Encoder
from digitline.audio.files import EXTENSIONS, Recording
from digitline.errors import ModelError, OptionError
from digitline.models.encoder_files import how_to_get_it
from digitline.models.model import Model
from digitline.redaction.listening import Ear, Submit, listen, run_here
from digitline.redaction.muted_copy import MutedCopy
from digitline.redaction.options import RedactionOptions
from digitline.redaction.original import Original, open_twice
from digitline.redaction.output import Output, is_same_file, open_output
from digitline.redaction.report import Container, Redaction
from digitline.redaction.spans import choose_spans
from digitline.turns.prompt import Prompt

CONTAINERS: dict[str, Container] = {".wav": "wav", ".flac": "flac"}


class Redactor:
    """One can serve many threads."""

    def __init__(
        self,
        models: Sequence[Model],
        find_encoder: Callable[[], Encoder | None],
        options: RedactionOptions,
        submit: Submit = run_here,
    ) -> None:
        self._options, self._submit = options, submit
        if options.stream.second_pass != "off" and any(model.second_pass for model in models) and not find_encoder():
            raise ModelError(
                f"encoder: redaction needs it, and there is none; {how_to_get_it()}. "
                "With second_pass set to off, redaction runs without it and misses more numbers"
            )
        self._ears = [Ear(model, Prompt(options.stream, model, find_encoder).encoder) for model in models]

    def redact(self, recording: Recording, output: Output | None = None) -> Redaction:
        """Without an `output`, the result holds the audio."""
        options = check_output(recording, output, self._options)
        with open_twice(recording) as file:
            original = Original(file, _name_of(recording), options.headerless)
            if output is None:
                copy = self.copy_of(original)
                return replace(copy.report, audio=b"".join(copy.chunks()))
            with open_output(output, recording) as target:
                copy = self.copy_of(original, options)
                for chunk in copy.chunks(_name_of(output)):
                    target.write(chunk)
            return copy.report

    def copy_of(
        self,
        original: Original,
        options: RedactionOptions | None = None,
        between_blocks: Callable[[], None] = lambda: None,
    ) -> MutedCopy:
        """Listen to the whole recording. Its file must stay open until the copy has been read.

        `between_blocks` may block, or raise to stop.
        """
        options = options or self._options
        tracks, warnings = listen(original, self._ears, options.min_digits, self._submit, between_blocks)
        return MutedCopy(original, choose_spans(tracks, options.min_digits), warnings, options)


def _name_of(file: object) -> str:
    return os.fspath(file) if isinstance(file, str | os.PathLike) else str(getattr(file, "name", ""))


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
