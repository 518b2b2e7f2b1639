"""A number that is to be heard again. Nothing here touches the stream, so it can run on any thread."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats
from digitline.events import Result
from digitline.judging.reading import Reading
from digitline.judging.second_pass import read_again, score_again
from digitline.turns.background import find_background
from digitline.turns.prompt import Prompt


class Excerpt:
    """A number's audio, and the slow work on it, which is done once by whichever thread asks first."""

    def __init__(self, prompt: Prompt, samples: NDArray[np.int16]) -> None:
        self.prompt, self.samples = prompt, samples
        self.wanted = True
        self._scoring = threading.Lock()
        self._scores: Floats | None = None

    def scores(self) -> Floats:
        assert self.prompt.encoder
        with self._scoring:
            if self._scores is None:
                self._scores = score_again(self.prompt.model, self.prompt.encoder, self.samples / np.float32(32768))
            return self._scores

    def prepare(self, between_steps: Callable[[], None] = lambda: None) -> None:
        """Do the slow work early. `between_steps` may raise to stop it, and a later call goes on from there."""
        if self.wanted:
            between_steps()
            self.scores()


class PendingFinal:
    """Stands in the place of an answer's finals, until the second pass has run or has been given up."""

    type: ClassVar[str] = "pending"

    def __init__(
        self, first: Result, reading: Reading, excerpt: Excerpt, faint: float, conclude: Callable[[Reading], Result]
    ) -> None:
        self.first = first
        self._reading, self._excerpt, self._faint, self._conclude = reading, excerpt, faint, conclude

    def resolve_all(self, between_steps: Callable[[], None] = lambda: None) -> list[Result]:
        """Run the second pass, and return the finals that are due, in order. There may be none. It blocks.

        `between_steps` is called between the slow steps. It may do more urgent work, or raise to stop the pass.
        """
        excerpt, prompt = self._excerpt, self._excerpt.prompt
        background = find_background(excerpt.samples, self._faint, prompt.model.background) if self._faint else None
        scores = excerpt.scores()
        between_steps()
        result = self._conclude(read_again(scores, background, prompt.model, prompt.options, self._reading))
        if result.status == "no_input":  # the caller did make a sound
            result = replace(result, status="no_match", cause="not_a_number")
        return [result] if _is_due(result) else []

    def resolve(self) -> Result | None:
        """Like `resolve_all`, for a program that takes one final: the first, or None if none is due."""
        return next(iter(self.resolve_all()), None)

    def give_up(self) -> Result | None:
        """The first pass's result, marked as such, or None if no final is due. It is quick, and safe on any thread."""
        self._excerpt.wanted = False
        return replace(self.first, second_pass_skipped=True) if _is_due(self.first) else None


def _is_due(result: Result) -> bool:
    """Speech that keys took over from stands only if it was a number."""
    return result.reason != "dtmf" or result.status == "match"
