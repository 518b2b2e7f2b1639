"""From the N best strings of words to the digit strings that they may mean, each with its odds."""

import math
import statistics
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from digitline.models.settings import JudgingSettings
from digitline.numbers.constraint import Constraint
from digitline.numbers.meaning import Interpreter, Meaning
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

_UNWEIGHED = 1e-3
"""Scales the odds of a string that is listed but too far behind to count, so that it cannot come first."""
_LARGEST_EXPONENT = 50


@dataclass(slots=True)
class Candidate:
    digits: str
    hypothesis: Hypothesis
    meaning: Meaning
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
    """The odds of no usable digits."""
    with_letter: float


def allow_for_the_voice(nbest: NBest, settings: SearchSettings) -> list[Hypothesis]:
    """The hypotheses, best first, with other speech charged for as `SearchSettings.speech_doubt` says."""
    hypotheses = nbest.hypotheses()
    first = next((hypothesis for hypothesis in hypotheses if hypothesis.words), None)
    if not (first and settings.speech_doubt and any(hypothesis.aside for hypothesis in hypotheses)):
        return hypotheses
    words = (segment for segment in nbest.segments(first.rank) if segment.role == Role.TAIL)
    extra = (
        settings.speech_doubt * statistics.median(s.speech / (s.end - s.start) for s in words) - settings.speech_bias
    )
    charged = [Hypothesis(h.rank, h.cost + extra * h.aside, *h[2:]) for h in hypotheses]
    return sorted(charged, key=attrgetter("cost"))


def rank_candidates(
    hypotheses: list[Hypothesis],
    vocabulary: Vocabulary,
    constraint: Constraint,
    search: SearchSettings,
    judging: JudgingSettings,
    favoured: str = "",
) -> Ranking:
    """`favoured` is the decoder's digits, which settle a close call between strings that the search has found."""
    interpreter = Interpreter(vocabulary.grammar, constraint, search.in_sentences)
    lowest = next((hypothesis.cost for hypothesis in hypotheses if hypothesis.words), 0.0)
    weighed, options = judging.strings_for(constraint.restricts), []
    for hypothesis in hypotheses:
        close = hypothesis.rank <= weighed and hypothesis.cost - lowest <= search.graph_beam
        own = []
        for meaning in interpreter.meanings(hypothesis.tokens):
            digits = meaning.digits
            allowed = not meaning.flaw and constraint.allows(digits)
            odds = math.exp(min(lowest - hypothesis.cost - meaning.cost, _LARGEST_EXPONENT))
            if (constraint.restricts and not allowed) or digits in constraint.excluded:
                lettered = vocabulary.letters and digits and meaning.flaw
                odds *= math.exp(-judging.letter_breach_cost if lettered else -judging.breach_cost)
            if favoured and digits == favoured:
                odds *= math.exp(judging.decoder_bonus)
            own.append(Candidate(digits, hypothesis, meaning, allowed, max(odds, 1e-300), 1.0))
        if len(own) > 1:
            _set_shares(own)
        options += [(option, close) for option in own]
    if search.in_sentences:  # meanings have costs of their own, which can change the order
        options.sort(key=lambda pair: -pair[0].odds)

    candidates: dict[str, Candidate] = {}
    nothing = total = with_letter = 0.0
    for option, close in options:
        weight = option.odds if close else 0.0
        with_letter += weight if option.digits and option.meaning.flaw == "letter" else 0
        if not option.digits or (option.meaning.flaw and option.digits in candidates):
            nothing += weight
            continue
        total += weight
        option.odds = weight or option.odds * _UNWEIGHED
        if candidates.setdefault(option.digits, option) is not option:
            candidates[option.digits].odds += option.odds
    ranked = sorted(candidates.values(), key=lambda candidate: -candidate.odds)
    return Ranking(ranked, max(0, total - ranked[0].odds) if ranked else 0, nothing, with_letter)


def _set_shares(meanings: list[Candidate]) -> None:
    odds: dict[str, float] = {}
    total = 0.0
    for own in meanings:
        odds[own.digits], total = odds.get(own.digits, 0) + own.odds, total + own.odds
    for own in meanings:
        own.share = odds[own.digits] / total
