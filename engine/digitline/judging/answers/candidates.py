"""The values that some sentences can mean, weighed with the constraint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from digitline.answers.kind import Answer, Flaw
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.network import Sentence
from digitline.numbers.constraint import Constraint

_BREACH = 4.0
"""Log odds against a value that breaks the constraint. So a constraint settles a close call, and no other."""
_OPEN = 1.0
"""Meanings of the same words that are this close in cost are never told apart by a guess."""


@dataclass(slots=True)
class Candidate:
    value: str
    flaw: Flaw | None
    sentence: Sentence
    """The likeliest one that means it."""
    meanings: int
    """How many things that sentence can just as well mean."""
    cost: float
    """Of taking the sentence to mean this."""
    odds: float = 0.0


def weigh(sentences: Sequence[Sentence], expectation: Expectation) -> tuple[list[Candidate], float]:
    """The candidates, best first, and the odds of the sentences that are no answer."""
    candidates: dict[tuple[str, Flaw | None], Candidate] = {}
    nothing = 0.0
    for sentence in sentences:
        terms = expectation.lexicon.terms(sentence.words)
        answers = settle(expectation.kind.read(terms, expectation.question), expectation.constraint)
        odds = math.exp(sentences[0].cost - sentence.cost)
        nothing += 0.0 if answers else odds
        meanings = len(still_open(answers))
        for value, cost, flaw in answers:
            breach = _BREACH * bool(value and not expectation.constraint.allows(value))
            candidate = candidates.setdefault((value, flaw), Candidate(value, flaw, sentence, meanings, cost))
            candidate.odds += odds * math.exp(-cost - breach) / meanings
    return sorted(candidates.values(), key=lambda candidate: -candidate.odds), nothing


def settle(answers: Sequence[Answer], constraint: Constraint) -> list[Answer]:
    """Let the constraint choose among the meanings of the same words. That overrules nothing that was heard."""
    fitting = [own for own in answers if own.cost < _BREACH and (own.flaw or constraint.shape.allows(own.value))]
    if constraint.shape.restricts and fitting:
        answers = [own._replace(cost=own.cost - min(other.cost for other in fitting)) for own in fitting]
    if any(constraint.allows(own.value) for own in still_open(answers)):
        return [own for own in answers if own.value not in constraint.excluded]
    # A denied value that is said again must not give way to an odd meaning of its words.
    return still_open(answers) if constraint.excluded else list(answers)


def still_open(answers: Sequence[Answer]) -> list[Answer]:
    return [answer for answer in answers if answer.cost <= min(other.cost for other in answers) + _OPEN]
