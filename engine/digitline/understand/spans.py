"""From the reader's opinion of each word to spans of words, each with one role."""

import math
from collections.abc import Container, Sequence
from itertools import pairwise
from typing import NamedTuple

from digitline.basics.arrays import Floats
from digitline.understand.reader import Tag

ROLES = slice(Tag.ANSWER, Tag.ASKED + 1)
_CHANGE = 0.8
"""Two spans touch only if the probability of an answer changes by this much from one word to the next."""


class Span(NamedTuple):
    places: Sequence[int]
    role: Tag
    meant: float
    """The probability that these words are the answer, and that those beside them are not part of it."""
    before: Tag
    """What stands between it and the span before it: a RESTART, a CORRECTION, only a WAIT, or TALK."""


def find_spans(tags: Floats, asides: Container[int] = ()) -> list[Span]:
    """`asides` are the words that add nothing to a value. It does not matter whether one beside a span is in it."""
    inside, best, rows = (tags[:, ROLES].sum(axis=1) > 0.5).tolist(), tags.argmax(axis=1).tolist(), tags.tolist()
    answer = [*(row[Tag.ANSWER] for row in rows), 0.0]  # the last serves for both ends
    cuts = [i for i in range(1, len(rows)) if inside[i] != inside[i - 1] or abs(answer[i] - answer[i - 1]) > _CHANGE]
    runs = [range(*ends) for ends in pairwise([0, *cuts, len(rows)]) if inside[ends[0]]]
    edges = [0, *(edge for run in runs for edge in (run.start, run.stop)), len(rows)]
    gaps = [_between(best[start:stop]) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    spans = []
    for run, (before, after) in zip(runs, pairwise(gaps), strict=True):
        role = Tag.ANSWER
        if 2 * sum(answer[run.start : run.stop]) <= len(run):
            role = max((Tag.ASKED, Tag.DENIED, Tag.TAKEN_BACK), key=lambda tag: sum(rows[index][tag] for index in run))
        if role == Tag.ANSWER and after in (Tag.CORRECTION, Tag.RESTART):
            role = Tag.TAKEN_BACK
        beside = (1 - answer[index] for index in (run.start - 1, run.stop) if index not in asides)
        meant = min(answer[run.start : run.stop]) * math.prod(beside)
        spans.append(Span(run, role, meant, before))
    return spans


def _between(tags: Sequence[int]) -> Tag:
    marks = (tag for tag in (Tag.RESTART, Tag.CORRECTION) if tag in tags)
    return next(marks, Tag.WAIT if set(tags) == {Tag.WAIT} else Tag.TALK)
