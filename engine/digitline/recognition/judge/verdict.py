"""Judges the best candidate of a passage: its cues, and from them its confidence."""

import math
from collections.abc import Sequence
from types import MappingProxyType
from typing import NamedTuple

from digitline.events import Cause
from digitline.models.confidence import Cues, Listener, Odds, doubt
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage
from digitline.recognition.judge.line import LineState
from digitline.recognition.judge.search_cues import digit_cues, fit_cues
from digitline.recognition.prior import lifted
from digitline.recognition.understand import Understood
from digitline.recognition.weigh import Candidate, Ranking
from digitline.search.graph import Role
from digitline.search.hypothesis import Segment

_SPEECH, _TAIL = int(Role.SPEECH), int(Role.TAIL)
_NO_ODDS = Odds(0.0, 0.0, 0.0)


class Verdict(NamedTuple):
    """One listener's word on one answer."""

    expectation: Expectation
    passage: Passage
    ranking: Ranking
    previous: "Verdict | None"
    """That of the listener before, on the whole answer."""
    refusal: Cause | None = None
    path: Sequence[Segment] = ()
    """All of the best candidate's sentence."""
    words: Sequence[Segment] = ()
    """Those of its words that make the answer."""
    cues: Cues = MappingProxyType({})
    odds: Odds = _NO_ODDS
    unaided: Odds = _NO_ODDS
    """The same without the help of a list or a checksum."""

    @property
    def listener(self) -> Listener:
        return self.passage.listener

    @property
    def best(self) -> Candidate | None:
        return self.ranking.candidates[0] if self.ranking.candidates else None

    @property
    def guesses(self) -> list[Candidate]:
        """A flawed number that leads gets the answer refused, but its digits are seldom what the caller meant."""
        candidates, model = self.ranking.candidates, self.expectation.model
        is_number = self.expectation.kind.from_search and model.search_settings(self.listener).in_sentences
        if not (is_number and self.flaw):
            return candidates
        return sorted(candidates, key=lambda own: -own.odds * (model.judging.flawed_share if own.flaw else 1))

    @property
    def value(self) -> str:
        """The best guess."""
        return self.guesses[0].value if self.ranking.candidates else ""

    @property
    def flaw(self) -> str | None:
        return self.ranking.candidates[0].flaw if self.ranking.candidates else None

    @property
    def ties(self) -> int:
        """How many values the same words can just as well have. They are never told apart by a guess."""
        meaning = self.best and self.best.meaning
        return meaning.ties if isinstance(meaning, Understood) else 1

    @property
    def confidence(self) -> float:
        return self.odds.confidence

    @property
    def is_clear(self) -> bool:
        return round(self.confidence, 4) >= self.expectation.min_confidence(self.listener)

    @property
    def is_match(self) -> bool:
        best = self.passage.spoken and self.best
        return bool(best and best.allowed and self.is_clear and self.ties == 1 and not self.refusal)

    def segments(self, role: Role) -> list[Segment]:
        return [segment for segment in self.path if segment.role == role]


def judge(
    passage: Passage, ranking: Ranking, expectation: Expectation, line: LineState | None, previous: Verdict | None
) -> Verdict:
    refusal = passage.refusal or (None if expectation.kind.from_search else ranking.objection)
    if not ranking.candidates:
        return Verdict(expectation, passage._replace(path=None), ranking, previous, refusal)
    best, model = ranking.candidates[0], expectation.model
    path = passage.path(best.sentence) if passage.path else ()
    by_start, words = {segment.start: segment for segment in path if segment.role >= _SPEECH}, []
    places = [index for index, _ in best.meaning.parts]
    for index in places:
        word, start, end = best.sentence.tokens[index]
        own = by_start.get(start) or Segment(_TAIL, word, start, end, 0, 0, 0, 0)
        words.append(own if own.word == word else own._replace(word=word))

    cues = _ranking_cues(ranking, len(words), expectation)
    if expectation.kind.from_search:
        cues |= digit_cues(path, words, best.value, passage.vocabulary, expectation)
    elif path:
        cues |= fit_cues(path, words, model.cues)
    if passage.cues:
        cues |= passage.cues(best.sentence, places, best.value)
    if line:
        cues |= line.cues(words, expectation.constraint.is_complete(best.value), model.cues)
    verdict = Verdict(expectation, passage._replace(path=None), ranking, previous, refusal, path, words, cues)
    if previous:
        cues |= _agreement_cues(verdict, previous)
    odds = model.calibrations[passage.listener].odds(expectation.kind.name, cues)
    limit = min(_limits(verdict, line))
    unaided, odds = (
        own._replace(confidence=min(own.confidence, limit)) for own in (odds, lifted(odds, ranking, expectation))
    )
    return verdict._replace(odds=odds, unaided=unaided)


