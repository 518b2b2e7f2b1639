"""A number being spoken: its partial, its closing silence and its final."""

from digitline.basics.clock import FRAME_SAMPLES, to_frames
from digitline.events import Partial, Reason, Result
from digitline.judging.reading import Reading
from digitline.turns import timers
from digitline.turns.pipeline import Pipeline
from digitline.turns.prompt import Prompt
from digitline.turns.times import seconds_at

_LOOKAHEAD_CREDIT = 4
"""Frames of the look-ahead that count towards a prompt final. The scorer has heard them, though the search has not."""
_PAUSE_EDGES = 2
"""Frames added to any other wait, since each edge of a pause is only known to a frame."""


class Speech:
    closing: int
    """The frames of silence that end the number as it stands."""

    def __init__(self, pipeline: Pipeline, prompt: Prompt) -> None:
        self._pipeline, self._prompt = pipeline, prompt
        self.clear()

    def clear(self) -> None:
        self._time("")

    def glance(self) -> Partial:
        """Follow a change in the best path's words."""
        words, vocabulary = self._pipeline.search.words(), self._prompt.model.vocabulary
        partial = Partial("".join(vocabulary.spell(words)), vocabulary.text(words))
        self._time(partial.digits)
        return partial

    def read(self) -> Reading:
        """The search is of no more use afterwards, until it restarts."""
        return Reading(self._pipeline.search, self._prompt.model, self._prompt.options)

    def final(self, reading: Reading, reason: Reason) -> Result:
        origin, clock = self._pipeline.origin, self._pipeline.clock
        return reading.result(
            reason, lambda frame: seconds_at(min(origin + frame * FRAME_SAMPLES, clock)), self._pipeline.search.frame
        )

    def _time(self, digits: str) -> None:
        rule = timers.rule_for(timers.Progress.of(digits, self._prompt.constraint), timers.SPEECH)
        frames = to_frames(rule.milliseconds(self._prompt.options))
        credit = min(self._pipeline.delay, _LOOKAHEAD_CREDIT)
        self.closing = max(1, frames - credit) if rule.prompt else frames + _PAUSE_EDGES
