"""From a finished search to a `Result`: choose among the N best, and judge the choice."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from digitline.events import Alternative, Cause, Reason, Result, Status, Word
from digitline.judging.candidates import Candidate, Ranking, allow_for_the_voice, rank_candidates
from digitline.judging.cues import doubt, find_cues, near_miss_cues, repetition_cues
from digitline.judging.line import LineState
from digitline.judging.pace import pace_cues
from digitline.models.confidence import Cues
from digitline.models.model import Model
from digitline.numbers.grammar import Kind, Token
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.meaning import shared_start
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis, Segment
from digitline.search.nbest import NBest

_SPARE = 4
"""More strings than the alternatives need, since some say the same or nothing."""
_SPEECH, _TAIL = int(Role.SPEECH), int(Role.TAIL)
"""Looking a name up in an enum is slow, and these are compared with every segment."""


class Context(NamedTuple):
    """What the decoder adds to the search of one number."""

    lexicon: Lexicon
    inserted: tuple[Token, ...]
    """Words that only it heard, such as "million" and "sorry". Their frames were searched as a pause."""
    names: Mapping[int, str]
    """Their text, by their first frame."""
    digits: str
    """As the decoder has them."""
    is_all: bool
    """Whether the number is all that was said. If not, the search over the whole answer was bound to differ."""
    cues: Callable[[str], dict[str, float]]
    """Gives its cues for the digits that the search has chosen."""

    def complete(self, hypothesis: Hypothesis) -> Hypothesis:
        own = (token._replace(word=self.lexicon.from_model(token.word)) for token in hypothesis.tokens)
        return hypothesis._replace(tokens=tuple(sorted([*own, *self.inserted], key=lambda token: token.start)))


class Reading:
    """Nothing of the search is kept.

    For a search of the second pass, give the reading before it as `first`, and `context` if the decoder has run.
    """

    def __init__(
        self,
        search: BeamSearch,
        model: Model,
        options: Options,
        first: "Reading | None" = None,
        line: LineState | None = None,
        context: Context | None = None,
    ) -> None:
        self._model, self._options, self._first, self._context = model, options, first, context
        second, judging = model.second_pass if first else None, model.judging
        self._settings, self._judging = (second or model).search, judging
        self._calibration = ((context and second and second.decoding) or second or model).calibration
        self._vocabulary = context.lexicon.vocabulary if context else model.vocabulary
        self.constraint = options.constraint()
        nbest = NBest(search, max(judging.strings_for(self.constraint.restricts), options.alternatives + _SPARE))
        hypotheses = allow_for_the_voice(nbest, self._settings)
        self._hypotheses = list(map(context.complete, hypotheses)) if context else hypotheses
        self._heard = [segment for segment in nbest.segments(0) if segment.role >= _SPEECH] if hypotheses else []
        favoured = context.digits if context else ""
        ranking = rank_candidates(
            self._hypotheses, self._vocabulary, self.constraint, self._settings, judging, favoured
        )
        self._candidates = ranking.candidates

        self.cues: Cues | None = None
        self.confidence = 0.0
        self.number_words: list[Segment] = []
        """All those of the best guess's path, with any that the number leaves out."""
        self.asides: list[Segment] = []
        self._words: list[Segment] = []
        if self._candidates:
            self._judge(nbest.segments(self._candidates[0].hypothesis.rank), ranking, line)

    def _judge(self, segments: Sequence[Segment], ranking: Ranking, line: LineState | None) -> None:
        best, first = self._candidates[0], self._first
        self.number_words = [segment for segment in segments if segment.role == _TAIL]
        self.asides = [segment for segment in segments if segment.role == Role.ASIDE]
        by_start = {segment.start: segment for segment in segments if segment.role >= _SPEECH}
        for index, _ in best.meaning.parts:
            word, start, end = best.hypothesis.tokens[index]
            own = by_start.get(start) or Segment(_TAIL, word, start, end, 0, 0, 0, 0)
            self._words.append(own if own.word == word else own._replace(word=word))
        cues = find_cues(
            segments, self._words, self._vocabulary, ranking.rivals / best.odds, ranking.nothing / best.odds
        )
        no_letter = 1 / (1 + (ranking.with_letter / best.odds) ** self._judging.flatten)
        no_letter = no_letter if self._vocabulary.letters else 1
        more = self._fault_cues(cues, best, no_letter, line) if self._calibration.faults else {}
        if first:
            comparable = not self._context or self._context.is_all
            agree = first.best_guess == best.digits if comparable else best.digits in first.best_guess
            if self._context and self._context.inserted:  # "two fives" and "six million" change the digits by design
                before = (segment.word for segment in first.number_words)
                agree = all(segment.word in before for segment in self.number_words)
            more["passes_agree"] = float(agree)
            more["first_pass_for" if agree else "first_pass_against"] = first.confidence * (agree or comparable)
        self.cues = cues._replace(**more)
        if not self.flawed:
            caps = () if self._calibration.faults else (best.share, no_letter)
            self.confidence = min(self._calibration.confidence(self.cues), self._judging.surest, *caps)
            # The decoder expects a number, and writes a digit for many a lone word. Only a longer agreement is news.
            if first and self._context and self._context.is_all and (cues.alone or not self.cues.decoder_agrees):
                self.confidence = min(self.confidence, first.confidence)

    def _fault_cues(self, cues: Cues, best: Candidate, no_letter: float, line: LineState | None) -> dict[str, float]:
        model, words = self._model, self._words
        more = pace_cues(words, model.durations.typical_lengths[: model.vocabulary.number_words])
        more |= repetition_cues(best.digits, self.constraint) | near_miss_cues(words, model.lexicon)
        more["second_meaning"], more["letter_rival"] = doubt(best.share), doubt(no_letter)
        if cues.speech_touches:
            more["sound_alike_touches"] = float(words[0].word in model.lexicon.confusable)
        first_is_short = more.pop("first_word_too_short", 0)
        if line:
            more |= line.cues(words, first_is_short) | line.detected_faults(words)
        return more | self._context.cues(best.digits) if self._context else more

    @property
    def heard_speech(self) -> bool:
        return bool(self._heard)

    @property
    def best_guess(self) -> str:
        return self._guesses[0].digits if self._candidates else ""

    @property
    def first_guess(self) -> str:
        """The first pass's best guess."""
        return self._first.first_guess if self._first else self.best_guess

    @property
    def flawed(self) -> bool:
        return bool(self._candidates and self._candidates[0].meaning.flaw)

    @property
    def is_number(self) -> bool:
        """Whether a number was more likely said than not, right or wrong."""
        return bool(self.cues and not self.flawed and self._calibration.number_said(self.cues) >= 0.5)

    @property
    def is_plain(self) -> bool:
        """Whether the caller said nothing but number words, and none that may well be a near miss."""
        tokens = self._candidates[0].hypothesis.tokens if self._candidates else ()
        cues = self.cues
        if not cues or cues.count_and_digit or cues.near_miss_sound >= self._judging.near_miss_sound:
            return False
        return all(map(self._vocabulary.grammar.counts, tokens))

    @property
    def has_letter_inside(self) -> bool:
        roles = [segment.role for segment in self._heard]
        inner = range(1, len(roles) - 1)
        return self.flawed and any(roles[i - 1 : i + 2] == [Role.TAIL, Role.LETTER, Role.TAIL] for i in inner)

    @property
    def is_mostly_digits(self) -> bool:
        """Whether number words take up more than twice as many frames as all other speech but a "pound"."""
        closing = [aside for aside in self.asides if self._model.vocabulary.kind(aside.word) == Kind.CLOSING]
        parts = self._heard, closing, self.number_words
        spoken, closed, numbers = (sum(word.end - word.start for word in own) for own in parts)
        return 3 * numbers > 2 * (spoken - closed)

    @property
    def clearly_closed(self) -> bool:
        """Whether a number ends in a word such as "pound", and no close rival has it go on."""
        kind = self._vocabulary.kind
        against = sum(
            math.exp(self._hypotheses[0].cost - hypothesis.cost)
            for hypothesis in self._hypotheses
            if not any(token.word >= 0 and kind(token.word) == Kind.CLOSING for token in hypothesis.tokens)
        )
        # A learnt confidence doubts any number with asides in it, so there a run of digits counts as well.
        is_run = self._calibration.faults and len(self._words) > self._model.endpointing.run_digits
        is_run = is_run and self.is_mostly_digits
        return bool(self.is_number or is_run) and against <= self._judging.clear_closing

    @property
    def unsure(self) -> bool:
        """Whether speech was heard that the second pass may do better on."""
        second = self._model.second_pass
        if not (second and self._heard):
            return False
        return not self.stands(second.sure) or bool(second.decoding and not self.is_plain)

    @property
    def needs_decoder(self) -> bool:
        decoding = self._model.second_pass and self._model.second_pass.decoding
        return bool(decoding and self._heard and not (self.stands(decoding.sure) and self.is_plain))

    def stands(self, sure: float) -> bool:
        """Whether the words are as sure as this. Doubt that another listener could not lift does not count."""
        if not (self.cues and self._candidates[0].allowed and self.confidence >= self._threshold):
            return False
        ceiling = self._calibration.ceiling(self.cues)
        may_become_sure = self.confidence < min(sure, self._judging.read_back_under) < ceiling
        return self.confidence >= sure * ceiling and not may_become_sure

    @property
    def is_clear(self) -> bool:
        return round(self.confidence, 4) >= self._threshold

    @property
    def cause(self) -> Cause:
        """Why it would be refused."""
        return self._cause(self.is_clear)

    @property
    def _guesses(self) -> list[Candidate]:
        """A flawed reading that leads gets the number rejected, but its digits are seldom what the caller meant."""
        if not (self.flawed and self._settings.in_sentences):
            return self._candidates
        meant = self._judging.flawed_share
        return sorted(self._candidates, key=lambda guess: -guess.odds * (meant if guess.meaning.flaw else 1))

    @property
    def _threshold(self) -> float:
        wanted = self._options.min_confidence
        return self._calibration.min_confidence if wanted is None else wanted

    def result(
        self,
        reason: Reason,
        to_time: Callable[[int], float],
        last_frame: int,
        damaged: bool = False,
        refusal: Cause | None = None,
    ) -> Result:
        """`damaged` says that enough audio is missing to have held a digit. `refusal` rejects it, whatever it is."""
        exact = 0 if refusal else min(self.confidence, self._judging.surest_after_loss) if damaged else self.confidence
        alternatives, confidence = self._alternatives(exact), round(float(exact), 4)
        clear = confidence >= self._threshold
        status: Status = "match"
        digits, cause = self.best_guess, None
        words: tuple[Word, ...] = ()
        if self._heard and self._candidates and self._candidates[0].allowed and clear and not refusal:
            words = self._share_doubt(confidence, to_time)
            start, end = words[0].start, words[-1].end
        else:
            status, digits = "no_match" if self._heard or reason == "silence" or refusal else "no_input", ""
            cause = refusal or (self._cause(clear) if status == "no_match" else None)
            start, end = map(to_time, (self._heard[0].start, self._heard[-1].end) if self._heard else (0, last_frame))
        text, again = " ".join(word.word for word in words), self._first is not None
        return Result(
            status, digits, text, confidence, start, end, "speech", reason, words, alternatives, cause, again,
            correction=self._opens_with_correction(),
        )  # fmt: skip

    def _opens_with_correction(self) -> bool:
        kind, corrects = self._model.vocabulary.kind, False
        for segment in self._heard:
            if segment.role == _TAIL:
                return corrects
            corrects |= segment.role == Role.ASIDE and kind(segment.word) in (Kind.CORRECTION, Kind.RESTART)
        return False

    def _cause(self, clear: bool) -> Cause:
        def frames(*roles: Role) -> int:
            return sum(segment.end - segment.start for segment in self._heard if segment.role in roles)

        flaw = self._candidates[0].meaning.flaw if self._candidates else None
        spelling = frames(Role.LETTER) and frames(Role.LETTER, Role.TAIL) > frames(Role.SPEECH)
        if (
            self._vocabulary.letters
            and (spelling or self._context)
            and (flaw == "letter" or (spelling and not frames(Role.TAIL)))
        ):
            return "letters"
        if flaw == "unfinished":
            return "unfinished"
        if not self.cues or not (clear or self._calibration.number_said(self.cues) >= 0.5 or flaw == "unsettled"):
            return "not_a_number"
        return (self.constraint.breach(self.best_guess) if clear and not flaw else None) or "unclear"

    def _alternatives(self, confidence: float) -> tuple[Alternative, ...]:
        """The runners-up share what the best guess leaves, as far as the search thought them possible."""
        if not self._candidates:
            return ()
        (best, *others), flatten = self._guesses, self._judging.flatten
        rest = sum(other.odds**flatten for other in others) or 1
        scale = min(confidence / best.odds**flatten, (1 - confidence) / rest)
        runners_up = (
            Alternative(other.digits, math.floor(scale * other.odds**flatten * 1e4) / 1e4)
            for other in others[: self._options.alternatives - 1]
        )
        return (Alternative(best.digits, round(float(confidence), 4)), *runners_up)

    def _share_doubt(self, confidence: float, to_time: Callable[[int], float]) -> tuple[Word, ...]:
        """The words' confidences multiply to the number's. Each bears the doubt that the rivals cast on it."""
        best, judging = self._candidates[0], self._judging
        spelled = [digits for _, digits in best.meaning.parts]
        owners = [index for index, digits in enumerate(spelled) for _ in digits]
        misfits = ((word.speech - word.fit) / (word.end - word.start) for word in self._words)
        doubts = [judging.least_word_doubt + judging.misfit_doubt * misfit for misfit in misfits]
        for rival in self._candidates[1 : 1 + judging.disputing_rivals]:
            first = min(shared_start(best.digits, rival.digits), len(owners) - 1)
            last = len(owners) - shared_start(best.digits[::-1], rival.digits[::-1])
            disputed = owners[first : max(last, first + 1)]
            for index in disputed:
                doubts[index] += (rival.odds / best.odds) ** judging.flatten / len(disputed)
        total, decoded = sum(doubts), self._context.names if self._context else {}
        names = (decoded.get(word.start) or self._vocabulary.words[word.word] for word in self._words)
        return tuple(
            Word(name, digits, to_time(word.start), to_time(word.end), round(confidence ** (own / total), 4))
            for word, name, digits, own in zip(self._words, names, spelled, doubts, strict=True)
        )
