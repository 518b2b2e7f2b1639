"""A number being spoken: its partial, its closing silence and its final."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE, to_frames
from digitline.events import Partial, Reason, Result
from digitline.judging.in_talk import Finding
from digitline.judging.line import LineState
from digitline.judging.reading import Reading
from digitline.models.settings import power_ratio
from digitline.numbers.grammar import Kind
from digitline.turns import timers
from digitline.turns.holes import Holes
from digitline.turns.pending import Excerpt, PendingFinal
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.status import Position
from digitline.turns.times import seconds_at


class Speech:
    closing: int
    """The frames of silence that end the number as it stands."""
    closed: bool
    """Whether the caller has ended it with a word."""
    stray: bool
    """Whether its digits have been found to be mere words of a sentence that goes on."""

    def __init__(self, pipeline: Pipeline, prompt: Prompt) -> None:
        self._pipeline, self._prompt, self._settings = pipeline, prompt, prompt.model.endpointing
        self.holes = Holes(prompt.model.holes)
        self._early: tuple[range, Excerpt | None] = range(0), None
        self._closings: dict[timers.Progress, int] = {}
        self.clear()

    @property
    def only_closing(self) -> bool:
        """Whether "pound" or the like is the one word that was said."""
        vocabulary = self._prompt.model.vocabulary
        return [vocabulary.kind(word) for word in self._pipeline.words()] == [Kind.CLOSING]

    def clear(self) -> None:
        self.closing, self.closed, self._digits = self._closing_for(""), False, ""
        self.stray = False
        self._digit_frames: list[int] = []
        self._start_early(range(0), None)

    def update_partial(self) -> Partial:
        """Follow a change in the best path's words."""
        self._digits, text, open, self.closed = self._prompt.model.vocabulary.read_partial(self._pipeline.words())
        self.closing, self.stray = self._closing_for(self._digits, open, self.closed), False
        frames, count = self._digit_frames, len(self._digits)
        frames[count:] = [self._pipeline.position().search_end] * (count - len(frames))
        return Partial(self._digits, text)

    def goes_on(self) -> bool:
        """Whether the wait was cut short by a doubtful "pound", or by other speech after digits that are no number.

        One may yet come: the echo of "followed by the pound key" is not the caller's answer.
        """
        if self.closed and not self.read().clearly_closed:
            self.closed, self.closing = False, self._closing_for(self._digits)
            return True
        activity = self._pipeline.activity()
        if not activity.pause_left:
            return False
        frames, settings = self._digit_frames, self._settings
        runs = zip(frames, frames[settings.run_digits - 1 :], strict=False)
        if all(last - first > settings.run_frames for first, last in runs):
            self.stray = activity.talk or self.read().confidence < settings.sure_confidence
        return self.stray

    def read(self) -> Reading:
        model, options, line = self._prompt.model, self._prompt.options, self._line()
        return self._pipeline.read(lambda search: Reading(search, model, options, None, line))

    def final(self, reading: Reading, reason: Reason) -> Result | PendingFinal:
        at, levels = self._pipeline.position(), self._pipeline.levels()
        opening, frames = at.sample_at(at.opening), at.search_end - at.search_start
        first_time = self._timer(at.search_start)
        result = reading.result(reason, first_time, frames)
        if result.status == "no_input" or not self._pipeline.activity().audible:
            alternatives = result.alternatives if result.status == "no_input" else ()
            end = self._timer(at.search_end)(0)
            confidence = result.confidence if alternatives else 0.0
            return Result("no_input", "", "", confidence, seconds_at(opening), end, "speech", reason, (), alternatives)
        if self._prompt.on_reading:
            self._prompt.on_reading(reading)
        if result.status == "match":
            self._pipeline.remember_caller(self._pipeline.voice())
        start = round(result.start * SAMPLE_RATE)
        damaged = self.holes.damage(opening, start, levels.caller, levels.noise)
        damaged |= levels.doubtful and not self._prompt.model.calibration.faults  # otherwise it is a cue
        if damaged:
            result = reading.result(reason, first_time, frames, damaged)
        span = self._span(at, at.search_end)
        if not (span and self._deserves_second_pass(reading)):
            return result
        early_span, excerpt = self._early
        if excerpt and early_span == span and excerpt.faint == levels.faint:
            self._early = range(0), None
        else:
            excerpt = self._excerpt(span)
        line, to_time = self._line(span.start), self._timer(span.start)

        def conclude(finding: Finding) -> Result:
            own = finding.frames
            harmed = damaged and (
                len(own) == len(span) or not line or line.hole > 0 or line.lost_frames(own.start, own.stop) > 0
            )
            final = finding.reading.result(
                reason, lambda frame: to_time(own.start + frame), len(own), harmed, finding.refusal
            )
            return final if finding.corrects is None else replace(final, correction=finding.corrects)

        return PendingFinal(result, reading, excerpt, line, conclude, at.sample_at(span.start))

    def head_start(self) -> Callable[[], None] | None:
        if not (self._prompt.encoder and 0 <= self._pipeline.activity().pause_left <= self._settings.head_start_frames):
            return None
        at = self._pipeline.position()
        span = self._span(at, at.audio_end + 1)
        if not span or span.stop > at.audio_end or span == self._early[0]:
            return None
        reading = self.read()
        excerpt = self._excerpt(span) if self._deserves_second_pass(reading) else None
        self._start_early(span, excerpt)
        return partial(excerpt.prepare, reading, self._line(span.start)) if excerpt else None

    def wait_left(self) -> int | None:
        """The fewest samples of silence that could end a number, or None if there is no sign of one."""
        activity, levels, options = self._pipeline.activity(), self._pipeline.levels(), self._prompt.options
        least = max(levels.caller * power_ratio(self._settings.sound_db), power_ratio(options.min_level))
        if levels.steady or levels.unsearched < least:
            if activity.pause_left >= 0:
                return activity.pause_left * FRAME_SAMPLES
            if not (activity.speaking or activity.starting):
                return None
        if levels.latest >= max(levels.caller, levels.unsearched) * power_ratio(self._settings.mid_word_db):
            return max(to_frames(options.incomplete_ms), self.closing) * FRAME_SAMPLES
        endings = ["", *"0123456789"] if self._prompt.constraint.restricts else []
        return min([self.closing, *(self._closing_for(self._digits + more) for more in endings)]) * FRAME_SAMPLES

    def _closing_for(self, digits: str, open: bool = False, closed: bool = False) -> int:
        progress = timers.Progress.of(digits, self._prompt.constraint, open, closed)
        if progress not in self._closings:
            rule, settings, model = timers.rule_for(progress, timers.SPEECH), self._settings, self._prompt.model
            frames = to_frames(rule.milliseconds(self._prompt.options, settings))
            credit = min(model.features.analysis.delay + model.scorer.delay, settings.lookahead_credit_frames)
            self._closings[progress] = max(1, frames - credit) if rule.prompt else frames + settings.pause_edge_frames
        return self._closings[progress]

    def _deserves_second_pass(self, reading: Reading) -> bool:
        return reading.unsure or self._prompt.options.second_pass == "always"

    def _span(self, at: Position, limit: int) -> range:
        """The frames for the second pass. There are none if it is off, or if the number outgrew the ring buffer."""
        if at.audio_start is None or not self._prompt.encoder:
            return range(0)
        return range(at.audio_start, min(at.speech_end + min(self._settings.trail_frames, self.closing), limit))

    def _excerpt(self, span: range) -> Excerpt:
        return Excerpt(self._prompt, self._pipeline.samples(span), self._pipeline.levels().faint)

    def _line(self, first: int | None = None) -> LineState | None:
        """For a search that begins at this frame, or for the first pass's. None if the model has no use for it."""
        if not self._prompt.model.calibration.faults:
            return None
        at, levels = self._pipeline.position(), self._pipeline.levels()
        held = range(0) if at.audio_start is None else range(at.audio_start, at.speech_end)
        opening = at.sample_at(at.opening)
        start = at.sample_at(held.start + self._settings.lead_frames) if held else opening
        zero = at.search_start if first is None else first
        lost = self.holes.losses(start)
        losses = tuple([range(at.frame_at(own.start) - zero, at.frame_at(own.stop) - zero) for own in lost])
        samples = self._pipeline.samples(held) if held else np.zeros(0, np.int16)
        hole = self.holes.longest_hole(opening, start, levels.caller, levels.noise) // FRAME_SAMPLES
        logits = self._pipeline.fault_logits(held) if held else None
        return LineState(samples, held.start - zero, held.start == 0, losses, hole, levels.doubtful, logits)

    def _start_early(self, span: range, excerpt: Excerpt | None) -> None:
        if superseded := self._early[1]:
            superseded.wanted = False
        self._early = span, excerpt

    def _timer(self, first: int) -> Callable[[int], float]:
        """Gives the time of a frame that is counted from `first`."""
        origin, clock = self._pipeline.position().sample_at(first), self._pipeline.clock
        return lambda frame: seconds_at(min(origin + frame * FRAME_SAMPLES, clock))
