"""Finds the numbers among the words of a sentence, and tells them from dates, amounts and turns of phrase.

It says only where each number is. The digits come from the search. All the words that it looks for are in the wording.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from digitline.numbers.constraint import Constraint
from digitline.numbers.grammar import LETTER, OTHER, Kind
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import SaidWord, WordRole

Refusal = Literal["date", "amount", "unfinished", "unclear"]

_LONG = 3
"""Digits that are a number wherever they stand. Fewer may be only a part of the sentence."""
_LONGEST_CORRECTION = 8
"""Words between two attempts at one number."""
_PAUSE = 4
"""Frames."""
_DAY, _DAY_AND_YEAR, _CENTS = 2, 6, 2
"""The most digits that each can have."""


class FoundNumber(NamedTuple):
    span: range
    """Of the words."""
    labels: tuple[int, ...]
    """Per word of the span: its number in the lexicon's vocabulary, LETTER, or OTHER for a number word of any value."""
    refusal: Refusal | None
    corrects: bool
    """Whether a correction comes before it, and no other number."""
    roles: Mapping[int, WordRole]
    """The role that each word of the sentence was taken in. Those of a fixed phrase are not in doubt, and have none."""


def find_numbers(words: Sequence[SaidWord], lexicon: Lexicon, constraint: Constraint) -> list[FoundNumber]:
    return _Sentence(words, lexicon, constraint).numbers()


