"""Finds the answer in a sentence, and the attempt at it that stands after a correction."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby

from digitline.answers.kind import Answer, AnswerKind, Question
from digitline.numbers.lexicon import CORRECTIONS, HEDGES, JOINER, OTHER, Term

Reader = Callable[[Sequence[Term], Question], list[Answer]]


def in_a_sentence(kind: AnswerKind, signs: Collection[str] = ()) -> Reader:
    """Lets `read` take a whole sentence. It then gets the terms from the first to the last that is one of `parts`.

    An unknown word beside the answer may be a misheard part of it, so it is never passed over. Unknown words further
    away are passed over only if the answer has one of `signs`, such as a currency, to show that it is not mere talk.
    """
    read, parts = kind.read, (*kind.parts, "articles")

    def read_sentence(terms: Sequence[Term], question: Question) -> list[Answer]:
        attempts = [list(own) for corrects, own in groupby(terms, lambda t: t.group == CORRECTIONS) if not corrects]
        sizes = [sum(term.group in parts for term in attempt) for attempt in attempts]
        if not any(sizes):
            return []
        last = max(index for index, size in enumerate(sizes) if size)
        attempt = attempts[last]
        places = [index for index, term in enumerate(attempt) if term.group in parts]
        if kind.alphabet:  # the last letter's example
            links = [i for i, term in enumerate(attempt) if term.group == "as_in" and i - 1 == places[-1]]
            places += [min(i + 1, len(attempt) - 1) for i in links]
        before, own, after = attempt[: places[0]], attempt[places[0] : places[-1] + 1], attempt[places[-1] + 1 :]
        after = [term for term in after if term.group != JOINER]  # "and a half" belongs to the answer
        signed = any(term.group in signs for term in own)
        if any(term.group == OTHER for term in ([*before[-1:], *after[:1]] if signed else [*before, *after])):
            return []
        taken_back = last < len(attempts) - 1 or terms[-1].group == CORRECTIONS
        only_its_end = sizes[last] < max(sizes)  # "A B C, sorry, D" may be D, ABD or ABCD
        doubtful = taken_back or only_its_end or any(term.group == HEDGES for term in attempt)
        return [answer._replace(flaw="unclear") if doubtful else answer for answer in read(own, question)]

    return read_sentence
