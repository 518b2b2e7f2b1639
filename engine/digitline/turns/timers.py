"""How much silence ends a number. The first rule that applies decides; docs/turns.md has the same tables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from digitline.numbers.constraint import Constraint
from digitline.options import Options


class Progress(NamedTuple):
    """What the rules know of the number so far."""

    complete: bool
    """It fits its constraint, and cannot grow."""

    @classmethod
    def of(cls, digits: str, constraint: Constraint) -> "Progress":
        return cls(constraint.is_complete(digits))


class Rule(NamedTuple):
    applies: Callable[[Progress], bool]
    milliseconds: Callable[[Options], int]
    prompt: bool = False
    """Whether the caller is waiting for an answer, so that the final should err on the early side."""


SPEECH = (
    Rule(lambda number: number.complete, lambda options: options.complete_ms, prompt=True),
    Rule(lambda number: True, lambda options: options.incomplete_ms),
)
KEYS = SPEECH


def rule_for(progress: Progress, rules: Sequence[Rule]) -> Rule:
    return next(rule for rule in rules if rule.applies(progress))
