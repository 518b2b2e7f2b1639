"""How much silence ends an answer. The first rule that applies decides; docs/turns.md has the same tables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from digitline.answers.kinds import KINDS
from digitline.models.settings import EndpointSettings
from digitline.numbers.constraint import Constraint
from digitline.options import Options


class Progress(NamedTuple):
    """What the rules know of the number so far."""

    complete: bool
    """It fits its constraint, and cannot grow."""
    too_short: bool
    """It does not fit, and more digits could mend that."""
    open: bool = False
    """Its last word promises more."""
    closed: bool = False
    """It ended on a word such as "pound"."""

    @classmethod
    def of(cls, digits: str, constraint: Constraint, open: bool = False, closed: bool = False) -> "Progress":
        if not constraint.restricts or not (digits or open):
            return _UNCONSTRAINED[open][closed]
        return cls(constraint.is_complete(digits), constraint.falls_short(digits), open, closed)


_UNCONSTRAINED = [[Progress(False, False, open, closed) for closed in (False, True)] for open in (False, True)]


class Rule(NamedTuple):
    applies: Callable[[Progress], bool]
    milliseconds: Callable[[Options, EndpointSettings], int]
    prompt: bool = False
    """Whether the caller is waiting for an answer, so that the final should err on the early side."""


def _halfway(options: Options, settings: EndpointSettings) -> int:
    return max(options.complete_ms, (options.complete_ms + options.incomplete_ms) // 2)


def _slow(options: Options, settings: EndpointSettings) -> int:
    return options.incomplete_ms if options.is_set("incomplete_ms") else settings.slow_caller_ms


def _keyed(options: Options, settings: EndpointSettings) -> int:
    return options.key_ms if options.is_set("key_ms") else max(options.key_ms, options.incomplete_ms)


def _usual(options: Options, settings: EndpointSettings) -> int:
    own = KINDS[options.expect].silence_ms
    return options.incomplete_ms if own is None or options.is_set("incomplete_ms") else own


SPEECH = (
    Rule(lambda number: number.closed and number.too_short, _halfway),  # "hash" may have been "dash"
    Rule(lambda number: number.closed, lambda options, settings: settings.closing_word_ms, prompt=True),
    Rule(lambda number: number.complete and number.open, _halfway),
    Rule(lambda number: number.complete, lambda options, settings: options.complete_ms, prompt=True),
    Rule(lambda number: number.too_short, _slow),
    Rule(lambda number: True, _usual),
)
KEYS = (
    Rule(lambda number: number.complete, lambda options, settings: options.complete_ms, prompt=True),
    Rule(lambda number: True, _keyed),
)


def rule_for(progress: Progress, rules: Sequence[Rule]) -> Rule:
    """The last rule applies to any number."""
    for rule in rules:
        if rule.applies(progress):
            break
    return rule
