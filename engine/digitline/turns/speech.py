"""A number being spoken: its partial, its closing silence and its final."""

from collections.abc import Callable

from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE, to_frames
from digitline.events import Partial, Reason, Result
from digitline.judging.reading import Reading
from digitline.numbers.grammar import Kind
from digitline.turns import timers
from digitline.turns.holes import HANGOVER, Gap, Holes
from digitline.turns.pending import Excerpt, PendingFinal
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.times import seconds_at

_LOOKAHEAD_CREDIT = 4
"""Frames of the look-ahead that count towards a prompt final. The scorer has heard them, though the search has not."""
_PAUSE_EDGES = 2
"""Frames added to any other wait, since each edge of a pause is only known to a frame."""
_TRAIL = 20
"""Frames after the last speech that the second pass hears, if the closing silence is that long."""
_HEAD_START = 30
"""Frames before the final from which the encoder may start. Any sooner, and it would run in most pauses."""
_RUN, _RUN_FRAMES = 3, 100
"""This many digits within this time are a number. A sentence's "to" and "for" come further apart."""
_SURE = 0.9
_TONE_EDGE = 2 * FRAME_SAMPLES
"""How closely the end of a key's tone is known."""
_SOUND, _MID_WORD = 10 ** (-30 / 10), 10 ** (-12 / 10)
"""Of the caller's level: what may yet prove to be a word, and what no word ends on."""


