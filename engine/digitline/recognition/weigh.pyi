from collections.abc import Sequence
from typing import Any, NamedTuple

from digitline.models.judging_settings import JudgingSettings
from digitline.numbers.constraint import Constraint
from digitline.numbers.meaning import Meaning
from digitline.recognition.understand import Understood
from digitline.search.hypothesis import Hypothesis

class Candidate:
    value: str
    sentence: Hypothesis
    """The likeliest one that means it."""
    meaning: Meaning | Understood
    flaw: Any
    allowed: bool
    odds: float
    share: float
    """Its probability among the meanings of the same words."""

class Ranking(NamedTuple):
    candidates: list[Candidate]
    """Best first."""
    rivals: float
    """The odds of all but the best."""
    nothing: float
    """The odds of no usable value."""
    with_letter: float
    objection: Any
    """The flaw of the likeliest meaning, if that has no value at all, as "February thirtieth" has none."""

def weigh(
    understood: list[tuple[Hypothesis, Sequence[Meaning | Understood]]],
    constraint: Constraint,
    judging: JudgingSettings,
    weighed: int,
    beam: float,
    letters: bool,
    favoured: str = "",
) -> Ranking:
    """Only the first `weighed` sentences within `beam` count. `favoured` is the decoder's value, for a close call."""
