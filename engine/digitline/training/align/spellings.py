"""Finds how the numerals of a transcript were said: 0 as "zero" or "oh", 23 as "two three" or "twenty three"."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.trellis import ALWAYS, Trellis, runs
from digitline.search.viterbi import viterbi

_LONGEST_GROUP = 4
_GROUP_COST = 6.0
"""Digit by digit is the usual way, so any other must fit clearly better."""


def find_spelling(
    tokens: Sequence[str],
    labels: Sequence[int],
    vocabulary: Vocabulary,
    scores: Floats,
    columns: Callable[[int], Sequence[int] | Ints],
    pause: int,
) -> list[int]:
    """The labels of the words that fit the audio best. `columns` gives the scores that a label's states read."""
    # Each edge is a word from one junction to another. Junction n stands before token n; more are made inside groups.
    edges: list[tuple[int, int, int, float]] = []
    junctions = len(tokens) + 1
    for start, label in enumerate(labels):
        edges.append((start, start + 1, label, 0))
        for end in range(start + 1, min(start + _LONGEST_GROUP, len(tokens)) + 1):
            digits = "".join(tokens[start:end])
            for way in vocabulary.grammar.spellings(digits) if digits.isdecimal() else ():
                stops = [start, *range(junctions, junctions + len(way) - 1), end]
                junctions += len(way) - 1
                cost = _GROUP_COST / len(way) if len(digits) > 1 else 0
                edges += [(stops[index], stops[index + 1], word, cost) for index, word in enumerate(way)]

    states, owners = [pause] * junctions, [-1] * junctions  # a pause at every junction
    arcs: list[tuple[int, int, float]] = []
    arriving: dict[int, list[int]] = defaultdict(list)
    firsts = []
    for index, (_, target, label, _) in enumerate(edges):
        firsts.append(len(states))
        states += list(columns(label))
        owners += [index] * (len(states) - firsts[-1])
        arcs += [(node, node + 1, 0) for node in range(firsts[-1], len(states) - 1)] + [(len(states) - 1, target, 0)]
        arriving[target].append(len(states) - 1)
    for first, (source, _, _, cost) in zip(firsts, edges, strict=True):
        arcs += [(node, first, -cost) for node in (source, *arriving[source])]
    arcs += [(node, node, 0) for node in range(len(states))]
    nodes, (sources, targets, weights) = np.arange(len(states)), np.array(arcs).T
    trellis = Trellis(
        state=np.array(states, np.int32),
        first_frame=np.zeros(len(states), np.int32),
        last_frame=np.full(len(states), ALWAYS, np.int32),
        starts=np.isin(nodes, [0, *(first for first, edge in zip(firsts, edges, strict=True) if edge[0] == 0)]),
        ends=np.isin(nodes, [len(tokens), *arriving[len(tokens)]]),
        source=sources.astype(np.int32),
        target=targets.astype(np.int32),
        weight=weights.astype(np.float32),
    )
    path = viterbi(scores, trellis)
    if path is None:
        return list(labels)
    travelled = np.array(owners)[path]
    return [edges[edge][2] for edge in travelled[runs(travelled)[0]] if edge >= 0]
