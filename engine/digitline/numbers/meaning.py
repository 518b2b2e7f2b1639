"""What a caller meant by all that they said: where the number is in a sentence, and which attempt at it stands."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from digitline.numbers.constraint import Constraint, compile_constraint
from digitline.numbers.grammar import LETTER, OTHER, Grammar, Kind, Parts, Token

Flaw = Literal["letter", "unsettled"]


class Meaning(NamedTuple):
    cost: float
    parts: Parts
    flaw: Flaw | None = None
    """Why it is no more than a guess: it holds a letter, or a correction that could mean several things."""

    @property
    def digits(self) -> str:
        return "".join([digits for _, digits in self.parts])


class Interpreter:
    def __init__(self, grammar: Grammar, constraint: Constraint | None = None, in_sentences: bool = False) -> None:
        self._grammar, self._settings, self._in_sentences = grammar, grammar.meaning_settings, in_sentences
        self._constraint = constraint.shape if constraint else compile_constraint(None, None, None)

    def meanings(self, tokens: Sequence[Token]) -> list[Meaning]:
        """There is always one, though it may have no digits."""
        if (plain := self._plain(tokens)) is not None:
            return [plain]
        found = []
        for cost, span in self._spans(tokens):
            has_letter = any(tokens[index].word == LETTER for index in span)
            for meaning in self._attempts(tokens, span):
                found.append(Meaning(cost + meaning.cost, meaning.parts, "letter" if has_letter else meaning.flaw))
        return found

    def _plain(self, tokens: Sequence[Token]) -> Meaning | None:
        """A short cut for what most callers say, digits alone, and for its usual rivals, with a letter at one end."""
        words = [token[0] for token in tokens]
        start, stop = int(words[:1] == [LETTER]), len(words) - (words[-1:] == [LETTER])
        try:
            parts = tuple(enumerate([self._grammar.digits[word] for word in words[start:stop]], start))
        except KeyError:
            return None
        plain = Meaning(0.0, parts, "letter" if len(parts) < len(words) else None)
        return None if self._constraint.restricts and not self._constraint.allows(plain.digits) else plain

    def _kind(self, token: Token) -> Kind | None:
        return self._grammar.terms[token.word].kind if token.word >= 0 else None

    def _corrects(self, token: Token) -> bool:
        return self._kind(token) in (Kind.CORRECTION, Kind.RESTART)

    def _spans(self, tokens: Sequence[Token]) -> list[tuple[float, range]]:
        """The tokens that are the number: all of them, or all but the stray words of a sentence on either side."""
        anchors = []
        if self._in_sentences and any(token.word == OTHER for token in tokens):
            runs = (list(run) for _, run in groupby(range(len(tokens)), lambda index: tokens[index].word == OTHER))
            anchors = [
                run
                for run in runs
                if sum(self._grammar.counts(tokens[index]) for index in run) >= self._settings.anchor_words
            ]
        if not anchors:
            return [(0.0, range(len(tokens)))]
        first, stop = anchors[0][0], anchors[-1][-1] + 1
        # A correction after the number always counts, however much else is said around it.
        after = None if any(map(self._corrects, tokens[stop:])) else self._stray_odds(tokens[stop:])
        starts = _either(self._stray_odds(tokens[:first]), first, 0)
        return [(a + b, range(start, end)) for a, start in starts for b, end in _either(after, stop, len(tokens))]

    def _stray_odds(self, tokens: Sequence[Token]) -> float | None:
        """Log odds that the number words and letters among these are only a part of the sentence, if there are any."""
        strays = [token for token in tokens if token.word == LETTER or self._grammar.counts(token)]
        if not strays:
            return None
        speech = [token for token in tokens if token not in strays]
        if not any(
            max(one.start - other.end, other.start - one.end) <= self._settings.touching_frames
            for one in strays
            for other in speech
        ):
            return self._settings.lone_stray
        return min(
            (sum(token.end - token.start for token in speech) - self._settings.sentence_frames)
            / self._settings.sentence_spread,
            self._settings.surest_stray,
        )

    def _attempts(self, tokens: Sequence[Token], span: range) -> list[Meaning]:
        marks = [index for index in span if self._corrects(tokens[index])]
        meanings, afresh = [Meaning(0.0, ())], False
        for start, stop in zip([span.start, *marks], [*marks, span.stop], strict=True):
            afresh |= start < stop and self._kind(tokens[start]) == Kind.RESTART
            readings = [Meaning(*reading) for reading in self._grammar.readings(tokens, range(start, stop))]
            if readings[0].parts:
                own = [meaning for reading in readings for meaning in self._restated(tokens, reading)]
                mended = (self._mend(before, after, afresh) for before in meanings for after in own)
                meanings, afresh = sorted(mended, key=lambda meaning: meaning.cost)[: self._settings.attempts], False
            elif stop == span.stop and marks:  # it was taken back, and nothing took its place
                return [meaning._replace(flaw="unsettled" if meaning.parts else None) for meaning in meanings]
        return meanings

    def _mend(self, before: Meaning, after: Meaning, afresh: bool) -> Meaning:
        """The number, given what was said before a correction and after it."""
        old, new, cost = before.digits, after.digits, before.cost + after.cost
        shared = shared_start(old, new)
        if afresh or not old:
            return after._replace(cost=cost)
        if len(new) >= len(old) and shared >= min(2, max(1, len(old) - 1)):
            return after._replace(cost=cost + self._settings.restated_cost * min(shared, 3))
        # Otherwise it is a new start, or it replaces the last digit, or as many as it has. Only a constraint can tell.
        options = {new: after._replace(cost=cost)}
        for dropped in {1, len(new)} if shared < 2 else ():
            if dropped < len(old):
                parts = _first_digits(before.parts, len(old) - dropped) + after.parts
                options[old[:-dropped] + new] = Meaning(
                    cost + self._settings.repair_cost, parts, before.flaw or after.flaw
                )
        fitting = [option for digits, option in options.items() if self._constraint.allows(digits)]
        if self._constraint.restricts and len(fitting) == 1:
            return fitting[0]
        return after._replace(cost=cost, flaw="unsettled") if len(old) > 1 or len(new) > 1 else options[new]

    def _restated(self, tokens: Sequence[Token], whole: Meaning) -> Iterator[Meaning]:
        """Callers also start over with only "um" or a breath, or with a word that the vocabulary lacks."""
        digits, constraint, length = whole.digits, self._constraint, 0
        if self._in_sentences and not (constraint.restricts and constraint.allows(digits)):
            for place, ((left, own), (right, _)) in enumerate(zip(whole.parts, whole.parts[1:], strict=False), 1):
                length += len(own)
                spoke = any(self._kind(token) in (None, Kind.HESITATION) for token in tokens[left + 1 : right])
                if spoke or tokens[right].start - tokens[left].end >= self._settings.group_pause_frames:
                    rest, shared = digits[length:], shared_start(digits[:length], digits[length:])
                    if (
                        constraint.restricts
                        and shared >= max(2, length - (1 if spoke else 0))
                        and constraint.allows(rest)
                    ):
                        yield Meaning(whole.cost + self._settings.silent_restart_cost, whole.parts[place:])
                    elif spoke and shared >= max(2, length - 1) and len(rest) > length:
                        yield Meaning(whole.cost - self._settings.silent_restart_cost, whole.parts[place:], "unsettled")
        yield whole


def shared_start(one: str, other: str) -> int:
    return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def _either(odds: float | None, likely: int, unlikely: int) -> list[tuple[float, int]]:
    if odds is None:
        return [(0.0, unlikely)]
    cost = math.log1p(math.exp(-odds))
    return [(cost, likely), (cost + odds, unlikely)]


def _first_digits(parts: Parts, count: int) -> Parts:
    kept = []
    for index, digits in parts:
        if count > 0:
            kept.append((index, digits[:count]))
        count -= len(digits)
    return tuple(kept)
