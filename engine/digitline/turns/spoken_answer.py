"""An answer other than digits being spoken: its partial, its closing silence and its final."""

from collections.abc import Callable
from dataclasses import replace

from digitline.basics.clock import SAMPLE_RATE, to_frames
from digitline.events import Partial, Reason, Result
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.reading import AnswerReading
from digitline.judging.answers.searched import Searched
from digitline.judging.reading import Reading
from digitline.options import Options
from digitline.turns.pending import Excerpt, PendingFinal
from digitline.turns.pending_answer import PendingAnswer
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.speech import Speech
from digitline.turns.times import seconds_at

_SUREST_WHEN_DAMAGED = 0.3
"""A hole in the audio may have held a word, which no cue could show."""
_SUREST_AFTER_A_LOSS = 0.8
"""A loss that is too short to hold a word may still have changed one."""
_PLAIN = Options()


class SpokenAnswer(Speech):
    """The first pass cannot read most such answers, so no word of it ends the turn: "pounds" is not the pound key."""

    def __init__(self, pipeline: Pipeline, prompt: Prompt, expectation: Expectation) -> None:
        self._expectation = expectation
        super().__init__(pipeline, prompt)

    def clear(self) -> None:
        super().clear()
        self.stray = True  # words that are not digits never cut the turn short

    def update_partial(self) -> Partial:
        value = ""
        if not self._expectation.kind.needs_decoder:
            reading = AnswerReading.from_first_pass(self._searched(), self._expectation)
            value = reading.best_guess if reading.is_plain else ""
        self.closing = self._closing_for(value)
        return Partial("", value, value)

    def goes_on(self) -> bool:
        return False

    def read(self) -> Reading:
        """It only says whether anything was heard."""
        return self._pipeline.read(lambda search: Reading(search, self._prompt.model, _PLAIN))

    def head_start(self) -> Callable[[], None] | None:
        return None

    def final(self, reading: Reading, reason: Reason) -> Result | PendingFinal:
        at, levels, first = self._pipeline.position(), self._pipeline.levels(), self._searched()
        to_time, opening = self._timer(at.search_start), at.sample_at(at.opening)
        if not (first.spoken and self._pipeline.activity().audible):
            return Result("no_input", "", "", 0.0, seconds_at(opening), self._timer(at.search_end)(0), "speech", reason)
        start, end = to_time(first.spoken[0].start), to_time(first.spoken[-1].end)
        blank = Result("no_match", "", "", 0.0, start, end, "speech", reason)
        began, surest = round(start * SAMPLE_RATE), 1.0
        if levels.doubtful or self.holes.damage(opening, began, levels.caller, levels.noise):
            surest = _SUREST_WHEN_DAMAGED
        elif self.holes.losses(began):
            surest = _SUREST_AFTER_A_LOSS
        span = self._span(at, at.search_end)
        if self._expectation.kind.needs_decoder:
            result = replace(blank, cause="second_pass_skipped" if span else "too_long")
        else:
            result = AnswerReading.from_first_pass(first, self._expectation).result(blank, surest)
        if result.status == "match":
            self._pipeline.remember_caller(self._pipeline.voice())
        if not span:
            return result
        excerpt = Excerpt(self._prompt, self._pipeline.samples(span), levels.faint)
        return PendingAnswer(
            result, first, excerpt, lambda again: again.result(blank, surest), at.sample_at(span.start)
        )

    def _searched(self) -> Searched:
        model = self._prompt.model
        return self._pipeline.read(lambda search: Searched.of(search, model.vocabulary, model.search))

    def _closing_for(self, digits: str, open: bool = False, closed: bool = False) -> int:
        """`digits` is the value that the first pass has heard, if it can hear one."""
        options, kind = self._prompt.options, self._expectation.kind
        if digits and not kind.needs_decoder:
            return max(1, to_frames(options.complete_ms) - self._settings.lookahead_credit_frames)
        wait = options.incomplete_ms if options.is_set("incomplete_ms") else kind.silence_ms
        return to_frames(wait) + self._settings.pause_edge_frames
