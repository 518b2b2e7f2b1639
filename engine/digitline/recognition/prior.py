"""What a list or a checksum adds to the evidence: a mishearing seldom lands on one of the few values that it allows.

It counts once. The ranking lets it choose among values, but the cues still describe the audio alone, and the confidence
that they give is lifted afterwards. The lift has a cap, so a short list can overrule no more than a long one.
"""

from digitline.models.confidence import Odds
from digitline.recognition.expectation import Expectation
from digitline.recognition.weigh import Candidate, Ranking

_LUHN_SHARE = 0.1


def favour_allowed(ranking: Ranking, expectation: Expectation) -> Ranking:
    """Put the best allowed value first, unless the audio speaks more strongly for another."""
    constraint, candidates = expectation.constraint, ranking.candidates
    if not (_has_prior(expectation) and candidates):
        return ranking
    best, allowed = candidates[0], next((own for own in candidates if own.allowed), None)
    if not allowed or allowed is best or best.flaw or best.value in constraint.excluded:
        return ranking
    factor = _lift(allowed.value, expectation) ** (1 / _flatten(expectation))
    if allowed.odds * factor <= best.odds:
        return ranking
    rivals = ranking.rivals + best.odds - allowed.odds
    for own in candidates:
        own.odds /= 1 if own.allowed else factor
    return ranking._replace(candidates=sorted(candidates, key=lambda own: -own.odds), rivals=rivals)


def lifted(odds: Odds, ranking: Ranking, expectation: Expectation) -> Odds:
    """It lessens neither the doubt that other allowed values cast, nor the doubt that anything was said."""
    best = ranking.candidates[0]
    if not (_has_prior(expectation) and best.allowed and odds.confidence):
        return odds
    rivals = sum((own.odds / best.odds) ** _flatten(expectation) for own in ranking.candidates[1:] if own.allowed)
    against = (odds.said / odds.confidence - 1) / _lift(best.value, expectation) + rivals
    most = expectation.model.judging.surest_when_mended if is_mended(ranking, expectation) else 1
    confidence = max(odds.confidence, min(odds.said / (1 + against), most))
    return odds._replace(confidence=confidence, ceiling=max(odds.ceiling, confidence))


def is_mended(ranking: Ranking, expectation: Expectation) -> bool:
    """Whether there is a list or a checksum, and the first value is one that the audio put behind a refused one."""
    if not (_has_prior(expectation) and ranking.candidates and ranking.candidates[0].allowed):
        return False
    return any(_cost(own) < _cost(ranking.candidates[0]) for own in ranking.candidates if not own.allowed)


def _has_prior(expectation: Expectation) -> bool:
    return expectation.constraint.luhn or expectation.constraint.among is not None


def _lift(value: str, expectation: Expectation) -> float:
    """One over the chance that a mishearing of this value is allowed too."""
    constraint, alphabet = expectation.constraint, expectation.kind.alphabet or ""
    share = _LUHN_SHARE if constraint.luhn else 1
    if constraint.among:
        share = min(share, constraint.among.density_near(value, alphabet))
    return min(1 / share, expectation.model.judging.most_lift)


def _cost(candidate: Candidate) -> float:
    return candidate.sentence.cost + candidate.meaning.cost


def _flatten(expectation: Expectation) -> float:
    """The search is too sure of its ranking, and the decoder is not."""
    return expectation.model.judging.flatten if expectation.kind.from_search else 1
