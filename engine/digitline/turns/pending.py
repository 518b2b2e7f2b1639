"""An answer that is to be heard again. Nothing here touches the stream, so it can run on any thread."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from digitline.events import Cause, Result
from digitline.recognition.hear.hearing import Hearing, Hook, carry_on
from digitline.recognition.judge.line import LineState
from digitline.recognition.judge.verdict import Verdict
from digitline.recognition.listeners import listen_again
from digitline.turns.background import find_background
from digitline.turns.prompt import Prompt

_NOT_THE_ANSWER = ("not_a_number", "date", "amount", "too_short", "too_long", "pattern")
"""Causes for which a number is left out if the same answer has a match, because a call flow acts on the first final."""


class Excerpt(Hearing):
    """The audio of one answer to a prompt. Sound under the power `faint` is not the caller's."""

    def __init__(self, prompt: Prompt, samples: NDArray[np.int16], faint: float = 0) -> None:
        assert prompt.encoder
        background = find_background(samples, faint, prompt.model.background) if faint else None
        super().__init__(
            prompt.model,
            prompt.encoder,
            samples,
            background,
            prompt.expectation.kind.from_search and not prompt.expectation.menu,
        )
        self.faint, self.wanted = faint, True

    def prepare(self, first: Verdict, line: LineState | None, between_steps: Hook = carry_on) -> None:
        """Do the slow work early. `between_steps` may raise to stop it, and a later call goes on from there."""
        steps = listen_again(self, first, line, between_steps)
        while self.wanted and next(steps, None):
            pass


class PendingFinal:
    """Stands in the place of an answer's finals, until the second pass has run or has been given up."""

    type: ClassVar[str] = "pending"
    on_match: Callable[[], None] = staticmethod(carry_on)
    """Is called when the second pass has found a match, on the thread that runs it."""
    is_early = False
    """Whether the turn is still going on. It then gives a final only for one of the user's phrases."""
    early: "PendingFinal | None" = None
    """The early one of the same turn. If that has given a phrase, the phrase wins, and this one gives no other."""

    def __init__(
        self,
        first: Result,
        verdict: Verdict,
        excerpt: Excerpt,
        line: LineState | None,
        conclude: Callable[[Verdict], Result],
        start: int = 0,
    ) -> None:
        """`start` is the sample of the stream at which the excerpt begins."""
        self.start, self.has_given = start, False
        self.first = self._so_far = first
        self.verdict, self.excerpt, self.line, self._conclude = verdict, excerpt, line, conclude

    def resolve_all(self, between_steps: Hook = carry_on) -> list[Result]:
        """Run the second pass, and return the finals that are due, in order. There may be none. It blocks.

        `between_steps` is called between the slow steps. It may do more urgent work, or raise to stop the pass.
        """
        results: list[Result] = []
        for verdicts in listen_again(self.excerpt, self.verdict, self.line, between_steps):
            results = _worth_sending(list(map(self._conclude, verdicts)))
            self._so_far = results[0]
        results = self._due(results)
        if any(result.status == "match" for result in results):
            self.on_match()
        return results

    def resolve(self) -> Result | None:
        """Like `resolve_all`, for a program that takes one final: the first, or None if none is due."""
        return next(iter(self.resolve_all()), None)

    def give_up(self) -> Result | None:
        """The best result so far, marked as such, or None if no final is due. It is quick, and safe on any thread."""
        self.excerpt.wanted = False
        return next(iter(self._due([replace(self._so_far, second_pass_skipped=True)])), None)

    def _due(self, results: list[Result]) -> list[Result]:
        """Speech that keys took over from stands only if it was an answer. A flush always gives a final."""
        if self.early and self.early.has_given:
            end = self.first.end
            nothing = Result("no_input", "", "", 0.0, end, end, "speech", "flush", kind=self.first.kind)
            return [nothing] if self.first.reason == "flush" else []
        matches = [own for own in results if own.status == "match" and (own.kind == "phrase" or not self.is_early)]
        due = matches if self.is_early or self.first.reason == "dtmf" else results
        self.has_given = bool(due)
        return due


def _worth_sending(results: list[Result]) -> list[Result]:
    # The caller did make a sound.
    nothing: Cause = "not_a_number" if results[0].kind == "digits" else "not_an_answer"
    results = [replace(r, status="no_match", cause=nothing) if r.status == "no_input" else r for r in results]
    idle = _NOT_THE_ANSWER if any(result.status == "match" for result in results) else ("not_a_number",)
    return [result for result in results if result.cause not in idle] or results[:1]