class Speech:
    closing: int
    """The frames of silence that end the number as it stands."""
    closed: bool
    """Whether the caller has ended it with a word."""
    stray: bool
    """Whether its digits have been found to be mere words of a sentence that goes on."""

    def __init__(self, pipeline: Pipeline, prompt: Prompt) -> None:
        self._pipeline, self._prompt = pipeline, prompt
        self.holes = Holes()
        self._early: tuple[range, Excerpt | None] = range(0), None
        self._closings: dict[timers.Progress, int] = {}
        self.clear()

    @property
    def audible(self) -> bool:
        return self._pipeline.speaking or self._pipeline.gate.audible

    @property
    def only_closing(self) -> bool:
        """Whether "pound" or the like is the one word that was said."""
        vocabulary = self._prompt.model.vocabulary
        return [vocabulary.kind(word) for word in self._pipeline.search.words()] == [Kind.CLOSING]

    def clear(self) -> None:
        self.closing, self.closed, self._digits = self._closing_for(""), False, ""
        self.stray = False
        self._digit_frames: list[int] = []
        self._start_early(range(0), None)

    def update_partial(self) -> Partial:
        """Follow a change in the best path's words."""
        self._digits, text, open, self.closed = self._prompt.model.vocabulary.read_partial(
            self._pipeline.search.words()
        )
        self.closing = self._closing_for(self._digits, open, self.closed)
        known = self._digit_frames[: len(self._digits)]
        self._digit_frames, self.stray = known + [self._pipeline.search.frame] * (len(self._digits) - len(known)), False
        return Partial(self._digits, text)

    def goes_on(self) -> bool:
        """Whether the wait was cut short by a doubtful "pound", or by other speech after digits that are no number.

        One may yet come: the echo of "followed by the pound key" is not the caller's answer.
        """
        if self.closed and not self._pipeline.peek(self.read).clearly_closed:
            self.closed, self.closing = False, self._closing_for(self._digits)
            return True
        frames = self._digit_frames
        if self._pipeline.pause_left and all(
            b - a > _RUN_FRAMES for a, b in zip(frames, frames[_RUN - 1 :], strict=False)
        ):
            self.stray = self._pipeline.peek(self.read).confidence < _SURE
        return self.stray and bool(self._pipeline.pause_left)

    def note_gap(self) -> None:
        meter = self._pipeline.meter
        start, end = self._sample_at(meter.gap_start), self._sample_at(meter.gap_end)
        lately = meter.loudest(meter.gap_start - HANGOVER, meter.gap_start + 1)
        after_key = self._pipeline.tones.last_heard > max(0, start - _TONE_EDGE)
        before, lately = (0.0, 0.0) if meter.after_noise or after_key else (meter.before_gap, lately)
        self.holes.note_gap(Gap(start, end, before, meter.after_gap, lately))

    def read(self) -> Reading:
        """The search is of no more use afterwards, until it restarts."""
        return Reading(self._pipeline.search, self._prompt.model, self._prompt.options)

    def final(self, reading: Reading, reason: Reason) -> Result | PendingFinal:
        pipeline, gate = self._pipeline, self._pipeline.gate
        opening, position = self._sample_at(pipeline.opening), pipeline.first + pipeline.search.frame
        result = reading.result(reason, self._timer(pipeline.first), pipeline.search.frame)
        if result.status == "no_input" or not self.audible:
            alternatives = result.alternatives if result.status == "no_input" else ()
            end = self._timer(position)(0)
            confidence = result.confidence if alternatives else 0.0
            return Result("no_input", "", "", confidence, seconds_at(opening), end, "speech", reason, (), alternatives)
        if result.status == "match":
            gate.remember(pipeline.clock)
        start = round(result.start * SAMPLE_RATE)
        if damaged := gate.doubtful or self.holes.damage(opening, start, gate.level, pipeline.meter.noise):
            result = reading.result(reason, self._timer(pipeline.first), pipeline.search.frame, damaged)
        span = self._span(position)
        if not (span and self._deserves_second_pass(reading)):
            return result
        early_span, excerpt = self._early
        if excerpt and early_span == span:
            self._early = range(0), None
        else:
            excerpt = self._excerpt(span)
        to_time = self._timer(span.start)
        return PendingFinal(
            result,
            reading,
            excerpt,
            gate.faint,
            lambda again: again.result(reason, to_time, len(span), damaged),
        )

    def head_start(self) -> Callable[[], None] | None:
        pipeline = self._pipeline
        if not (self._prompt.encoder and 0 <= pipeline.pause_left <= _HEAD_START):
            return None
        span = self._span(pipeline.buffer.end + 1)
        if not span or span.stop > pipeline.buffer.end or span == self._early[0]:
            return None
        excerpt = self._excerpt(span) if self._deserves_second_pass(pipeline.peek(self.read)) else None
        self._start_early(span, excerpt)
        return excerpt.prepare if excerpt else None

    def wait_left(self) -> int | None:
        """The fewest samples of silence that could end a number, or None if there is no sign of one."""
        pipeline, options = self._pipeline, self._prompt.options
        now, level = pipeline.buffer.end, pipeline.gate.level
        least = max(level * _SOUND, 10 ** (options.min_level / 10))
        unsearched = pipeline.meter.loudest(pipeline.first + pipeline.search.frame, now)
        if pipeline.meter.steady >= now - pipeline.first - pipeline.search.frame or unsearched < least:
            if pipeline.pause_left >= 0:
                return pipeline.pause_left * FRAME_SAMPLES
            if not (pipeline.speaking or pipeline.speech_starting):
                return None
        if pipeline.meter.loudest(now - 1, now) >= max(level, unsearched) * _MID_WORD:
            return max(to_frames(options.incomplete_ms), self.closing) * FRAME_SAMPLES
        endings = ["", *"0123456789"] if self._prompt.constraint.restricts else []
        return min([self.closing, *(self._closing_for(self._digits + more) for more in endings)]) * FRAME_SAMPLES

    def _closing_for(self, digits: str, open: bool = False, closed: bool = False) -> int:
        progress = timers.Progress.of(digits, self._prompt.constraint, open, closed)
        if progress not in self._closings:
            rule = timers.rule_for(progress, timers.SPEECH)
            frames, credit = (
                to_frames(rule.milliseconds(self._prompt.options)),
                min(self._pipeline.delay, _LOOKAHEAD_CREDIT),
            )
            self._closings[progress] = max(1, frames - credit) if rule.prompt else frames + _PAUSE_EDGES
        return self._closings[progress]

    def _deserves_second_pass(self, reading: Reading) -> bool:
        return reading.unsure or self._prompt.options.second_pass == "always"

    def _span(self, limit: int) -> range:
        """The frames for the second pass. There are none if it is off, or if the number outgrew the ring buffer."""
        start = self._pipeline.buffer.held
        return (
            range(0)
            if start is None
            else range(start, min(self._pipeline.speech_end + min(_TRAIL, self.closing), limit))
        )

    def _excerpt(self, span: range) -> Excerpt:
        return Excerpt(self._prompt, self._pipeline.buffer.copy(span.start, span.stop))

    def _start_early(self, span: range, excerpt: Excerpt | None) -> None:
        if superseded := self._early[1]:
            superseded.wanted = False
        self._early = span, excerpt

    def _sample_at(self, frame: int) -> int:
        return self._pipeline.origin + frame * FRAME_SAMPLES

    def _timer(self, first: int) -> Callable[[int], float]:
        """Gives the time of a frame that is counted from `first`."""
        origin, clock = self._sample_at(first), self._pipeline.clock
        return lambda frame: seconds_at(min(origin + frame * FRAME_SAMPLES, clock))
