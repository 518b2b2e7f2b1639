"""The entry point: a loaded model, from which streams are opened and recordings are read."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

from digitline.answers.kinds import KINDS
from digitline.audio.files import Recording, read_blocks
from digitline.errors import OptionError
from digitline.events import Alternative, Result, Transcript
from digitline.models import encoder_files
from digitline.models.files import load_model, shipped_models
from digitline.models.model import Model
from digitline.numbers.list_files import ListFiles
from digitline.options import Options
from digitline.redaction.options import STREAM_OPTIONS, RedactionOptions, model_names
from digitline.redaction.output import Output
from digitline.redaction.redactor import Redactor
from digitline.redaction.report import Redaction
from digitline.stream import Stream
from digitline.turns.pending import PendingFinal
from digitline.turns.prompt import Prompt

_CORRECTION_SECONDS = 3.0
"""From the end of a number to the start of one that takes it back."""


class Recognizer:
    """Make one and share it, between threads too. Options given here are the defaults of its streams."""

    def __init__(self, model: str | os.PathLike[str] = "en", **defaults: Any) -> None:
        self._defaults = {"model": model, **defaults}
        self._models: dict[str, Model] = {}
        self._find_encoder = cache(encoder_files.find_encoder)
        self._find_list = ListFiles()
        self._options = options = Options.parse(self._defaults)
        if options.among:
            self._defaults["among"] = options.among  # a collection is made into a list only once
        loaded = [self._find_model(name) for name in model_names(options.model)]
        if options.second_pass != "off" and os.environ.get(encoder_files.VARIABLE):
            self._find_encoder()  # a copy that was named must be whole, whichever model comes first
        for each in loaded:
            Prompt(options.resolved(self._find_list, date.today()), each, self._find_encoder, date.today())

    def stream(self, options: Options | None = None, /, *, today: date | None = None, **changes: Any) -> Stream:
        """Open a stream for one call. `today` gives a two-digit year its century, and is the system's by default."""
        if today is not None and not isinstance(today, date):
            raise OptionError("today: expected a datetime.date")
        parsed = Options.parse(self._merge(options, changes))
        return Stream(
            parsed, self._find_model, self._find_encoder, today=today or date.today(), find_list=self._find_list
        )

    def recognize(
        self, recording: Recording, options: Options | None = None, /, *, today: date | None = None, **changes: Any
    ) -> Transcript:
        """Every number in a recording: a path, the bytes of a file, or anything with a `read` method."""
        given = self._merge(options, changes)
        stream = self.stream(today=today, **given)
        numbers = tuple(read_numbers(stream, recording, given))
        return Transcript(round(stream.duration, 3), numbers)

    def redact(self, recording: Recording, output: Output | None = None, **options: Any) -> Redaction:
        """Mute the numbers in a recording. The copy goes to `output`, a path or a file, or else into `audio`.

        `model` may list several, as in "en,es".
        Of the recogniser's defaults, only the model, `second_pass` and the format of headerless audio apply.
        """
        given = self._merge(None, options)
        own = RedactionOptions.parse({name: given[name] for name in given if name in options or name in STREAM_OPTIONS})
        models = [self._find_model(name) for name in model_names(own.stream.model)]
        return Redactor(models, self._find_encoder, own).redact(recording, output)

    def _merge(self, options: Options | None, changes: dict[str, Any]) -> dict[str, Any]:
        preset = options.changes() if options else {}
        inherited, given = self._defaults | preset, preset | changes
        if "expect" in given:  # the values that are allowed for one kind of answer mean nothing for another
            dropped = {"among", "min_value", "max_value"} - self._options.handed_on(given).keys() - given.keys()
            kind = KINDS.get(str(given["expect"] or "digits").strip().lower())
            for name in dropped - ({"among"} if kind and kind.alphabet else set()):
                inherited.pop(name, None)
        return inherited | changes | {"model": changes.get("model") or inherited["model"]}

    def _find_model(self, name: str) -> Model:
        if name not in self._models:
            if len(model_names(name)) > 1:
                raise OptionError("model: only redaction takes several models")
            self._models[name] = _load_shipped(name) if name in shipped_models() else load_model(name)
        return self._models[name]


_load_shipped = cache(load_model)


def read_numbers(
    stream: Stream,
    recording: Recording,
    given: dict[str, Any],
    name: str = "",
    max_seconds: float = math.inf,
    settle: Callable[[PendingFinal], list[Result] | Result | None] = PendingFinal.resolve_all,
    between_blocks: Callable[[], None] = lambda: None,
) -> Iterator[Result]:
    """Play a recording through a stream. Only format options in `given` mark it as headerless; defaults do not.

    `settle` gives the results of each pending final, if the stream defers them. `between_blocks` is called after
    every few seconds of audio. It may block, or raise to stop.
    """

    def finals(events: Iterable[object]) -> Iterator[Result]:
        for event in events:
            settled = settle(event) if isinstance(event, PendingFinal) else event
            if isinstance(settled, list):
                yield from settled
            elif isinstance(settled, Result):
                yield settled

    declared = {key: getattr(stream.options, key) for key in ("encoding", "sample_rate", "channels") if given.get(key)}
    name = name or str(getattr(recording, "name", ""))
    numbers: list[Result] = []
    for samples in read_blocks(recording, name, stream.options.channel, max_seconds, **declared):
        numbers += finals(stream._feed_samples(samples))
        between_blocks()
    numbers += finals(stream.finish())
    for number, following in zip(numbers, [*numbers[1:], None], strict=False):
        yield _taken_back(number) if following and _corrects(following, number) else number


def _corrects(later: Result, earlier: Result) -> bool:
    """A call cannot wait to see whether a complete number is taken back. A recording can."""
    spoken = (earlier.status, earlier.source, earlier.reason) == ("match", "speech", "silence")
    return spoken and later.correction and later.start - earlier.end <= _CORRECTION_SECONDS


def _taken_back(number: Result) -> Result:
    guess = (Alternative(number.digits, 0.0, number.value),)
    return replace(
        number, status="no_match", cause="unclear", digits="", text="", words=(), confidence=0.0, alternatives=guess
    )
