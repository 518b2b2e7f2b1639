"""What the keys that a caller has pressed mean, for an answer other than digits."""

import re
from dataclasses import replace

from digitline.events import Alternative, Cause, Result
from digitline.judging.answers.candidates import settle
from digitline.judging.answers.expectation import Expectation
from digitline.turns.timers import Progress


def progress(keys: str, expectation: Expectation) -> Progress:
    if (full := expectation.kind.full_keys) is None:
        return Progress.of(keys, expectation.constraint)
    return Progress(complete=bool(re.fullmatch(full, keys)), too_short=False)


def value_so_far(keys: str, expectation: Expectation) -> str:
    """For a partial. It is empty until the keys are a value."""
    answers = expectation.kind.read_keys(keys, expectation.question) if keys else []
    return answers[0].value if len(answers) == 1 else ""


def read_keys(keys: str, pressed: Result, expectation: Expectation) -> Result:
    """`pressed` is a match that has the keys for its words, and no value yet."""
    answers = settle(expectation.kind.read_keys(keys, expectation.question), expectation.constraint)
    values = [answer.value for answer in answers if answer.value]
    confidence = 1 / len(values) if values else 0.0
    result = replace(pressed, confidence=confidence, alternatives=tuple(Alternative("", confidence, v) for v in values))
    cause: Cause | None = "unclear" if answers else "not_an_answer"
    if len(answers) == 1:
        cause = answers[0].flaw or expectation.constraint.breach(answers[0].value)
    if cause:
        return replace(result, status="no_match", cause=cause, text="", words=())
    return replace(result, value=values[0])
