"""From a row of positions to the context of each frame."""

import numpy as np

from digitline.basics.arrays import Ints
from digitline.search.topology import FIRST_WORD_POSITION, LONG_PAUSE, PAUSE, PAUSE_HEAD, PAUSE_TAIL, Layout
from digitline.search.trellis import runs

_PAUSE_EDGE = 3
"""Frames in the head of a pause, and in its tail."""


def with_contexts(positions: Ints, layout: Layout) -> tuple[Ints, Ints]:
    """The positions, with pauses divided into head, body and tail, and the neighbour that each frame depends on."""
    divided = positions.copy()
    contexts = np.full(len(positions), layout.silence)
    starts, ends = runs(positions)
    tokens = word_tokens(positions, layout)
    neighbours = [(0, 0, layout.silence), *tokens, (len(positions), len(positions), layout.silence)]
    sides = layout.sides[positions]
    for before, (start, end, _), after in zip(neighbours, tokens, neighbours[2:], strict=False):
        for side, word, gap in (-1, before[2], positions[before[1] : start]), (1, after[2], positions[end : after[0]]):
            if len(gap) < LONG_PAUSE and (gap == PAUSE).all():
                contexts[start:end][sides[start:end] == side] = word
    pauses = positions[starts] == PAUSE
    for start, end in zip(starts[pauses].tolist(), ends[pauses].tolist(), strict=True):
        if start > 0 and positions[start - 1] >= FIRST_WORD_POSITION:
            head = slice(start, start + min(_PAUSE_EDGE, (end - start + 1) // 2))
            divided[head], contexts[head] = PAUSE_HEAD, layout.words[positions[start - 1]]
        if end < len(positions) and positions[end] >= FIRST_WORD_POSITION:
            tail = slice(end - min(_PAUSE_EDGE, (end - start) // 2), end)
            divided[tail], contexts[tail] = PAUSE_TAIL, layout.words[positions[end]]
    return divided, contexts


def word_tokens(positions: Ints, layout: Layout) -> list[tuple[int, int, int]]:
    """(start, end, word) for each vocabulary word. A step back in position is the same word said again."""
    words = layout.words[positions]
    begins = np.ones(len(positions), bool)
    begins[1:] = (words[1:] != words[:-1]) | (positions[1:] < positions[:-1])
    starts = np.flatnonzero(begins).tolist()
    return [
        (start, end, int(words[start]))
        for start, end in zip(starts, [*starts[1:], len(positions)], strict=True)
        if words[start] != layout.silence
    ]
