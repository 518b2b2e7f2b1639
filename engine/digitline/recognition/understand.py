"""What each sentence of a passage can mean."""

from collections.abc import Sequence
from typing import NamedTuple

from digitline.answers.kind import Answer, Flaw
from digitline.numbers.grammar import Parts
from digitline.numbers.meaning import Interpreter, Meaning
from digitline.numbers.words import SaidWord
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import Passage
from digitline.search.hypothesis import Hypothesis
from digitline.understand.sentence import phrase_meant, understand


class Understood(NamedTuple):
    """A `Meaning` that the sentence reader and a kind's grammar have found."""

    value: str
    cost: float
    flaw: Flaw | None
    parts: Parts
    ties: int
    """How many things the same words can just as well mean."""
    meant: float
    corrects: bool


def understand_passage(
    passage: Passage, expectation: Expectation
) -> list[tuple[Hypothesis, Sequence[Meaning | Understood]]]:
    if expectation.kind.from_search:
        in_sentences = expectation.model.search_settings(passage.listener).in_sentences
        meanings = Interpreter(passage.vocabulary.grammar, expectation.constraint, in_sentences).meanings
        return [(sentence, meanings(sentence.tokens)) for sentence in passage.sentences]
    if passage.phrases:
        return _phrases(passage, expectation)
    if expectation.kind.needs_decoder and passage.path:
        return []
    return [(sentence, _meanings(sentence, passage, expectation)) for sentence in passage.sentences]


def _words(sentence: Hypothesis, passage: Passage) -> list[SaidWord]:
    return [SaidWord(passage.text(token), start=token.start, end=token.end) for token in sentence.tokens]


def _phrases(passage: Passage, expectation: Expectation) -> list[tuple[Hypothesis, Sequence[Meaning | Understood]]]:
    """A phrase that is denied means nothing. Two that sound alike are a tie, and so are two that are both asked for."""
    model, wanted = expectation.model, []
    for sentence, (value, span) in zip(passage.sentences, passage.phrases, strict=True):
        if (meant := phrase_meant(_words(sentence, passage), span, expectation.question, model.reader)) >= 0.5:
            wanted.append((sentence, Understood(value, 0.0, None, tuple((at, "") for at in span), 1, meant, False)))
    close = {own.value for sentence, own in wanted if sentence.cost <= wanted[0][0].cost + model.hearing.phrase_tie}
    return [(sentence, [own._replace(ties=len(close))]) for sentence, own in wanted]


def _meanings(sentence: Hypothesis, passage: Passage, expectation: Expectation) -> list[Understood]:
    for found in understand(_words(sentence, passage), expectation.question, expectation.model.reader):
        answers, parts = settle(found.answers, expectation), tuple((index, "") for index in found.span)
        ties = len(_still_open(answers, expectation))
        return [Understood(*answer, parts, ties, found.meant, found.corrects) for answer in answers]
    return []


def settle(answers: Sequence[Answer], expectation: Expectation) -> list[Answer]:
    """Let the constraint choose among the meanings of the same words. That overrules nothing that was heard."""
    constraint, most = expectation.constraint, expectation.model.judging.breach_cost
    fitting = [own for own in answers if own.cost < most and (own.flaw or constraint.shape.allows(own.value))]
    if constraint.shape.restricts and fitting:
        answers = [own._replace(cost=own.cost - min(other.cost for other in fitting)) for own in fitting]
    open = _still_open(answers, expectation)
    if any(constraint.allows(own.value) for own in open):
        return [own for own in answers if own.flaw or constraint.allows(own.value)]
    # A denied value that is said again must not give way to an odd meaning of its words.
    return open if any(own.value in constraint.excluded for own in open) else list(answers)


def _still_open(answers: Sequence[Answer], expectation: Expectation) -> list[Answer]:
    most = min((own.cost for own in answers), default=0) + expectation.model.judging.open_meaning_cost
    return [own for own in answers if own.cost <= most or own.flaw == "unclear"]
