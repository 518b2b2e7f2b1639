"""One call: bytes in, events out. It does no I/O and reads no clock; its time is the audio's."""

from collections.abc import Callable
from typing import Any

from digitline.audio.converter import Format
from digitline.audio.dtmf import KEYS
from digitline.audio.intake import Intake
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE, to_frames
from digitline.errors import AudioError, DigitlineError
from digitline.events import Event, Partial, Reason, Result, SpeechStart
from digitline.judging.reading import Reading
from digitline.models.model import Model
from digitline.numbers.constraint import MAX_LENGTH, compile_constraint
from digitline.options import FORMAT_OPTIONS, Options
from digitline.turns.keypad import Keypad
from digitline.turns.pipeline import Pipeline, Signal

_SAMPLES_PER_MS = SAMPLE_RATE // 1000
_NEVER = -1
_WIDTH_FOR_ALTERNATIVES = 3
_LOOKAHEAD_CREDIT = 4
"""Frames of the look-ahead that count towards `complete_ms`. The scorer has heard them, though the search has not."""
_TRAILING_HASH = 3 * SAMPLE_RATE
"""Callers press # from habit. This soon after a number that ended by itself, it is not a new, empty one."""
_KEY, _SPEECH_BEGAN, _WORDS_CHANGED, _SILENCE, _ALARM, _FULL = map(int, Signal)


