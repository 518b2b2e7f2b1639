"""Turn-taking: whether a number is being spoken or keyed, and what each event does to it. See docs/turns.md."""

import functools
from collections.abc import Callable
from enum import Enum, auto
from typing import cast

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE, to_frames
from digitline.events import Event, Partial, Reason, Result, SpeechStart
from digitline.numbers.constraint import MAX_LENGTH
from digitline.options import MAX_TIMER_MS
from digitline.recognition.judge.verdict import Verdict
from digitline.turns.endpointer import Signal
from digitline.turns.holes import Holes
from digitline.turns.keypad import Keypad
from digitline.turns.pending import PendingFinal
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.sample_reader import SampleReader
from digitline.turns.speech import Speech
from digitline.turns.status import Voice
from digitline.turns.times import NEVER, samples_in, seconds_at

_SHORTEST_WAIT = samples_in(20)
"""Timers are looked at once a frame."""
_ENDLESS_WAIT = to_frames(MAX_TIMER_MS)


class InputMode(Enum):
    NONE = auto()
    SPEECH = auto()
    KEYS = auto()


_NONE, _SPEECH, _KEYS = InputMode.NONE, InputMode.SPEECH, InputMode.KEYS
"""Looking a name up in an enum is slow, and these are compared after every event."""


class TurnManager:
    _mode: InputMode
    _shown: str
    """The value of the last partial."""

    def __init__(self, prompt: Prompt, defer: bool) -> None:
        self.prompt, self._defer = prompt, defer
        self._pipeline = Pipeline(prompt.model)
        self._keypad = Keypad()
        self._events: list[Event] = []
        self._last_final: int | None = None
        self._began = 0
        self._matched_voices: list[Voice] = []
        """Of numbers that the second pass has matched. Its thread adds to this list."""
        self.begin(prompt)

    @property
    def clock(self) -> int:
        return self._pipeline.clock

    @property
    def holes(self) -> Holes:
        return self._speech.holes

    def begin(self, prompt: Prompt, skipped: int = 0) -> None:
        """Drop what was pending, and begin a prompt after `skipped` more samples."""
        if prompt.model is not self.prompt.model:
            skipped += self.clock
            self._pipeline = Pipeline(prompt.model)
        self.prompt, options = prompt, prompt.options
        self._pipeline.begin(skipped, prompt.expectation.beam_factor, options.min_level, to_frames(options.max_ms))
        self._trailing_hash = samples_in(prompt.model.endpointing.trailing_hash_ms)
        self._longest, self._extra_wait = samples_in(options.max_ms), to_frames(options.incomplete_ms)
        self._speech = Speech(self._pipeline, prompt)
        self._prompt_start = now = self.clock
        self._no_input_at = now + samples_in(options.no_input_ms) if options.no_input_ms else NEVER
        self._mode, self._shown = _NONE, ""
        self._keypad.presses.clear()
        self._steer()

    def hear(self, reader: SampleReader) -> list[Event]:
        if self._matched_voices:
            self._follow_matches()
        while signals := self._pipeline.run(reader):
            for signal, rule in _RULES:
                if signals & signal:
                    rule(self)
            self._steer()
        return self._take_events() if self._events else []

    def note_loss(self, count: int) -> None:
        """The next `count` samples stand for audio that went missing."""
        self.holes.note_loss(self.clock, self.clock + count)

    def recent_samples(self, count: int) -> Floats:
        return self._pipeline.recent_samples(count)

    def time_left(self) -> float | None:
        alarm = self._next_alarm()
        waits = [] if alarm == NEVER else [alarm - self.clock]
        if self._mode is not _KEYS and (wait := self._speech.wait_left()) is not None:
            waits.append(wait)
        return max(min(waits), _SHORTEST_WAIT) / SAMPLE_RATE if waits else None

    def head_start(self) -> Callable[[], None] | None:
        return self._speech.head_start() if self._mode is _SPEECH else None

    def press(self, key: str) -> list[Event]:
        self._on_key(key, in_band=False)
        self._steer()
        return self._take_events()

    def drain(self, reason: Reason) -> list[Event]:
        """End the number now. A flush always gives a final, and so does the end of a stream that has had none."""
        if self._pipeline.drain():  # a tone that the audio ended in
            self._on_tone()
        if self._mode is _KEYS:
            self._end_keys(reason)
        else:
            verdict = self._speech.read(reason)
            if reason == "flush" or self._last_final is None or self._heard(verdict) or self._mode is _SPEECH:
                self._end_speech(reason, verdict)
        self._pipeline.reset()
        self._steer()
        return self._take_events()

    # Speech

    def _on_gap(self) -> None:
        self.holes.note_gap(self._pipeline.gap())

    def _on_dropped(self) -> None:
        self._began = self.clock
        self._show(self._speech.update_partial())

    def _on_speech(self) -> None:
        self._switch_to(_SPEECH)

    def _on_words(self) -> None:
        self._show(self._speech.update_partial())

    def _on_silence(self) -> None:
        if self._speech.wait < self._speech.closing:
            if pending := self._speech.ask_for_a_phrase():
                self._report(pending)
        elif not self._speech.goes_on():
            self._end_speech("terminator" if self._speech.closed else "silence", self._speech.read())

    def _on_too_long(self) -> None:
        self._end_speech("max_ms", self._speech.read("max_ms"))

    def _end_speech(self, reason: Reason, verdict: Verdict) -> None:
        answered = self._last_final if self._last_final and self._last_final > self._prompt_start else None
        trailing = answered and self._began - answered < self._trailing_hash
        if trailing and reason != "flush" and self._speech.only_closing:
            self._clear_number()
        else:
            self._end(self._speech.final(verdict, reason, follows=bool(trailing)))
        self._pipeline.restart()

    def _heard(self, verdict: Verdict) -> bool:
        return bool(verdict.passage.spoken) and self._pipeline.activity().audible

    # Keys

    def _on_tone(self) -> None:
        self.holes.note_tone(self.clock)
        self._on_key(self._pipeline.tone().key, in_band=True)

    def _on_key(self, key: str, in_band: bool) -> None:
        tone_end = 0 if in_band else seconds_at(self._pipeline.tone().end)
        if key not in "0123456789*#" or self._keypad.is_echo(key, in_band, seconds_at(self.clock), tone_end):
            return
        if key == "#":
            self._on_hash()
            return
        if self._mode is not _KEYS:
            self._take_over(keep_speech=key != "*")
        self._show(self._keypad.press(key, self.clock, self.prompt))
        if len(self._keypad.presses) > MAX_LENGTH:
            self._end_keys("max_ms")

    def _on_hash(self) -> None:
        if self._mode is _KEYS:
            self._end_keys("terminator")
            return
        self._pipeline.drain()
        verdict = self._speech.read()
        if self._heard(verdict):
            self._end_speech("terminator", verdict)
        elif self._last_final is None or self.clock - self._last_final >= self._trailing_hash:
            self._end_keys("terminator")
        self._pipeline.reset()

    def _take_over(self, keep_speech: bool) -> None:
        """What was said before the first key stands if it was a number, and is dropped if not."""
        self._pipeline.drain()
        if keep_speech:
            said = self._speech.final(self._speech.read(), "dtmf")
            if (said.first if isinstance(said, PendingFinal) else said).status == "match":
                self._end(said)
            elif isinstance(said, PendingFinal):
                self._report(said)
        self._pipeline.reset()
        self._switch_to(_KEYS)

    def _end_keys(self, reason: Reason) -> None:
        self._end(self._keypad.final(reason, self.prompt, seconds_at(self.clock)))
        self._pipeline.reset()

    # Timers

    def _next_alarm(self) -> int:
        deadline = self._began + self._longest
        if self._mode is _KEYS:
            return min(self._keypad.due(self.prompt, self._pipeline.tone().end), deadline)
        return deadline if self._mode is _SPEECH else self._no_input_at

    def _on_alarm(self) -> None:
        if not 0 <= self._next_alarm() <= self.clock:  # a tone is still sounding, or the input mode has changed
            return
        if self._mode is _KEYS:
            self._end_keys("max_ms" if self.clock >= self._began + self._longest else "silence")
        elif self._mode is _SPEECH:
            self._end_speech("max_ms", self._speech.read("max_ms"))
        elif not self._pipeline.activity().starting:  # if it is, the alarm rings again next frame
            start, now = seconds_at(self._prompt_start), seconds_at(self.clock)
            self._end(
                Result("no_input", "", "", 0.0, start, now, "speech", "no_input", kind=self.prompt.options.expect)
            )

    # The input mode, and the events

    def _switch_to(self, mode: InputMode) -> None:
        if self._mode is _NONE:
            self._began = self.clock
            self._events.append(SpeechStart())
        self._mode = mode

    def _show(self, partial: Partial) -> None:
        if partial.value != self._shown:
            self._shown = partial.value
            self._events.append(partial)

    def _report(self, final: Result | PendingFinal) -> None:
        if isinstance(final, PendingFinal):
            final.on_match = functools.partial(self._matched_voices.append, self._pipeline.voice())
        if isinstance(final, PendingFinal) and not self._defer:
            self._events += final.resolve_all()
            self._follow_matches()
        else:
            self._events.append(cast(Event, final))

    def _follow_matches(self) -> None:
        """React to what the second pass has found."""
        while self._matched_voices:
            self._pipeline.remember_caller(self._matched_voices.pop(0))
        if self._speech.was_a_phrase:
            self._end_turn()
            self._pipeline.restart()
            self._steer()

    def _end(self, final: Result | PendingFinal) -> None:
        self._end_turn()
        self._report(final)

    def _end_turn(self) -> None:
        self._last_final, self._no_input_at = self.clock, NEVER
        self._clear_number()

    def _clear_number(self) -> None:
        self._mode, self._shown = _NONE, ""
        self._speech.clear()
        self._keypad.presses.clear()

    def _steer(self) -> None:
        """The only place that tells the pipeline what to do."""
        listening, keys, speech = self._mode is not _KEYS, self.prompt.options.dtmf, self._speech
        extra_wait = _ENDLESS_WAIT if speech.stray else self._extra_wait
        self._pipeline.steer(listening, keys, self._next_alarm(), speech.wait, extra_wait)

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events


_RULES: tuple[tuple[int, Callable[[TurnManager], None]], ...] = (
    (int(Signal.GAP), TurnManager._on_gap),
    (int(Signal.DROPPED), TurnManager._on_dropped),
    (int(Signal.SPEECH_BEGAN), TurnManager._on_speech),
    (int(Signal.WORDS_CHANGED), TurnManager._on_words),
    (int(Signal.SILENCE), TurnManager._on_silence),
    (int(Signal.FULL | Signal.PAUSE_IN_TALK), TurnManager._on_too_long),
    (int(Signal.ALARM), TurnManager._on_alarm),
    (int(Signal.KEY), TurnManager._on_tone),
)
"""What the pipeline can signal, and the rule for each, in the order in which they apply within one frame."""
