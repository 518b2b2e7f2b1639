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

    def prepare(self) -> None:
        if self.wanted:
            self.scores()


class PendingFinal:
    """Stands in a final's place. Both methods give None when no final is due after all."""

    type: ClassVar[str] = "pending"

    def __init__(
        self, first: Result, reading: Reading, excerpt: Excerpt, faint: float, conclude: Callable[[Reading], Result]
    ) -> None:
        self.first = first
        self._reading, self._excerpt, self._faint, self._conclude = reading, excerpt, faint, conclude

    def resolve(self) -> Result | None:
        """Run the second pass. It blocks."""
        excerpt, prompt = self._excerpt, self._excerpt.prompt
        background = find_background(excerpt.samples, self._faint) if self._faint else None
        result = self._conclude(read_again(excerpt.scores(), background, prompt.model, prompt.options, self._reading))
        if result.status == "no_input":  # the caller did make a sound
            result = replace(result, status="no_match", cause="not_a_number")
        return _if_due(result)

    def give_up(self) -> Result | None:
        """The first pass's result, marked as such. It is quick, and safe while `resolve` runs."""
        self._excerpt.wanted = False
        return _if_due(replace(self.first, second_pass_skipped=True))


def _if_due(result: Result) -> Result | None:
    """Speech that keys took over from stands only if it was a number."""
    return result if result.reason != "dtmf" or result.status == "match" else None
