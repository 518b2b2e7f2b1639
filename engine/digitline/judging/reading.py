"""From a finished search to a `Result`: choose among the N best, weigh the constraint, and judge the choice."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from digitline.events import Alternative, Cause, Reason, Result, Status, Word
from digitline.judging.cues import find_cues
from digitline.models.confidence import Cues
from digitline.models.model import Model
from digitline.numbers.grammar import Kind
from digitline.numbers.meaning import Interpreter, Meaning, shared_start
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis, Segment
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

_WEIGHED = 16
"""Strings that confidence is worked out from, however many alternatives are asked for."""
_WEIGHED_WITH_CONSTRAINT = 40
_SPARE = 4
"""More strings than the alternatives need, since some say the same or nothing."""
_BREACH = 4.0
"""Log odds against a caller breaking the constraint.

A string that fits is preferred only to one that leads it by less. So a constraint settles what the audio left open, and
never overrules the audio: a number that was clearly said wrong stays wrong, and is rejected.
"""
_LETTER_BREACH = 1.0
"""The same for a letter. It is low, because "Q" read as "two" makes a number of just the right length."""
_UNWEIGHED = 1e-3
"""Scales the odds of a string that is listed but too far behind to count, so that it cannot come first."""
_MEANT = 1e-4
"""The chance that a flawed reading has the digits of a number that the caller wanted to give."""
_LARGEST_EXPONENT = 50
_SUREST = 0.999
"""No test set is large enough to show more."""
_SUREST_WHEN_DAMAGED = 0.3
"""A hole in the audio may have held a digit, which no cue could show."""
_FLATTEN = 0.5
"""Odds are raised to this power before they are shared out: the search is too sure of its ranking."""
_CLEAR_CLOSING = 1e-3
"""The odds against a closing word up to which it cuts the wait short. A false one cuts the number in two."""
_LEAST_DOUBT, _MISFIT_DOUBT = 0.01, 0.1
"""What a word bears of the number's doubt when no rival disputes it, and more for each nat a frame of misfit."""
_DISPUTING = 5
"""Rivals that cast doubt on single words."""


@dataclass(slots=True)
class _Candidate:
    digits: str
    hypothesis: Hypothesis
    meaning: Meaning
    allowed: bool
    odds: float
    share: float
    """Its probability among the meanings of the same words."""


