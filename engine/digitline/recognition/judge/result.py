"""From a verdict to the `Result` that a program gets."""

import math
from collections.abc import Callable
from typing import get_args

from digitline.events import Alternative, Cause, Reason, Result, Status, Word
from digitline.models.confidence import Listener
from digitline.numbers.grammar import Kind
from digitline.numbers.meaning import shared_start
from digitline.recognition.judge.verdict import Verdict
from digitline.recognition.understand import Understood
from digitline.recognition.weigh import Candidate
from digitline.search.graph import Role

_CAUSES = frozenset(get_args(Cause))


def result_of(verdict: Verdict, reason: Reason, to_time: Callable[[int], float]) -> Result:
    """`to_time` takes a frame of the answer's audio."""
    expectation, passage = verdict.expectation, verdict.passage
    confidence = 0.0 if verdict.refusal else float(verdict.confidence)

    def time(frame: int) -> float:
        return to_time(passage.frames.start + frame)

    status: Status = "match"
    value, cause, words = verdict.value, None, tuple[Word, ...]()
    if verdict.is_match:
        words = _words(verdict, round(confidence, 4), time)
        start, end = words[0].start, words[-1].end
    else:
        status, value = "no_match" if passage.spoken or reason == "silence" or verdict.refusal else "no_input", ""
        cause = cause_of(verdict) if status == "no_match" else None
        edges = (passage.spoken[0].start, passage.spoken[-1].end) if passage.spoken else (0, len(passage.frames))
        start, end = map(time, edges)
    return Result(
        status, expectation.digits(value), " ".join([word.word for word in words]), round(confidence, 4), start, end,
        "speech", reason, words, _alternatives(verdict, confidence), cause, verdict.listener != Listener.FIRST,
        correction=_corrects(verdict), value=value, kind=expectation.kind.name,
    )  # fmt: skip


def cause_of(verdict: Verdict) -> Cause:
    """Why it would be refused. The first row that applies decides."""
    kind, flaw, is_clear = verdict.expectation.kind, verdict.flaw, verdict.is_clear and verdict.ties == 1
    if verdict.refusal:
        return verdict.refusal
    if kind.needs_decoder and verdict.listener != Listener.DECODER:
        return "second_pass_skipped"
    if kind.from_search and _is_spelled(verdict):
        return "letters"
    if flaw in _CAUSES and verdict.ties == 1:
        return flaw  # type: ignore[return-value]
    if not verdict.best or not (is_clear or verdict.odds.said >= 0.5 or flaw == "unsettled" or verdict.ties > 1):
        return "not_a_number" if kind.from_search else "not_an_answer"
    return (verdict.expectation.constraint.breach(verdict.value) if is_clear and not flaw else None) or "unclear"


def _is_spelled(verdict: Verdict) -> bool:
    letters, digits, talk = (
        sum(segment.end - segment.start for segment in verdict.passage.spoken if segment.role == role)
        for role in (Role.LETTER, Role.TAIL, Role.SPEECH)
    )
    spelling = letters > 0 and letters + digits > talk
    believed = verdict.flaw == "letter" and (spelling or verdict.listener == Listener.DECODER)
    return verdict.expectation.model.vocabulary.letters and (believed or (spelling and not digits))


def _corrects(verdict: Verdict) -> bool:
    if verdict.best and isinstance(verdict.best.meaning, Understood):
        return verdict.best.meaning.corrects
    if verdict.passage.corrects is not None or not verdict.expectation.kind.from_search:
        return bool(verdict.passage.corrects)
    kind, corrects = verdict.expectation.model.vocabulary.kind, False
    for segment in verdict.passage.spoken:
        if segment.role == Role.TAIL:
            return corrects
        corrects |= segment.role == Role.ASIDE and kind(segment.word) in (Kind.CORRECTION, Kind.RESTART)
    return False


def _alternatives(verdict: Verdict, confidence: float) -> tuple[Alternative, ...]:
    """The runners-up share what the best guess leaves. Words with several meanings list them all."""
    if not verdict.best:
        return ()
    expectation, (best, *others) = verdict.expectation, verdict.guesses
    shares = [(best, round(confidence, 4))]
    count, is_tied = expectation.options.alternatives - 1, verdict.ties > 1
    if verdict.passage.phrases and not verdict.is_match:  # so that the caller can be asked which one was meant
        count = max(count, verdict.ties - 1, 1)
    if wanted := [own for at, own in enumerate(others) if at < count or (is_tied and own.sentence is best.sentence)]:
        flatten = expectation.model.judging.flatten
        scale = min(confidence / best.odds**flatten, (1 - confidence) / sum(own.odds**flatten for own in others))
        shares += [(own, math.floor(scale * own.odds**flatten * 1e4) / 1e4) for own in wanted]
    return tuple([Alternative(expectation.digits(own.value), share, own.value) for own, share in shares])


def _words(verdict: Verdict, confidence: float, time: Callable[[int], float]) -> tuple[Word, ...]:
    """The words' confidences multiply to the answer's. Each bears the doubt that the rivals cast on it."""
    (best, *rivals), judging, passage = verdict.ranking.candidates, verdict.expectation.model.judging, verdict.passage
    misfits = ((word.speech - word.fit) / (word.end - word.start) for word in verdict.words)
    doubts = [judging.least_word_doubt + judging.misfit_doubt * misfit for misfit in misfits]
    owners, own = _symbols(best, verdict)
    for rival in rivals[: judging.disputing_rivals]:
        _, other = _symbols(rival, verdict)
        first, last = min(shared_start(own, other), len(own) - 1), len(own) - shared_start(own[::-1], other[::-1])
        disputed = owners[first : max(last, first + 1)]
        for index in disputed:
            doubts[index] += (rival.odds / best.odds) ** judging.flatten / len(disputed)
    total, tokens = sum(doubts), best.sentence.tokens
    return tuple(
        Word(passage.text(tokens[index]), digits, time(word.start), time(word.end), round(confidence ** (d / total), 4))
        for word, (index, digits), d in zip(verdict.words, best.meaning.parts, doubts, strict=True)
    )


def _symbols(candidate: Candidate, verdict: Verdict) -> tuple[list[int], str]:
    """What two candidates are compared by, with the word that each symbol is from: the digits, or else the letters."""
    parts, text, tokens = candidate.meaning.parts, verdict.passage.text, candidate.sentence.tokens
    is_number = verdict.expectation.kind.from_search
    spelled = [digits if is_number else text(tokens[index]) for index, digits in parts]
    return [index for index, own in enumerate(spelled) for _ in own], "".join(spelled)
