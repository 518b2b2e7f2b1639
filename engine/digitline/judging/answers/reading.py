"""Chooses the value of a spoken answer, judges the choice, and gives the `Result`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from digitline.acoustics.decoder import DecodedWord
from digitline.events import Alternative, Cause, Result
from digitline.judging.answers.candidates import Candidate, weigh
from digitline.judging.answers.cues import decoder_cues, first_pass_cues
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.network import Choice, Sentence, build_network, likeliest
from digitline.judging.answers.searched import UNKNOWN, Searched
from digitline.numbers.lexicon import CORRECTIONS

_SENTENCES, _SENTENCES_WITH_CONSTRAINT = 16, 96
_SUREST = 0.995
"""No test set is large enough to show more."""
_SUREST_IF_OPPOSED = 0.3
"""One listener heard a yes and another a no. That is too rare for fitting to weigh, and too costly to risk."""


class AnswerReading:
    """Make one with `from_first_pass` or `from_decoder`."""

    def __init__(self, sentences: Sequence[Sentence], expectation: Expectation, judge: str) -> None:
        self._expectation, self.judge = expectation, judge
        self.candidates, self._nothing = weigh(sentences, expectation)
        self.cues: dict[str, float] = {}
        """Empty unless there is a value that could be given."""

    @classmethod
    def from_first_pass(cls, first: Searched, expectation: Expectation) -> "AnswerReading":
        sentence = Sentence(0.0, (Choice(first.words, 0.0),))
        reading = cls([sentence], expectation, f"{expectation.kind.name} in the first pass")
        if reading.best_guess:
            reading.cues = first_pass_cues(reading.candidates[0], first, expectation.lexicon)
        return reading

    @classmethod
    def from_decoder(
        cls,
        decoded: Sequence[DecodedWord],
        first: Searched,
        second: Searched,
        expectation: Expectation,
        clarity: float = 0.0,
    ) -> "AnswerReading":
        network = build_network(decoded, second, expectation.lexicon, spells=bool(expectation.kind.alphabet))
        count = _SENTENCES_WITH_CONSTRAINT if expectation.constraint.shape.restricts else _SENTENCES
        reading = cls(likeliest(network, count), expectation, expectation.kind.name)
        if reading.best_guess:
            reading.cues = decoder_cues(reading.candidates, reading._nothing, first, second, expectation)
            reading.cues["clarity"] = clarity
        return reading

    @property
    def best_guess(self) -> str:
        return self.candidates[0].value if self.candidates else ""

    @property
    def is_plain(self) -> bool:
        """Whether the words have one meaning, and nothing is wrong with it."""
        return bool(self.best_guess) and self.candidates[0].meanings == 1 and not self.candidates[0].flaw

    @property
    def confidence(self) -> float:
        if not self.cues or self.candidates[0].flaw:
            return 0.0
        learnt = self._expectation.model.answer_calibration.confidence(self.judge, self.cues)
        if self.cues.get("first_pass_opposes") or self.cues.get("second_pass_opposes"):
            return min(learnt, _SUREST_IF_OPPOSED)
        return min(learnt, _SUREST / self.candidates[0].meanings)

    def result(self, blank: Result, surest: float = 1.0) -> Result:
        """`blank` is a refusal that has the answer's times. `surest` is the most that its audio allows."""
        confidence = round(min(self.confidence, surest), 4)
        cause = self._cause(confidence)
        result = replace(blank, confidence=confidence, alternatives=self._alternatives(confidence), cause=cause)
        if cause:
            return result
        words = [word for word in self.candidates[0].sentence.words if word != UNKNOWN]
        correction = any(term.group == CORRECTIONS for term in self._expectation.lexicon.terms(words)[:1])
        return replace(result, status="match", value=self.best_guess, text=" ".join(words), correction=correction)

    def _cause(self, confidence: float) -> Cause | None:
        if not self.candidates:
            return "not_an_answer"
        best = self.candidates[0]
        if self.is_plain and confidence >= self._expectation.min_confidence:
            return self._expectation.constraint.breach(best.value)
        if self._nothing > sum(candidate.odds for candidate in self.candidates) * math.e**4:
            return "not_an_answer"
        return best.flaw if best.flaw and best.meanings == 1 else "unclear"

    def _alternatives(self, confidence: float) -> tuple[Alternative, ...]:
        """Words that have several meanings list them all, however few alternatives were asked for."""
        values: dict[str, Candidate] = {}
        for candidate in self.candidates:
            if candidate.value:
                values.setdefault(candidate.value, candidate)
        if not values:
            return ()
        best, *others = values.values()
        count = max(self._expectation.options.alternatives, self.candidates[0].meanings)
        scale = min(confidence / best.odds, (1 - confidence) / (sum(other.odds for other in others) or 1))
        runners_up = (Alternative("", math.floor(scale * other.odds * 1e4) / 1e4, other.value) for other in others)
        return (Alternative("", confidence, best.value), *runners_up)[:count]