class Stream:
    """Get one from `Recognizer.stream`. Use it from one thread at a time."""

    # The number under way.
    _announced: bool
    _keying: bool
    _partial: str
    _last_key: int
    _deadline: int

    def __init__(self, options: Options, find_model: Callable[[str], Model]) -> None:
        self._find_model = find_model
        self._opened_with = self._options = options
        self._model = find_model(options.model)
        self._pipeline = Pipeline(self._model)
        self._intake = _intake_for(options)
        self._keypad = Keypad()
        self._last_final: int | None = None
        self._finished = False
        self._begin_prompt()

    @property
    def options(self) -> Options:
        return self._options

    @property
    def duration(self) -> float:
        """Seconds of audio so far."""
        return self._pipeline.clock / SAMPLE_RATE

    def feed(self, audio: bytes | bytearray | memoryview) -> list[Event]:
        """Take any number of bytes, and return what happened in them."""
        if type(audio) is not bytes:
            audio = memoryview(audio).tobytes()
        return self._feed_samples(self._intake.convert(audio))

    def press(self, key: str) -> list[Event]:
        """Take a key press that a gateway reported. `#` ends the number, `*` starts it over, A to D do nothing."""
        self._check_open()
        if not isinstance(key, str) or len(key) != 1 or key.upper() not in KEYS:
            raise AudioError("a key is one of 0 to 9, *, # and A to D")
        return self._on_key(key, in_band=False) if self._options.dtmf else []

    def flush(self) -> list[Event]:
        """End the pending number now. The last event is always a final."""
        return self._drain("flush", always=True)

    def finish(self) -> list[Event]:
        """End the stream, and return the pending final. A stream that has had no final gets one in any case."""
        if self._finished:
            return []
        events = self._drain("end", always=False)
        self._finished = True
        return events

    def configure(self, /, **changes: Any) -> None:
        """Begin the next prompt, dropping what was pending.

        The model and the audio format stay as they are unless they are named. Other options that are not named go back
        to what the stream was opened with. After an `OptionError`, nothing has changed.
        """
        self._check_open()
        kept = {name: getattr(self._options, name) for name in ("model", *FORMAT_OPTIONS)}
        options = Options.parse(self._opened_with.changes() | kept | changes)
        model = self._find_model(options.model)
        skipped = len(self._intake.drain())
        if any(getattr(options, name) != kept[name] for name in FORMAT_OPTIONS):
            self._intake = _intake_for(options)
        if model is not self._model:
            skipped += self._pipeline.clock
            self._model, self._pipeline = model, Pipeline(model)
        self._pipeline.reset(skipped)
        self._options = options
        self._begin_prompt()

    def _feed_samples(self, samples: Floats) -> list[Event]:
        self._check_open()
        events: list[Event] = []
        pipeline = self._pipeline
        position = pipeline.run(samples, 0)
        while pipeline.signals:
            events += self._on_signals(pipeline.signals)
            position = pipeline.run(samples, position)
        return events

    def _on_signals(self, signals: int) -> list[Event]:
        pipeline = self._pipeline
        events: list[Event] = []
        if signals & _SPEECH_BEGAN:
            events += self._announce()
        if signals & _WORDS_CHANGED:
            words, vocabulary = pipeline.search.words(), self._model.vocabulary
            events += self._show("".join(vocabulary.spell(words)), vocabulary.text(words))
        if signals & (_SILENCE | _FULL):
            events.append(self._spoken_final(self._read(), "max_ms" if signals & _FULL else "silence"))
        if signals & _ALARM and 0 <= pipeline.alarm <= pipeline.clock:
            events += self._on_alarm()
        if signals & _KEY:
            events += self._on_key(KEYS[pipeline.tones.key], in_band=True)
        return events

    def _on_alarm(self) -> list[Event]:
        pipeline = self._pipeline
        if self._keying:
            self._await_key()  # a tone may still be sounding
            if pipeline.clock < pipeline.alarm:
                return []
            return [self._keyed_final("max_ms" if pipeline.clock >= self._deadline else "silence")]
        if pipeline.speaking:
            return [self._spoken_final(self._read(), "max_ms")]
        if pipeline.stirring:
            return []  # the alarm rings again next frame
        pipeline.alarm, self._last_final = _NEVER, pipeline.clock
        return [Result("no_input", "", "", 0.0, self._time(self._prompt_start), self._now(), "speech", "no_input")]

    def _on_key(self, key: str, in_band: bool) -> list[Event]:
        pipeline, keypad = self._pipeline, self._keypad
        if key not in "0123456789*#":
            return []
        if keypad.is_echo(key, in_band, self._now(), 0 if in_band else self._time(pipeline.tones.last_heard)):
            return []
        events: list[Event] = []
        if not self._keying:
            pipeline.drain()
            reading = self._read()
            if key == "#":
                recent = self._last_final is not None and pipeline.clock - self._last_final < _TRAILING_HASH
                if reading.heard_speech or not recent:
                    spoken = reading.heard_speech
                    events.append(
                        self._spoken_final(reading, "terminator") if spoken else self._keyed_final("terminator")
                    )
                pipeline.reset()
                return events
            # Keys take over. What was said before them stands if it was a number, and is dropped if not.
            if key != "*" and self._result(reading, "dtmf").status == "match":
                events.append(self._spoken_final(reading, "dtmf"))
            pipeline.reset()
            self._keying, pipeline.listening = True, False
            events += self._announce()
        if key == "#":
            return [self._keyed_final("terminator")]
        if key == "*":
            keypad.presses.clear()
        else:
            keypad.add(key, self._now())
        self._last_key = pipeline.clock
        events += self._show(keypad.digits, " ".join(keypad.digits))
        if len(keypad.presses) > MAX_LENGTH:
            return [*events, self._keyed_final("max_ms")]
        self._await_key()
        return events

    def _await_key(self) -> None:
        options, tone_end = self._options, self._pipeline.tones.last_heard
        self._keypad.extend_last(self._time(tone_end))
        silence = options.complete_ms if self._constraint.is_complete(self._keypad.digits) else options.incomplete_ms
        self._pipeline.alarm = min(max(self._last_key, tone_end) + max(silence, 40) * _SAMPLES_PER_MS, self._deadline)

    def _announce(self) -> list[Event]:
        if self._announced:
            return []
        self._announced = True
        self._pipeline.alarm = self._deadline = self._pipeline.clock + self._options.max_ms * _SAMPLES_PER_MS
        return [SpeechStart()]

    def _show(self, digits: str, text: str) -> list[Event]:
        """A new partial, and the closing silence that goes with it."""
        pipeline, options = self._pipeline, self._options
        if self._constraint.is_complete(digits):
            pipeline.closing = max(1, to_frames(options.complete_ms) - min(pipeline.delay, _LOOKAHEAD_CREDIT))
        else:
            pipeline.closing = to_frames(options.incomplete_ms) + 2  # a pause's edges are only known to a frame
        changed, self._partial = digits != self._partial, digits
        return [Partial(digits, text)] if changed else []

    def _drain(self, reason: Reason, always: bool) -> list[Event]:
        events = self._feed_samples(self._intake.drain())
        pipeline = self._pipeline
        pipeline.drain()
        if pipeline.signals:  # a tone that the audio ended in
            events += self._on_key(KEYS[pipeline.tones.key], in_band=True)
        if self._keying:
            events.append(self._keyed_final(reason))
        else:
            reading = self._read()
            if always or reading.heard_speech or self._announced or self._last_final is None:
                events.append(self._spoken_final(reading, reason))
        pipeline.reset()
        return events

    def _read(self) -> Reading:
        return Reading(self._pipeline.search, self._model, self._options)

    def _result(self, reading: Reading, reason: Reason) -> Result:
        origin = self._pipeline.origin
        return reading.result(
            reason, lambda frame: self._time(origin + frame * FRAME_SAMPLES), self._pipeline.search.frame
        )

    def _spoken_final(self, reading: Reading, reason: Reason) -> Result:
        result = self._result(reading, reason)
        self._pipeline.restart()
        self._end_number()
        return result

    def _keyed_final(self, reason: Reason) -> Result:
        result = self._keypad.result(reason, self._constraint, self._now())
        self._pipeline.reset()
        self._end_number()
        return result

    def _end_number(self) -> None:
        self._last_final = self._pipeline.clock
        self._begin_number()

    def _begin_prompt(self) -> None:
        options, pipeline = self._options, self._pipeline
        self._constraint = compile_constraint(options.length, options.pattern, options.checksum)
        self._prompt_start = pipeline.clock
        self._begin_number()
        pipeline.keys, pipeline.patience = options.dtmf, to_frames(options.incomplete_ms)
        pipeline.search.widen(_WIDTH_FOR_ALTERNATIVES if options.alternatives > 1 else 1)
        if options.no_input_ms:
            pipeline.alarm = pipeline.clock + options.no_input_ms * _SAMPLES_PER_MS

    def _begin_number(self) -> None:
        self._keypad.presses.clear()
        self._announced = self._keying = False
        self._partial = ""
        self._last_key = self._deadline = 0
        self._pipeline.alarm, self._pipeline.listening = _NEVER, True
        self._show("", "")

    def _time(self, sample: int) -> float:
        return min(sample, self._pipeline.clock) // _SAMPLES_PER_MS / 1000

    def _now(self) -> float:
        return self._time(self._pipeline.clock)

    def _check_open(self) -> None:
        if self._finished:
            raise DigitlineError("the stream is finished")


def _intake_for(options: Options) -> Intake:
    return Intake(Format(options.encoding, options.sample_rate, options.channels), options.channel)
