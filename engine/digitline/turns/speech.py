"""An answer being spoken: its partial, its closing silence and its final."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from digitline.acoustics.decoder import MAX_SECONDS
from digitline.answers.kinds import KINDS
from digitline.basics.clock import FRAME_SAMPLES, FRAMES_PER_SECOND, to_frames
from digitline.events import Partial, Reason, Result
from digitline.models.confidence import Listener
from digitline.models.settings import power_ratio
from digitline.numbers.grammar import Kind
from digitline.options import MAX_TIMER_MS
from digitline.recognition.hear.passage import hear_search
from digitline.recognition.judge.line import LineState
from digitline.recognition.judge.result import result_of
from digitline.recognition.judge.verdict import Verdict
from digitline.recognition.listeners import asks_next, is_clearly_closed, is_plain, recognise
from digitline.turns import timers
from digitline.turns.holes import Holes
from digitline.turns.pending import Excerpt, PendingFinal
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.status import Position
from digitline.turns.times import seconds_at

_CUTS = "end", "flush", "max_ms"
"""The reasons for a final that do not wait for the caller to finish."""
_PHRASE_FRAMES, _NEVER = to_frames(KINDS["phrase"].silence_ms or 0), to_frames(MAX_TIMER_MS) + 100


class Speech:
    closing: int
    """The frames of silence that end the answer as it stands."""
    closed: bool
    """Whether the caller has ended it with a word."""
    stray: bool
    """Whether its digits have been found to be mere words of a sentence that goes on."""
    _asked: tuple[PendingFinal, int] | None
    """What may prove to be a phrase, and the frame at which its speech ended."""

    def __init__(self, pipeline: Pipeline, prompt: Prompt) -> None:
        self._pipeline, self._prompt, self._settings = pipeline, prompt, prompt.model.endpointing
        self._expectation, self._is_number = prompt.expectation, prompt.expectation.kind.from_search
        """The first pass cannot read most other answers, so no word ends their turn: "pounds" is not the pound key."""
        self._cut_at = 0
        """The last frame that had no audio before it, as far as the next answer can know."""
        self.holes = Holes(prompt.model.holes)
        self._early: tuple[range, Excerpt | None] = range(0), None
        self._closings: dict[timers.Progress, int] = {}
        self.clear()

    @property
    def only_closing(self) -> bool:
        """Whether "pound" or the like is the one word that was said."""
        vocabulary = self._prompt.model.vocabulary
        return [vocabulary.kind(word) for word in self._pipeline.words()] == [Kind.CLOSING]

    @property
    def wait(self) -> int:
        """The frames of silence after which something is to be done. A phrase need not wait as a number must."""
        return min(self.closing, self._phrase_wait)

    @property
    def was_a_phrase(self) -> bool:
        """Whether a phrase has been given for all that was said in this turn."""
        pending, speech_end = self._asked or (None, 0)
        return bool(pending and pending.has_given and speech_end == self._pipeline.position().speech_end)

    def ask_for_a_phrase(self) -> PendingFinal | None:
        """In the first pause of a turn, unless it has been plainly a number so far. The turn goes on meanwhile."""
        self._phrase_wait, verdict = _NEVER, self.read()
        if self._pipeline.activity().pause_left or (is_plain(verdict) and len(verdict.words) > 1):
            return None
        if not isinstance(pending := self.final(verdict, "silence"), PendingFinal):
            return None
        at, pending.is_early = self._pipeline.position(), True
        self._asked, self._early = (pending, at.speech_end), (self._span(at, at.search_end), pending.excerpt)
        return pending

    def clear(self) -> None:
        self.closing, self.closed, self._digits = self._closing_for(""), False, ""
        self.stray = not self._is_number
        self._digit_frames: list[int] = []
        self._phrase_wait = _PHRASE_FRAMES if self._expectation.menu else _NEVER
        self._asked = None
        self._start_early(range(0), None)

    def update_partial(self) -> Partial:
        """Follow a change in the best path's words."""
        if not self._is_number:
            verdict = None if self._expectation.kind.needs_decoder else self.read()
            value = verdict.value if verdict and verdict.ties == 1 and not verdict.flaw else ""
            self.closing = self._closing_for(value)
            return Partial("", value, value)
        self._digits, text, open, self.closed = self._prompt.model.vocabulary.read_partial(self._pipeline.words())
        self.closing, self.stray = self._closing_for(self._digits, open, self.closed), False
        frames, count = self._digit_frames, len(self._digits)
        frames[count:] = [self._pipeline.position().search_end] * (count - len(frames))
        return Partial(self._digits, text)

    def goes_on(self) -> bool:
        """Whether the wait was cut short by a doubtful "pound", or by other speech after digits that are no number.

        One may yet come: the echo of "followed by the pound key" is not the caller's answer.
        """
        if self.closed and not is_clearly_closed(self.read()):
            self.closed, self.closing = False, self._closing_for(self._digits)
            return True
        activity = self._pipeline.activity()
        if not (activity.pause_left and self._is_number):
            return False
        frames, settings = self._digit_frames, self._settings
        runs = zip(frames, frames[settings.run_digits - 1 :], strict=False)
        if all(last - first > settings.run_frames for first, last in runs):
            self.stray = activity.talk or self.read().confidence < settings.sure_confidence
        return self.stray

    def read(self, reason: Reason = "silence") -> Verdict:
        """The first pass's verdict, if the answer were to end now."""
        expectation, line = self._expectation, self._line(None, reason)
        return self._pipeline.read(
            lambda search: recognise(hear_search(search, Listener.FIRST, expectation), expectation, line)
        )

    def final(self, verdict: Verdict, reason: Reason, follows: bool = False) -> Result | PendingFinal:
        """`follows` says that it began soon after another answer to the same prompt."""
        at, kind = self._pipeline.position(), self._expectation.kind

        def conclude(own: Verdict, to_time: Callable[[int], float]) -> Result:
            final = result_of(own, reason, to_time)
            return replace(final, correction=True) if follows and final.value == kind.denial else final

        span = self._span(at, at.search_end)
        if kind.needs_decoder and not 0 < len(span) <= MAX_SECONDS * FRAMES_PER_SECOND and verdict.passage.spoken:
            verdict, span = verdict._replace(refusal="too_long"), range(0)
        result = conclude(verdict, self._timer(at.search_start))
        if (
            result.status == "no_input" and not (span and self._expectation.menu)
        ) or not self._pipeline.activity().audible:
            alternatives = result.alternatives if result.status == "no_input" else ()
            start, end = seconds_at(at.sample_at(at.opening)), self._timer(at.search_end)(0)
            confidence = result.confidence if alternatives else 0.0
            return Result(
                "no_input", "", "", confidence, start, end, "speech", reason, (), alternatives, kind=kind.name
            )
        if self._prompt.on_verdict:
            self._prompt.on_verdict(verdict)
        if result.status == "match":
            self._pipeline.remember_caller(self._pipeline.voice())
        line = self._line(span.start, reason) if span and (self._asked or asks_next(verdict)) else None
        self._cut_at = at.search_end if reason == "max_ms" else 0
        if not line:
            return result
        early_span, excerpt = self._early
        if excerpt and early_span == span and excerpt.faint == self._pipeline.levels().faint:
            self._early = range(0), None
        else:
            excerpt = self._excerpt(span)
        later = partial(conclude, to_time=self._timer(span.start))
        pending = PendingFinal(result, verdict, excerpt, line, later, at.sample_at(span.start))
        pending.early = self._asked[0] if self._asked else None
        return pending

    def head_start(self) -> Callable[[], None] | None:
        if not (self._prompt.encoder and 0 <= self._pipeline.activity().pause_left <= self._settings.head_start_frames):
            return None
        at = self._pipeline.position()
        span = self._span(at, at.audio_end + 1)
        if self.wait < self.closing or not span or span.stop > at.audio_end or span == self._early[0]:
            return None
        verdict = self.read()
        is_short = self._is_number or len(span) <= MAX_SECONDS * FRAMES_PER_SECOND
        excerpt = self._excerpt(span) if is_short and asks_next(verdict) else None
        self._start_early(span, excerpt)
        return partial(excerpt.prepare, verdict, self._line(span.start)) if excerpt else None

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
        endings = ["", *"0123456789"] if self._is_number and self._expectation.constraint.restricts else []
        return min([self.wait, *(self._closing_for(self._digits + more) for more in endings)]) * FRAME_SAMPLES

    def _closing_for(self, value: str, open: bool = False, closed: bool = False) -> int:
        if self._is_number:
            progress = timers.Progress.of(value, self._expectation.constraint, open, closed)
        else:  # a yes may yet be taken back, unless the program has said how long to wait
            is_last = value == self._expectation.kind.denial or self._prompt.options.is_set("complete_ms")
            progress = timers.Progress(complete=bool(value) and is_last, too_short=False)
        if progress not in self._closings:
            rule, settings, model = timers.rule_for(progress, timers.SPEECH), self._settings, self._prompt.model
            frames = to_frames(rule.milliseconds(self._prompt.options, settings))
            credit = min(model.features.analysis.delay + model.scorer.delay, settings.lookahead_credit_frames)
            self._closings[progress] = max(1, frames - credit) if rule.prompt else frames + settings.pause_edge_frames
        return self._closings[progress]

    def _span(self, at: Position, limit: int) -> range:
        """The frames for the second pass. There are none if it is off, or if the number outgrew the ring buffer."""
        if at.audio_start is None or not self._prompt.encoder:
            return range(0)
        return range(at.audio_start, min(at.speech_end + min(self._settings.trail_frames, self.closing), limit))

    def _excerpt(self, span: range) -> Excerpt:
        return Excerpt(self._prompt, self._pipeline.samples(span), self._pipeline.levels().faint)

    def _line(self, first: int | None = None, reason: Reason = "silence") -> LineState:
        """For a search that begins at this frame, or for the first pass's."""
        at, levels, last = self._pipeline.position(), self._pipeline.levels(), 0
        if reason in _CUTS and at.audio_start is not None:
            last = at.frame_at(self._pipeline.clock)
        closes = at.speech_end + self._prompt.model.cues.near_frames > last > 0
        held = range(0) if at.audio_start is None else range(at.audio_start, last if closes else at.speech_end)
        opening = at.sample_at(at.opening)
        start = at.sample_at(held.start + self._settings.lead_frames) if held else opening
        zero = at.search_start if first is None else first
        lost = self.holes.losses(at.sample_at(held.start) if held else opening)  # the first word decides
        losses = tuple([range(at.frame_at(own.start) - zero, at.frame_at(own.stop) - zero) for own in lost])
        samples = self._pipeline.samples(held) if held else np.zeros(0, np.int16)
        hole = self.holes.longest_hole(opening, start, levels.caller, levels.noise) // FRAME_SAMPLES
        logits = self._pipeline.fault_logits(held) if held else None
        opens = held.start <= self._cut_at
        return LineState(samples, held.start - zero, opens, losses, hole, levels.doubtful, logits, closes)

    def _start_early(self, span: range, excerpt: Excerpt | None) -> None:
        if superseded := self._early[1]:
            superseded.wanted = False
        self._early = span, excerpt

    def _timer(self, first: int) -> Callable[[int], float]:
        """Gives the time of a frame that is counted from `first`."""
        origin, clock = self._pipeline.position().sample_at(first), self._pipeline.clock
        return lambda frame: seconds_at(min(origin + frame * FRAME_SAMPLES, clock))
