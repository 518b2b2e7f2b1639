"""An answer other than digits that waits for the decoder. Nothing here touches the stream, so any thread can run it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from digitline.acoustics.decoder import MAX_SECONDS
from digitline.basics.clock import SAMPLE_RATE
from digitline.events import Result
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.listening import clarity, search_scores
from digitline.judging.answers.reading import AnswerReading
from digitline.judging.answers.searched import Searched
from digitline.judging.hearing import Hook, carry_on
from digitline.turns.pending import Excerpt, PendingFinal

_SURE = 0.97
"""From this confidence of the first pass, a bare yes or no that the head hears too needs no decoder."""


class PendingAnswer(PendingFinal):
    """`first` is what stands if the second pass is given up. For most kinds that is a refusal."""

    def __init__(
        self,
        first: Result,
        searched: Searched,
        excerpt: Excerpt,
        conclude: Callable[[AnswerReading], Result],
        start: int,
    ) -> None:
        self.first = self._so_far = first
        self.start = start
        self._searched, self.excerpt, self._judge = searched, excerpt, conclude

    def resolve_all(self, between_steps: Hook = carry_on) -> list[Result]:
        result = self._hear(between_steps)
        if result.status == "match":
            self.on_match()
        return [result] if result.status == "match" or result.reason != "dtmf" else []

    def _hear(self, between_steps: Hook) -> Result:
        excerpt, expectation = self.excerpt, self.excerpt.prompt.expectation
        if len(excerpt.samples) > MAX_SECONDS * SAMPLE_RATE:
            return replace(self.first, status="no_match", cause="too_long", text="", confidence=0.0, alternatives=())
        assert expectation
        second = search_scores(excerpt.scores(between_steps), expectation.model, again=True)
        if self._passes_are_sure(second, expectation):
            return replace(self.first, second_pass=True)
        decoded = excerpt.answer(expectation.kind.name, between_steps)
        line = clarity(excerpt.samples / np.float32(32768))
        reading = AnswerReading.from_decoder(decoded, self._searched, second, expectation, line)
        return replace(self._judge(reading), second_pass=True)

    def _passes_are_sure(self, second: Searched, expectation: Expectation) -> bool:
        if not self.first.value or self.first.confidence < _SURE or expectation.options.second_pass == "always":
            return False
        bare = len(self._searched.spoken) == len(second.spoken) == 1
        return bare and AnswerReading.from_first_pass(second, expectation).best_guess == self.first.value
