"""Finds the answers in a sentence, and their values."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from digitline.answers.kind import Answer, Question
from digitline.numbers.lexicon import CORRECTIONS
from digitline.numbers.sentences import find_numbers
from digitline.numbers.words import UNKNOWN, SaidWord, WordRole
from digitline.understand.reader import SentenceReader


class Found(NamedTuple):
    """Some words that were given as an answer, or that look like one and must be refused."""

    span: range
    answers: Sequence[Answer]
    """All that they can mean. For digits this holds only a reason to refuse, since the search gives the value."""
    meant: float = 1.0
    """The probability that the caller gave them as the answer."""
    corrects: bool = False
    """Whether a correction comes before them, and no other answer."""
    labels: Sequence[int] = ()
    """For digits, per word of the span: its number in the lexicon, LETTER, or OTHER for a number word of any value."""
    roles: Mapping[int, WordRole] = MappingProxyType({})
    """For digits: the role that each word of the sentence was taken in, if there can be any doubt of it."""


def understand(words: Sequence[SaidWord], question: Question, reader: SentenceReader) -> list[Found]:
    """A sentence may hold several numbers, but only one answer of another kind."""
    if question.kind.from_search:
        return [
            Found(
                own.span, [Answer("", 0.0, own.refusal)] * bool(own.refusal), 1.0, own.corrects, own.labels, own.roles
            )
            for own in find_numbers(words, question.lexicon, question.constraint)
        ]
    terms = question.lexicon.terms([word.text for word in words])
    answers, known = question.kind.read(terms, question), [i for i, word in enumerate(words) if word.text != UNKNOWN]
    if not (answers and known):
        return []
    return [Found(range(known[0], known[-1] + 1), answers, 1.0, terms[0].group == CORRECTIONS)]
