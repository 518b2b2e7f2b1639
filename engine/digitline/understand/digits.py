"""Prepares the spans of a sentence for the search, which gives their digits."""

from collections.abc import Sequence
from itertools import groupby, pairwise, starmap

from digitline.answers import amount, dates, expiry
from digitline.answers.kind import AnswerKind, Flaw, Question
from digitline.numbers.grammar import LETTER, OTHER, Kind
from digitline.numbers.lexicon import NUMBER
from digitline.numbers.words import SaidWord, WordRole
from digitline.understand.features import look_up
from digitline.understand.reader import Tag
from digitline.understand.spans import Span

_NOT_DIGITS: tuple[tuple[AnswerKind, Flaw], ...] = (dates.KIND, "date"), (expiry.KIND, "date"), (amount.KIND, "amount")
_MARKS = {Tag.CORRECTION: "correction", Tag.RESTART: "restart", Tag.WAIT: "hesitation"}
_NAMED = set(dates.KIND.parts) - {NUMBER}
_SHORT, _SURE = 2, 0.9
"""The most digits of a short number, and the probability at which the reader is sure that it was meant."""


class Numbers:
    """The numbers of one sentence. Attempts at one number become one span, which `numbers/meaning.pyx` settles."""

    def __init__(self, words: Sequence[SaidWord], spans: Sequence[Span], question: Question) -> None:
        self._words, self._question, self._lexicon = words, question, question.lexicon
        self._has_roles = any(word.role for word in words)
        is_asked = any(span.role == Tag.ASKED for span in spans)
        self._in_doubt = (
            is_asked or _denies_more_than_it_gives(spans) or any(starmap(self._may_be_one, pairwise(spans)))
        )
        """In "4071 or 2", the caller may be changing the last digit. So doubt of one number is doubt of all."""
        self.labels: dict[int, int] = {}
        """For each word of a number: its number in the lexicon, LETTER, or OTHER for a number word of any value."""
        self.roles = {i: WordRole.OTHER for i, own in enumerate(words) if not self._lexicon.is_number_word(own.text)}
        """The role that each word was taken in. It is in no doubt for "million", or a number word in other talk."""
        self.found: list[tuple[Span, Flaw | None]] = []
        for span in spans:
            if span.role != Tag.DENIED:
                for part in self._parted(span):
                    self._add(part)

    def _size(self, span: Span) -> int:
        return len(self._lexicon.spell([self._lexicon.number_word(self._words[at].text) for at in span.places]))

    def _parted(self, span: Span) -> list[Span]:
        """The reader may take a strange word for a misheard digit. If it sounds like none, it parts long numbers."""

        def is_talk(at: int) -> bool:
            text, role, *_ = self._words[at]
            return self._has_roles and not (role or look_up(text, self._lexicon)[0] or self._lexicon.aside([text], 0))

        runs = [list(run) for talks, run in groupby(span.places, is_talk) if not talks]
        parts = [span._replace(places=run, before=Tag.TALK if at else span.before) for at, run in enumerate(runs)]
        return parts if len(parts) > 1 and min(map(self._size, parts)) > _SHORT else [span]

    def _may_be_one(self, first: Span, second: Span) -> bool:
        """A lone word between a short number and a long one may be a misheard digit, unless it is clearly a label."""
        short, long = sorted((first, second), key=self._size)
        is_parted = second.before == Tag.TALK and second.places[0] - first.places[-1] == 2
        is_given = first.role == second.role == Tag.ANSWER
        return is_parted and is_given and self._size(short) <= _SHORT < self._size(long) and short.meant < _SURE

    def _add(self, span: Span) -> None:
        flaw, currencies = self._as_another_kind(span)
        places = [index for index in span.places if index not in currencies and not self._is_article(index)]
        has_unknown = False in [self._label(index) for index in places]
        counted: Sequence[int] = [index for index in places if self.roles.get(index) != WordRole.OTHER]
        if not (flaw or any(self.labels[index] != LETTER for index in counted)):
            return
        if has_unknown or self._in_doubt:
            flaw = flaw or "unclear"
        self.labels |= {index: OTHER for index in span.places if index not in places}
        counted = counted or span.places
        span = span._replace(places=range(counted[0], counted[-1] + 1))
        if not flaw and self.found and not self.found[-1][1] and (mark := self._mark(self.found[-1][0], span)):
            earlier = self.found.pop()[0]
            self.labels |= dict.fromkeys(range(earlier.places[-1] + 1, counted[0]), mark)
            span = span._replace(places=range(earlier.places[0], counted[-1] + 1), before=earlier.before)
        if (last := self.labels[counted[-1]]) >= 0 and self._lexicon.kind(last) == Kind.REPEAT:
            flaw = flaw or "unfinished"
        if not (flaw and self.found and self.found[-1][1] == flaw):
            self.found.append((span, flaw))

    def _as_another_kind(self, span: Span) -> tuple[Flaw | None, Sequence[int]]:
        """A date, or an amount with cents, is refused. A whole amount is a number, once its currency is left out."""
        if self._ends_a_date(span):
            return "date", ()
        texts = [self._words[index].text for index in span.places]
        for kind, flaw in _NOT_DIGITS:
            question = kind.question(self._lexicon, self._question.today)
            signs = [
                index
                for index, text in zip(span.places, texts, strict=True)
                if len(text) > 1 and any(text in self._lexicon.wording.group(group) for group in kind.groups)
                if (aside := self._lexicon.aside([text], 0)) is None or self._lexicon.kind(aside[1]) == Kind.CLOSING
            ]
            if signs and (answers := kind.read(question.lexicon.terms(texts), question)):
                is_whole = flaw == "amount" and all(answer.value.endswith(".00") for answer in answers)
                at_edge = {*signs} <= {span.places[0], span.places[-1]}
                return (None, signs) if is_whole and at_edge else (flaw, ())
        return None, ()

    def _ends_a_date(self, span: Span) -> bool:
        """Whether the month and the day just before it make a whole date with it, whatever the reader took them for."""
        question = dates.KIND.question(self._lexicon, self._question.today)
        said = self._words[max(span.places[0] - 2, 0) : span.places[-1] + 1]
        terms = question.lexicon.terms([word.text for word in said])
        is_named = len(said) == len(span.places) + 2 and all(term.group in _NAMED for term in terms[:2])
        return is_named and any(not answer.flaw for answer in dates.KIND.read(terms, question))

    def _is_article(self, index: int) -> bool:
        """The "a" of "a hundred" is no letter."""
        first, *rest = (word.text for word in self._words[index : index + 2])
        kinds = [self._lexicon.kind(self._lexicon.number_word(text)) for text in rest]
        return first in self._lexicon.wording.group("articles") and kinds == [Kind.MULTIPLIER]

    def _label(self, index: int) -> bool:
        """By the word's sound if that is known, and otherwise by its spelling. False if neither can be in a number."""
        lexicon, (text, role, *_) = self._lexicon, self._words[index]
        label = lexicon.number_word(text)
        if not self._has_roles and text in lexicon.wording.group("plurals"):
            role = WordRole.PLURAL
        elif not role and (label != OTHER or text in lexicon.wording.group("letters")):
            role = WordRole.LETTER if label == OTHER else WordRole.NUMBER
        if role == WordRole.PLURAL and index - 1 in self.labels:
            self.labels[index - 1] = lexicon.repeat_for(self._words[index - 1].text) or self.labels[index - 1]
        aside = None if role else lexicon.aside([text], 0)
        if not lexicon.is_unmistakable(text):
            self.roles[index] = role
        self.labels[index] = aside[1] if aside else LETTER if role == WordRole.LETTER else label
        return bool(role or aside)

    def _mark(self, earlier: Span, span: Span) -> int | None:
        """The aside that joins two spans. Asking for time joins them only if the first is known to be too short."""
        values, mark = self._lexicon.vocabulary.values, _MARKS.get(span.before)
        if span.before == Tag.WAIT:
            digits = self._lexicon.spell([self.labels[index] for index in earlier.places])
            mark = mark if self._question.constraint.breach(digits) == "too_short" else None
        return values.index(mark) if mark in values else None


def _denies_more_than_it_gives(spans: Sequence[Span]) -> bool:
    """A denied number is a rival of the one that is given. If it is longer, the "not" may well have been a digit."""
    given, denied = (
        max((len(own.places) for own in spans if own.role == role), default=0) for role in (Tag.ANSWER, Tag.DENIED)
    )
    return 0 < given < denied
