"""An answer other than digits that waits for the decoder. Nothing here touches the stream, so any thread can run it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from digitline.acoustics.decoder import MAX_SECONDS
from digitline.basics.clock import SAMPLE_RATE
from digitline.events import Result
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.listening import decode, search_scores
from digitline.judging.answers.reading import AnswerReading
from digitline.judging.answers.searched import Searched
from digitline.turns.pending import Excerpt, PendingFinal


class PendingAnswer(PendingFinal):
    """`first` is what stands if the second pass is given up. For most kinds that is a refusal."""

    def __init__(
        self,
        first: Result,
        searched: Searched,
        excerpt: Excerpt,
        expectation: Expectation,
        conclude: Callable[[AnswerReading], Result],
    ) -> None:
        self.first = self._so_far = first
        self.matched = False
        self._searched, self.excerpt, self._expectation, self._judge = searched, excerpt, expectation, conclude

    def resolve_all(self, between_steps: Callable[[], None] = lambda: None) -> list[Result]:
        result = self._hear(between_steps)
        self.matched = result.status == "match"
        return [result] if self.matched or result.reason != "dtmf" else []

    def _hear(self, between_steps: Callable[[], None]) -> Result:
        excerpt, expectation = self.excerpt, self._expectation
        if len(excerpt.samples) > MAX_SECONDS * SAMPLE_RATE:
            return replace(self.first, status="no_match", cause="too_long", text="", confidence=0.0, alternatives=())
        assert excerpt.prompt.encoder
        second = search_scores(excerpt.scores(between_steps), expectation.model, again=True)
        between_steps()
        decoded = decode(excerpt.samples / np.float32(32768), excerpt.prompt.encoder, expectation)
        reading = AnswerReading.from_decoder(decoded, self._searched, second, expectation)
        return replace(self._judge(reading), second_pass=True)