def _limits(verdict: Verdict, line: LineState | None) -> list[float]:
    """The table of what no cue can make up for."""
    model, previous, cues = verdict.expectation.model, verdict.previous, verdict.cues
    limits = [0.0 if verdict.flaw else model.judging.surest / verdict.ties]
    if line and line.may_lack_a_word(verdict.words, model.holes):
        limits.append(model.judging.surest_after_loss)
    is_bare = previous and previous.is_match and len(previous.passage.spoken) == 1
    if previous and is_bare and verdict.expectation.kind.denial and previous.value != verdict.value:
        limits.append(model.judging.surest_if_opposed)
    # The decoder expects a number, and writes a digit for many a lone word. Only a longer agreement is news.
    if (
        previous
        and "decoder_agrees" in cues
        and verdict.passage.is_all
        and (cues["alone"] or not cues["decoder_agrees"])
    ):
        limits.append(previous.confidence)
    return limits


def _ranking_cues(ranking: Ranking, words: int, expectation: Expectation) -> dict[str, float]:
    best, model = ranking.candidates[0], expectation.model
    clear = model.cues.clear_lead
    lead, over_nothing = (max(-math.log(own / best.odds + math.exp(-clear)), -clear) for own in ranking[1:3])
    letter = (ranking.with_letter / best.odds) ** model.judging.flatten * model.vocabulary.letters
    cues = {
        "constant": 1.0,
        "lead": lead,  # log odds over all other values
        "close_lead": min(lead, model.cues.close_lead),  # the first few nats say more than the rest
        "lead_over_nothing": over_nothing,
        "length": math.log(words),  # talk seldom sounds like many words, and many words give more chances of an error
        "alone": float(words == 1),
        "second_meaning": doubt(best.share),  # as "twenty, three" casts on "twenty-three"
        "letter_rival": doubt(1 / (1 + letter)),
    }
    if isinstance(best.meaning, Understood):
        cues["not_meant"], cues["odd_meaning"] = doubt(best.meaning.meant), best.meaning.cost
        cues["denial"] = float(best.value == expectation.kind.denial)  # "no" has near misses of its own, as "now"
    return cues


def _agreement_cues(verdict: Verdict, previous: Verdict) -> dict[str, float]:
    """A part of what was said is bound to differ from the whole, and "two fives" changes the digits by design."""
    value, passage = verdict.ranking.candidates[0].value, verdict.passage
    if passage.is_all:
        agrees = previous.value == value
    elif len(verdict.ranking.candidates[0].sentence.tokens) > sum(own.role >= _SPEECH for own in verdict.path):
        before = (segment.word for segment in previous.segments(Role.TAIL))
        agrees = all(segment.word in before for segment in verdict.segments(Role.TAIL))
    else:
        agrees = value in previous.value
    first = previous.previous or previous
    return {
        "passes_agree": float(agrees),
        "previous_for": previous.unaided.confidence * agrees,
        "previous_against": previous.unaided.confidence * (passage.is_all and not agrees),
        "all_passes_agree": float(first.value == value and verdict.cues.get("decoder_agrees", agrees)),
    }