class Reading:
    """Give `first` to judge the second pass's search. Nothing of the search is kept."""

    def __init__(self, search: BeamSearch, model: Model, options: Options, first: "Reading | None" = None) -> None:
        self._model, self._options, self._again = model, options, first is not None
        stage = model.second_pass if first and model.second_pass else model
        self._settings, self._calibration = stage.search, stage.calibration
        self._constraint = options.constraint()
        weighed = _WEIGHED_WITH_CONSTRAINT if self._constraint.restricts else _WEIGHED
        nbest = NBest(search, max(weighed, options.alternatives + _SPARE))
        hypotheses = _allow_for_the_voice(nbest, self._settings)
        self._heard = [segment for segment in nbest.segments(0) if segment.role >= Role.SPEECH] if hypotheses else []
        self._candidates, rivals, nothing, spelled = self._weigh(hypotheses, weighed)
        self._hypotheses = hypotheses

        self.cues: Cues | None = None
        self.confidence = 0.0
        self._words: list[Segment] = []
        if self._candidates:
            best = self._candidates[0]
            segments = nbest.segments(best.hypothesis.rank)
            spoken = [segment for segment in segments if segment.role >= Role.SPEECH]
            self._words = [spoken[index] for index, _ in best.meaning.parts]
            self.cues = find_cues(segments, self._words, model.vocabulary, rivals / best.odds, nothing / best.odds)
            if first:
                agree = first.best_guess == best.digits
                self.cues = self.cues._replace(
                    passes_agree=float(agree),
                    first_pass_for=first.confidence * agree,
                    first_pass_against=first.confidence * (not agree),
                )
            if not self.flawed:
                # Few of the test calls hold a letter, so the cues' weights make light of a close rival with one.
                no_letter = 1 / (1 + (spelled / best.odds) ** _FLATTEN) if model.vocabulary.letters else 1
                self.confidence = min(self._calibration.confidence(self.cues), best.share, no_letter, _SUREST)

    @property
    def heard_speech(self) -> bool:
        return bool(self._heard)

    @property
    def best_guess(self) -> str:
        return self._guesses[0].digits if self._candidates else ""

    @property
    def flawed(self) -> bool:
        return bool(self._candidates and self._candidates[0].meaning.flaw)

    @property
    def is_number(self) -> bool:
        """Whether a number was more likely said than not, right or wrong."""
        return bool(self.cues and not self.flawed and self._calibration.number_said(self.cues) >= 0.5)

    @property
    def clearly_closed(self) -> bool:
        """Whether a number ends in a word such as "pound", and no close rival has it go on."""
        kind = self._model.vocabulary.kind
        against = sum(
            math.exp(self._hypotheses[0].cost - hypothesis.cost)
            for hypothesis in self._hypotheses
            if not any(token.word >= 0 and kind(token.word) == Kind.CLOSING for token in hypothesis.tokens)
        )
        return self.is_number and against <= _CLEAR_CLOSING

    @property
    def unsure(self) -> bool:
        """Whether speech was heard that the second pass may do better on."""
        second = self._model.second_pass
        if not (second and self._heard):
            return False
        return not (
            self._candidates and self._candidates[0].allowed and self.confidence >= max(second.sure, self._threshold)
        )

    @property
    def _guesses(self) -> list[_Candidate]:
        """A flawed reading that leads gets the number rejected, but its digits are seldom what the caller meant."""
        if not (self.flawed and self._settings.in_sentences):
            return self._candidates
        return sorted(self._candidates, key=lambda guess: -guess.odds * (_MEANT if guess.meaning.flaw else 1))

    @property
    def _threshold(self) -> float:
        wanted = self._options.min_confidence
        return self._calibration.min_confidence if wanted is None else wanted

    def result(self, reason: Reason, to_time: Callable[[int], float], last_frame: int, damaged: bool = False) -> Result:
        """`damaged` says that some of the number's audio is missing."""
        exact = min(self.confidence, _SUREST_WHEN_DAMAGED) if damaged else self.confidence
        alternatives, confidence = self._alternatives(exact), round(exact, 4)
        clear = confidence >= self._threshold
        status: Status = "match"
        digits, cause = self.best_guess, None
        words: tuple[Word, ...] = ()
        if self._heard and self._candidates and self._candidates[0].allowed and clear:
            words = self._share_doubt(confidence, to_time)
            start, end = words[0].start, words[-1].end
        else:
            status, digits = "no_match" if self._heard or reason == "silence" else "no_input", ""
            cause = self._cause(clear) if status == "no_match" else None
            start, end = map(to_time, (self._heard[0].start, self._heard[-1].end) if self._heard else (0, last_frame))
        text = " ".join(word.word for word in words)
        return Result(
            status, digits, text, confidence, start, end, "speech", reason, words, alternatives, cause, self._again,
            correction=self._opens_with_correction(),
        )  # fmt: skip

    def _opens_with_correction(self) -> bool:
        kind, corrects = self._model.vocabulary.kind, False
        for segment in self._heard:
            if segment.role == Role.TAIL:
                return corrects
            corrects |= segment.role == Role.ASIDE and kind(segment.word) in (Kind.CORRECTION, Kind.RESTART)
        return False

    def _weigh(self, hypotheses: list[Hypothesis], weighed: int) -> tuple[list[_Candidate], float, float, float]:
        """The digit strings, best first; and the odds of all but the best, of no usable digits, and of a letter."""
        constraint, vocabulary = self._constraint, self._model.vocabulary
        interpreter = Interpreter(vocabulary.grammar, constraint, self._settings.in_sentences)
        lowest = next((hypothesis.cost for hypothesis in hypotheses if hypothesis.words), 0.0)
        options = []
        for hypothesis in hypotheses:
            close = hypothesis.rank <= weighed and hypothesis.cost - lowest <= self._settings.graph_beam
            own = []
            for meaning in interpreter.meanings(hypothesis.tokens):
                digits = meaning.digits
                allowed = not meaning.flaw and constraint.allows(digits)
                odds = math.exp(min(lowest - hypothesis.cost - meaning.cost, _LARGEST_EXPONENT))
                if (constraint.restricts and not allowed) or digits in constraint.excluded:
                    odds *= math.exp(-_LETTER_BREACH if vocabulary.letters and digits and meaning.flaw else -_BREACH)
                own.append(_Candidate(digits, hypothesis, meaning, allowed, max(odds, 1e-300), 1.0))
            for option in own if len(own) > 1 else ():
                option.share = sum(o.odds for o in own if o.digits == option.digits) / sum(o.odds for o in own)
            options += [(option, close) for option in own]
        if self._settings.in_sentences:  # meanings have costs of their own, which can change the order
            options.sort(key=lambda pair: -pair[0].odds)

        candidates: dict[str, _Candidate] = {}
        nothing = total = spelled = 0.0
        for option, close in options:
            weight = option.odds if close else 0.0
            spelled += weight if option.digits and option.meaning.flaw == "letter" else 0
            if not option.digits or (option.meaning.flaw and option.digits in candidates):
                nothing += weight
                continue
            total += weight
            option.odds = weight or option.odds * _UNWEIGHED
            if candidates.setdefault(option.digits, option) is not option:
                candidates[option.digits].odds += option.odds
        ranked = sorted(candidates.values(), key=lambda candidate: -candidate.odds)
        return ranked, max(0, total - ranked[0].odds) if ranked else 0, nothing, spelled

    def _cause(self, clear: bool) -> Cause:
        def frames(*roles: Role) -> int:
            return sum(segment.end - segment.start for segment in self._heard if segment.role in roles)

        flaw = self._candidates[0].meaning.flaw if self._candidates else None
        spelling = frames(Role.LETTER) and frames(Role.LETTER, Role.TAIL) > frames(Role.SPEECH)
        if self._model.vocabulary.letters and spelling and (flaw == "letter" or not frames(Role.TAIL)):
            return "letters"
        if not self.cues or not (clear or self._calibration.number_said(self.cues) >= 0.5 or flaw == "unsettled"):
            return "not_a_number"
        return (self._constraint.breach(self.best_guess) if clear and not flaw else None) or "unclear"

    def _alternatives(self, confidence: float) -> tuple[Alternative, ...]:
        """The runners-up share what the best guess leaves, as far as the search thought them possible."""
        if not self._candidates:
            return ()
        best, *others = self._guesses
        rest = sum(other.odds**_FLATTEN for other in others) or 1
        scale = min(confidence / best.odds**_FLATTEN, (1 - confidence) / rest)
        runners_up = (
            Alternative(other.digits, math.floor(scale * other.odds**_FLATTEN * 1e4) / 1e4)
            for other in others[: self._options.alternatives - 1]
        )
        return (Alternative(best.digits, round(confidence, 4)), *runners_up)

    def _share_doubt(self, confidence: float, to_time: Callable[[int], float]) -> tuple[Word, ...]:
        """The words' confidences multiply to the number's. Each bears the doubt that the rivals cast on it."""
        best, names = self._candidates[0], self._model.vocabulary.words
        spelled = [digits for _, digits in best.meaning.parts]
        owners = [index for index, digits in enumerate(spelled) for _ in digits]
        doubts = [_LEAST_DOUBT + _MISFIT_DOUBT * (s.speech - s.fit) / (s.end - s.start) for s in self._words]
        for rival in self._candidates[1 : 1 + _DISPUTING]:
            first = min(shared_start(best.digits, rival.digits), len(owners) - 1)
            last = len(owners) - shared_start(best.digits[::-1], rival.digits[::-1])
            disputed = owners[first : max(last, first + 1)]
            for index in disputed:
                doubts[index] += (rival.odds / best.odds) ** _FLATTEN / len(disputed)
        total = sum(doubts)
        return tuple(
            Word(names[s.word], digits, to_time(s.start), to_time(s.end), round(confidence ** (doubt / total), 4))
            for s, digits, doubt in zip(self._words, spelled, doubts, strict=True)
        )


def _allow_for_the_voice(nbest: NBest, settings: SearchSettings) -> list[Hypothesis]:
    """The hypotheses, best first, with other speech charged for as `SearchSettings.speech_doubt` says."""
    hypotheses = nbest.hypotheses()
    first = next((hypothesis for hypothesis in hypotheses if hypothesis.words), None)
    if not (first and settings.speech_doubt and any(hypothesis.aside for hypothesis in hypotheses)):
        return hypotheses
    words = (segment for segment in nbest.segments(first.rank) if segment.role == Role.TAIL)
    extra = (
        settings.speech_doubt * statistics.median(s.speech / (s.end - s.start) for s in words) - settings.speech_bias
    )
    return sorted((h._replace(cost=h.cost + extra * h.aside) for h in hypotheses), key=lambda h: h.cost)
