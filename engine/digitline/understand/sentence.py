"""Finds the answers in a sentence, and their values. The reader chooses the words, and a grammar reads them."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from digitline.answers.kind import Answer, Question
from digitline.numbers.lexicon import CORRECTIONS, Term
from digitline.numbers.words import UNKNOWN, SaidWord, WordRole
from digitline.understand.digits import Numbers
from digitline.understand.features import PHRASE, describe
from digitline.understand.reader import Act, Opinion, SentenceReader, Tag, run
from digitline.understand.spans import ROLES, Span, find_spans
from digitline.understand.word_lists import by_word_lists

_MOST_WORDS = 120
"""In an answer other than digits. Nobody says more in the time that it may take."""
_ANSWERS = {
    Act.NEITHER: (Answer("", 0.0, "not_an_answer"),),  # as an answer of its own, "now" outweighs its rival "no"
    Act.AGREES: (Answer("yes"),),
    Act.DISAGREES: (Answer("no"),),
    Act.OBJECTS: (Answer("yes", 0.0, "unclear"), Answer("no", 0.0, "unclear")),
}
_MARKS = Tag.CORRECTION, Tag.RESTART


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
    if not words or (len(words) > _MOST_WORDS and not question.kind.from_search):
        return []
    return interpret(words, question, _opinion(words, question, reader))


def given(words: Sequence[SaidWord], question: Question, reader: SentenceReader) -> list[float]:
    """For each word, the probability that it belongs to a span in any role, and is not only part of other talk."""
    return list(_opinion(words, question, reader).tags[:, ROLES].sum(axis=1).tolist()) if words else []


def phrase_meant(words: Sequence[SaidWord], span: range, question: Question, reader: SentenceReader) -> float:
    """The probability that the caller wants the phrase that these words say. The question's kind must be `phrase`."""
    phrase = SaidWord(PHRASE, start=words[span.start].start, end=words[span[-1]].end)
    before, after = words[: span.start][-_MOST_WORDS:], words[span.stop :][:_MOST_WORDS]
    return float(_opinion([*before, phrase, *after], question, reader).tags[len(before), Tag.ANSWER])


def interpret(words: Sequence[SaidWord], question: Question, opinion: Opinion) -> list[Found]:
    if question.kind.denial:
        return _yes_or_no(words, question, opinion)
    if not question.kind.from_search:
        return _one_value(words, find_spans(opinion.tags), question)
    asides = {index for index, word in enumerate(words) if question.lexicon.aside([word.text], 0)}
    return _numbers(words, find_spans(opinion.tags, asides), question)


def _opinion(words: Sequence[SaidWord], question: Question, reader: SentenceReader) -> Opinion:
    if f"expect {question.kind.name}" not in (rows := reader.rows):
        return by_word_lists(words, question)
    described = describe(words, question.kind.name, question.lexicon, rows)
    return run(reader, tuple(tuple(rows[name] for name in word if name in rows) for word in described))


def _yes_or_no(words: Sequence[SaidWord], question: Question, opinion: Opinion) -> list[Found]:
    act = Act(int(opinion.acts.argmax()))
    known = [index for index, word in enumerate(words) if word.text != UNKNOWN]
    if not known:
        return []
    terms = question.lexicon.terms([word.text for word in words])
    corrects = bool(terms) and terms[0].group == CORRECTIONS
    meant = opinion.acts[Act.AGREES if act == Act.OBJECTS else act]
    return [Found(range(known[0], known[-1] + 1), _ANSWERS[act], float(meant), corrects)]


def _numbers(words: Sequence[SaidWord], spans: Sequence[Span], question: Question) -> list[Found]:
    numbers, found = Numbers(words, spans, question), list[Found]()
    for (places, role, meant, before), flaw in numbers.found:
        refusals = [Answer("", 0.0, flaw or "unclear")] if flaw or role != Tag.ANSWER else []
        span, labels = range(places[0], places[-1] + 1), [numbers.labels[index] for index in places]
        found.append(Found(span, refusals, meant, not found and before in _MARKS, labels, numbers.roles))
    return found


def _one_value(words: Sequence[SaidWord], parts: Sequence[Span], question: Question) -> list[Found]:
    spans: list[Span] = []
    for part in parts:
        if spans and part.before == Tag.WAIT:
            start = spans.pop()
            part = Span(
                [*start.places, *part.places], max(start.role, part.role), start.meant * part.meant, start.before
            )
        spans.append(part)
    terms = [question.lexicon.terms([words[index].text for index in span.places]) for span in spans]
    chosen = [index for index, span in enumerate(spans) if span.role == Tag.ANSWER] or range(len(spans))
    readings = [question.kind.read(terms[index], question) for index in chosen]
    if not any(readings):
        return []
    span, answers = spans[chosen[-1]], readings[-1]
    is_clear = span.role == Tag.ANSWER and all(own == answers for own in readings)
    if is_clear and chosen[0] and spans[chosen[0] - 1].role == Tag.TAKEN_BACK and span.before != Tag.RESTART:
        readings.append(_mended(terms[chosen[0] - 1], terms[chosen[0]], question))
        is_clear = not readings[-1]
    if not is_clear:
        guesses = {answer.value: answer._replace(flaw="unclear") for own in readings for answer in own}
        answers = list(guesses.values())
    corrects = span is spans[0] and span.before in _MARKS
    return [Found(range(span.places[0], span.places[-1] + 1), answers, span.meant, corrects)]


def _mended(old: Sequence[Term], new: Sequence[Term], question: Question) -> list[Answer]:
    """What a correction means if it replaces only the end. "A B C, sorry, D" may be ABD as well as D."""

    def shape(terms: Sequence[Term]) -> list[object]:
        return [number.kind if (number := question.lexicon.number(term)) else term.group for term in terms]

    kept = len(old) - len(new)
    fits = kept > 0 and (question.kind.alphabet or shape(old[kept:]) == shape(new))
    return question.kind.read([*old[:kept], *new], question) if fits else []