class _Sentence:
    def __init__(self, words: Sequence[SaidWord], lexicon: Lexicon, constraint: Constraint) -> None:
        self._words, self._lexicon, self._constraint = words, lexicon, constraint
        self._texts = [word.text for word in words]
        self._labels: list[int | None] = []
        """None for a word that parts two numbers."""
        self._waits: set[int] = set()
        self._roles: dict[int, WordRole] = {}
        while (index := len(self._labels)) < len(words):
            self._labels += self._label_by_text(index) or self._label_by_role(index)
        self._join_attempts()

    def numbers(self) -> list[FoundNumber]:
        runs = list(self._runs())
        has_long = any(len(self._digits(run)) >= _LONG for run in runs)
        found: list[FoundNumber] = []
        for run, before, after in zip(runs, [None, *runs], [*runs[1:], None], strict=False):
            refusal = self._refusal(run, before, after)
            if refusal and found and found[-1].refusal == refusal != "unfinished":
                continue
            if refusal or self._stands(run, has_long):
                labels = tuple(OTHER if label is None else label for label in self._labels[run.start : run.stop])
                corrects = not found and any(map(self._corrects, range(run.start)))
                found.append(FoundNumber(run, labels, refusal, corrects, self._roles))
        return found

    # Labelling the words

    def _label_by_text(self, index: int) -> Sequence[int | None]:
        lexicon, (text, role, *_) = self._lexicon, self._words[index]
        in_number = index > 0 and self._counts(index - 1)
        wait = lexicon.wording.match("waits", self._texts, index)
        if wait and (wait.length > 1 or role != WordRole.NUMBER):
            self._waits.update(range(index, index + wait.length))
            return [None] * wait.length
        if (idiom := lexicon.wording.match("idioms", self._texts, index)) and not in_number:
            return [None] * (idiom.length + self._is(index + idiom.length, "lead_ins"))
        if lexicon.is_unmistakable(text):
            return [lexicon.number_word(text)]
        if len(text) > 1 and self._is(index, "months", "currencies", "cents", "points"):
            return [aside[1] if (aside := lexicon.aside([text], 0)) else None]
        return []

    def _role_in_context(self, index: int) -> WordRole:
        """The networks cannot hear what the decoder knows from the sentence, so here its spelling decides."""
        text, role, *_ = self._words[index]
        if role == WordRole.PLURAL or self._is(index, "plurals"):
            return role
        following = [word.role for word in self._words[index + 1 : index + 3]]
        if self._is(index, "partings") and following != [WordRole.NUMBER]:  # a lone last digit is no second number
            return WordRole.OTHER
        if not index or self._lexicon.number_word(text) == OTHER:
            return role
        if self._counts(index - 1):  # "to" and "for" end a number, but do not part two
            goes_on = following[:1] == [WordRole.NUMBER]
            return WordRole.NUMBER if goes_on or self._lexicon.is_number_word(text) else role
        runs_on = self._words[index].start - self._words[index - 1].end < _PAUSE
        in_talk = self._labels[index - 1] is None and index - 1 in self._roles and not self._is(index - 1, "lead_ins")
        return WordRole.OTHER if in_talk and runs_on and not self._lexicon.is_number_word(text) else role

    def _label_by_role(self, index: int) -> Sequence[int | None]:
        lexicon, text, role = self._lexicon, self._texts[index], self._role_in_context(index)
        in_number = index > 0 and self._counts(index - 1)
        self._roles[index] = role
        if role == WordRole.PLURAL and in_number and (repeat := lexicon.repeat_for(self._texts[index - 1])):
            self._labels[-1] = repeat
            return [lexicon.number_word(text)]
        if role == WordRole.LETTER:
            return [LETTER]
        if role in (WordRole.NUMBER, WordRole.PLURAL):
            return [lexicon.number_word(text)]
        if aside := lexicon.aside(self._texts, index):
            return [aside[1]] * aside[0]
        return [None]

    def _join_attempts(self) -> None:
        """Words between two runs do not part them if they hold a correction, or ask for time to read on."""
        runs, start = list(self._runs()), None
        for run, following in pairwise(runs):
            start = run.start if start is None else start
            gap = range(run.stop, following.start)
            mark = next(
                (i for i in range(run.start, gap.stop) if i >= self._last_word(run) and self._corrects(i)), None
            )
            waiting = all(index in self._waits or self._labels[index] is not None for index in gap)
            if mark is not None and len(gap) <= _LONGEST_CORRECTION:
                label = self._labels[mark]
            elif waiting and self._constraint.breach(self._digits(range(start, run.stop))) == "too_short":
                label = self._lexicon.hesitation
            else:
                label = start = None
            for index in gap if label is not None else ():
                self._labels[index] = label if self._labels[index] is None else self._labels[index]

    def _runs(self) -> Iterator[range]:
        """From a number word or a letter to the last, with a correction that follows it."""
        for parted, group in groupby(range(len(self._labels)), lambda index: self._labels[index] is None):
            own = [] if parted else list(group)
            if any(map(self._counts, own)):
                spoken = [index for index in own if self._counts(index) or self._labels[index] == LETTER]
                yield range(spoken[0], max(spoken + list(filter(self._corrects, own))) + 1)

    def _kind(self, index: int) -> Kind | None:
        label = self._labels[index]
        return None if label is None or label == LETTER else self._lexicon.kind(label)

    def _counts(self, index: int) -> bool:
        return (kind := self._kind(index)) is not None and kind < Kind.HESITATION

    def _corrects(self, index: int) -> bool:
        return self._kind(index) in (Kind.CORRECTION, Kind.RESTART)

    def _last_word(self, run: range) -> int:
        return max(filter(self._counts, run))

    def _digits(self, run: range) -> str:
        return self._lexicon.spell([label for label in self._labels[run.start : run.stop] if label is not None])

    # Judging a run

    def _is(self, index: int, *groups: str) -> bool:
        group = self._lexicon.wording.group
        return 0 <= index < len(self._texts) and any(self._texts[index] in group(name) for name in groups)

    def _reaches_month(self, index: int, step: int) -> bool:
        while self._is(index, "ordinals", "date_links"):
            index += step
        return self._is(index, "months")

    def _refusal(self, run: range, before: range | None, after: range | None) -> Refusal | None:
        count = len(self._digits(run))
        if self._kind(self._last_word(run)) == Kind.REPEAT:
            return "unfinished"
        # The day may be a run of its own, as in "March twenty ninth".
        day = before if before and all(self._is(i, "ordinals") for i in range(before.stop, run.start)) else run
        if count <= _DAY_AND_YEAR and self._reaches_month(day.start - 1, -1):
            return "date"
        if count <= _DAY and self._reaches_month(run.stop, 1):
            return "date"
        slashed = [own for own in (before, after) if own and self._linked(run, own, "date_separators")]
        if slashed and min(count, *(len(self._digits(own)) for own in slashed)) <= _DAY and count <= 2 * _DAY:
            return "date"
        for other in filter(None, (before, after)):
            lengths = count, len(self._digits(other))
            has_label = self._is(max(run.start, other.start) - 1, "labels")
            if min(lengths) < _LONG <= max(lengths) and self._linked(run, other, "partings") and not has_label:
                return "unclear"  # "4071 or 2" may be a change of the last digit, or a digit that was taken for "or"
        if self._is(run.stop, "cents") or (count <= _CENTS and self._is(run.stop - 1, "cents")):
            return "amount"
        if self._is(run.start - 1, "points") or (after and self._linked(run, after, "points")):
            return "amount"
        for whole, cents in (before, run), (run, after):
            if whole and cents and len(self._digits(cents)) <= _CENTS and self._linked(whole, cents, "currencies"):
                return "amount"
        if self._is(run.stop, "currencies") and count <= _DAY_AND_YEAR and self._goes_on(run.stop + 1):
            return "amount"  # the cents may have been misheard
        inside = next((index for index in run if self._is(index, "currencies")), None)
        return "amount" if inside and 0 < len(self._digits(range(inside, run.stop))) <= _CENTS else None

    def _goes_on(self, index: int) -> bool:
        return index < len(self._texts) and not self._is(index, "closers")

    def _linked(self, one: range, other: range, group: str) -> bool:
        """Whether a word of the group, and perhaps an aside, is all that stands between two runs."""
        gap = range(min(one.stop, other.stop), max(one.start, other.start))
        own = [index for index in gap if self._is(index, group)]
        return len(own) == 1 and all(index in own or self._labels[index] is not None for index in gap)

    def _stands(self, run: range, has_long: bool) -> bool:
        """Whether the caller gave it as a number, and did not only use its words in a sentence."""
        earlier = next((i for i in reversed(range(run.start)) if self._is_talk(i)), None)
        later = next((i for i in range(run.stop, len(self._texts)) if self._is_talk(i)), None)
        if self._is(run.start - 1, "denials"):
            return False
        count = len(self._digits(run))
        if count >= _LONG or self._is(run.start - 1, "labels"):
            return True
        if self._is(run.stop, "units", "ordinals"):
            return False
        opens = earlier is None or self._is(earlier, "lead_ins")
        closes = later is None or self._is(later, "closers", "currencies")
        return (opens or closes) if count > 1 else (opens and closes and not has_long)

    def _is_talk(self, index: int) -> bool:
        return (self._labels[index] is None and index not in self._waits) or self._counts(index)
