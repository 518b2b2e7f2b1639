"""From a finished search to a `Result`: choose among the N best, weigh the constraint, and judge the choice."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from digitline.events import Alternative, Reason, Result, Status, Word
from digitline.models.confidence import find_cues
from digitline.models.model import Model
from digitline.numbers.constraint import compile_constraint
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis, Segment
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

_WEIGHED = 16
"""Strings that confidence is worked out from, however many alternatives are asked for."""
_WEIGHED_WITH_CONSTRAINT = 40
_BREACH = 4.0
"""Log odds against a caller breaking the constraint.

A string that fits is preferred only to one that leads it by less. So a constraint settles what the audio left open, and
never overrules the audio: a number that was clearly said wrong stays wrong, and is rejected.
"""


@dataclass(slots=True)
class _Candidate:
    digits: str
    hypothesis: Hypothesis
    allowed: bool
    odds: float


class Reading:
    def __init__(self, search: BeamSearch, model: Model, options: Options) -> None:
        self._model, self._options = model, options
        constraint = compile_constraint(options.length, options.pattern, options.checksum)
        weighed = _WEIGHED_WITH_CONSTRAINT if constraint.restricts else _WEIGHED
        nbest = NBest(search, max(weighed, options.alternatives + 4))
        hypotheses = _allow_for_the_voice(nbest, model.search)
        self._heard = [segment for segment in nbest.segments(0) if segment.role >= Role.SPEECH] if hypotheses else []

        lowest = next((hypothesis.cost for hypothesis in hypotheses if hypothesis.words), 0.0)
        candidates: dict[str, _Candidate] = {}
        nothing = spoiled = total = 0.0
        for hypothesis in hypotheses:
            odds = math.exp(min(lowest - hypothesis.cost, 50))
            digits = "".join(model.vocabulary.spell(hypothesis.words))
            allowed = not hypothesis.spoiled and constraint.allows(digits)
            if constraint.restricts and not allowed:
                odds *= math.exp(-_BREACH)
            close = hypothesis.rank <= weighed and hypothesis.cost - lowest <= model.search.graph_beam
            weight = odds if close else 0.0
            if not digits:
                nothing += weight
            elif hypothesis.spoiled and digits in candidates:
                spoiled += weight
            else:
                candidate = candidates.setdefault(digits, _Candidate(digits, hypothesis, allowed, 0.0))
                candidate.odds += weight or odds * 1e-3
                total += weight
        self._candidates = sorted(candidates.values(), key=lambda candidate: -candidate.odds)

        self.cues: list[float] = []
        self._segments: list[Segment] = []
        if self._candidates:
            best = self._candidates[0]
            self._segments = nbest.segments(best.hypothesis.rank)
            rivals = max(0, total - best.odds) / best.odds
            self.cues = find_cues(self._segments, model.vocabulary, rivals, (nothing + spoiled) / best.odds)

    @property
    def heard_speech(self) -> bool:
        return bool(self._heard)

    @property
    def best_guess(self) -> str:
        return self._candidates[0].digits if self._candidates else ""

    @property
    def spoiled(self) -> bool:
        return bool(self._candidates) and self._candidates[0].hypothesis.spoiled

    def result(self, reason: Reason, to_time: Callable[[int], float], last_frame: int) -> Result:
        calibration, wanted = self._model.calibration, self._options.min_confidence
        confidence = 0.0 if self.spoiled or not self.cues else min(calibration.confidence(self.cues), 0.999)
        alternatives = self._alternatives(confidence)
        confidence = round(confidence, 4)
        threshold = calibration.min_confidence if wanted is None else wanted
        if not (self._heard and self._candidates and self._candidates[0].allowed and confidence >= threshold):
            status: Status = "no_match" if self._heard or reason == "silence" else "no_input"
            start, end = (self._heard[0].start, self._heard[-1].end) if self._heard else (0, last_frame)
            return Result(status, "", "", confidence, to_time(start), to_time(end), "speech", reason, (), alternatives)
        words = self._words(confidence, to_time)
        text = " ".join(word.word for word in words)
        return Result(
            "match",
            self.best_guess,
            text,
            confidence,
            words[0].start,
            words[-1].end,
            "speech",
            reason,
            words,
            alternatives,
        )

    def _alternatives(self, confidence: float) -> tuple[Alternative, ...]:
        """The runners-up share what the best guess leaves, as far as the search thought them possible."""
        if not self._candidates:
            return ()
        best, *others = self._candidates
        scale = min(confidence / best.odds**0.5, (1 - confidence) / (sum(other.odds**0.5 for other in others) or 1))
        runners_up = (
            Alternative(other.digits, math.floor(scale * other.odds**0.5 * 1e4) / 1e4)
            for other in others[: self._options.alternatives - 1]
        )
        return (Alternative(best.digits, round(confidence, 4)), *runners_up)

    def _words(self, confidence: float, to_time: Callable[[int], float]) -> tuple[Word, ...]:
        """The words' confidences multiply to the number's. Each bears the doubt that the rivals cast on it."""
        best, vocabulary = self._candidates[0], self._model.vocabulary
        segments = [segment for segment in self._segments if segment.word >= 0]
        spelled = vocabulary.spell(best.hypothesis.words)
        owners = [index for index, digits in enumerate(spelled) for _ in digits]
        doubts = [0.01 + 0.1 * (segment.speech - segment.fit) / (segment.end - segment.start) for segment in segments]
        for rival in self._candidates[1:6]:
            first = min(_shared_start(best.digits, rival.digits), len(owners) - 1)
            last = len(owners) - _shared_start(best.digits[::-1], rival.digits[::-1])
            disputed = owners[first : max(last, first + 1)]
            for index in disputed:
                doubts[index] += (rival.odds / best.odds) ** 0.5 / len(disputed)
        total = sum(doubts)
        return tuple(
            Word(
                vocabulary.words[s.word],
                digits,
                to_time(s.start),
                to_time(s.end),
                round(confidence ** (doubt / total), 4),
            )
            for s, digits, doubt in zip(segments, spelled, doubts, strict=True)
        )


def _allow_for_the_voice(nbest: NBest, settings: SearchSettings) -> list[Hypothesis]:
    """The hypotheses, best first, with other speech charged for as `SearchSettings.speech_doubt` says."""
    hypotheses = nbest.hypotheses()
    first = next((hypothesis for hypothesis in hypotheses if hypothesis.words), None)
    if not (first and settings.speech_doubt and any(hypothesis.aside for hypothesis in hypotheses)):
        return hypotheses
    doubt = statistics.median(s.speech / (s.end - s.start) for s in nbest.segments(first.rank) if s.word >= 0)
    extra = settings.speech_doubt * doubt - settings.speech_bias
    return sorted((h._replace(cost=h.cost + extra * h.aside) for h in hypotheses), key=lambda h: h.cost)


def _shared_start(one: str, other: str) -> int:
    return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
