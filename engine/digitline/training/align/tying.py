"""Decides which contexts of each head and tail share a state."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.numbers.grammar import Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import ABSENT, FIRST_WORD_POSITION, LETTER, PAUSE, SPEECH, Layout
from digitline.training.align.gaussians import variance_floor
from digitline.training.align.sharing import Sharing
from digitline.training.data.language import Language
from digitline.training.recipe import TopologySection

_FEWEST_FRAMES = 100

Group = frozenset[int]


class Statistics:
    """Count, sum and sum of squares of the frames in each position and context."""

    def __init__(self, layout: Layout, frames: Floats, positions: Ints, contexts: Ints) -> None:
        cells, width = positions.astype(int) * (layout.silence + 1) + contexts, layout.silence + 1
        columns = [np.ones(len(frames)), *frames.T, *(frames**2).T]
        totals = np.stack([np.bincount(cells, column, layout.size * width) for column in columns], 1)
        self._totals = totals.reshape(layout.size, width, -1)
        self._floor = variance_floor(frames)

    def pool(self, roots: Ints, asides: range) -> None:
        """Give each position's frames to its root, and count an aside as a pause beside the word."""
        pooled = np.zeros_like(self._totals)
        np.add.at(pooled, roots, self._totals)
        pooled[:, -1] += pooled[:, list(asides)].sum(1)
        pooled[:, list(asides)] = 0
        self._totals = pooled

    def count(self, position: int, group: Group) -> float:
        return float(self._totals[position, sorted(group), 0].sum())

    def likelihood(self, position: int, group: Group) -> float:
        """Of these frames under one Gaussian, less a constant per frame."""
        totals = self._totals[position, sorted(group)].sum(0)
        mean, square = np.split(totals[1:] / totals[0], 2)
        return float(-0.5 * totals[0] * np.log(np.maximum(square - mean**2, self._floor)).sum())


def tie(
    layout: Layout, statistics: Statistics, settings: TopologySection, language: Language, vocabulary: Vocabulary
) -> Ints:
    """The state of each position in each context."""
    roots, asides = (
        Sharing(vocabulary.words, language.parts).roots(layout),
        range(vocabulary.number_words, layout.silence),
    )
    statistics.pool(roots, asides)
    everything = frozenset(range(layout.silence + 1))
    groups: dict[int, list[Group]] = {position: [everything] for position in np.unique(roots).tolist()}
    edges = [position for position in groups if layout.sides[position] and layout.words[position] not in asides]
    word_edges = [position for position in edges if position >= FIRST_WORD_POSITION]
    pause_edges = [position for position in edges if position < FIRST_WORD_POSITION]
    if settings.contexts == "tree":
        questions = {
            side: [frozenset([layout.silence])]
            + [frozenset(i for i, word in enumerate(vocabulary.words) if word in asked) for asked in table.values()]
            + ([] if table else [frozenset([word]) for word in range(layout.silence)])
            for side, table in ((-1, language.left), (1, language.right))
        }
        splits = round((settings.leaves - 1) * len(word_edges))
        _grow_trees(
            groups, statistics, {position: questions[layout.sides[position]] for position in word_edges}, splits
        )
    for position in word_edges if settings.contexts == "untied" else []:
        groups[position] = _untie(position, statistics, everything, everything)
    # Every state costs every frame some time, so the pauses beside the rarer words have none of their own.
    rarer = {word for word in range(layout.silence) if vocabulary.kind(word) not in (Kind.DIGIT, Kind.REPEAT)}
    for position in pause_edges if settings.fillers in ("bound", "free") else []:
        groups[position] = _untie(position, statistics, everything, everything - rarer)

    table = np.full((layout.size, layout.silence + 1), ABSENT, np.int32)
    for position, own in groups.items():
        if position in (SPEECH, LETTER) and statistics.count(position, everything) < _FEWEST_FRAMES:
            continue
        if position in pause_edges and len(own) == 1:
            table[position] = table[PAUSE]
            continue
        for group in own:
            table[position, sorted(group)] = table.max() + 1
    table[:, list(asides)] = table[:, [layout.silence]]
    return table[roots]


def _untie(position: int, statistics: Statistics, everything: Group, eligible: Group) -> list[Group]:
    """A state for each eligible context with enough frames, and one shared by the rest."""
    by_count = sorted(eligible, key=lambda context: -statistics.count(position, frozenset([context])))
    groups, shared = [], everything
    for context in by_count:
        own = frozenset([context])
        if min(statistics.count(position, own), statistics.count(position, shared - own)) >= _FEWEST_FRAMES:
            groups.append(own)
            shared -= own
    return [*groups, shared]


def _grow_trees(
    leaves: dict[int, list[Group]], statistics: Statistics, questions: dict[int, Sequence[Group]], splits: int
) -> None:
    """One tree per position. Of all their leaves, the one that a question improves most is split next."""

    def offers(position: int, leaf: Group) -> Iterator[tuple[float, int, list[int], list[int]]]:
        for question in questions[position]:
            yes, no = leaf & question, leaf - question
            if min(statistics.count(position, yes), statistics.count(position, no)) >= _FEWEST_FRAMES:
                apart = statistics.likelihood(position, yes) + statistics.likelihood(position, no)
                yield statistics.likelihood(position, leaf) - apart, position, sorted(yes), sorted(no)

    queue = sorted(offer for position in questions for offer in offers(position, leaves[position][0]))
    while queue and splits:
        _, position, yes, no = heapq.heappop(queue)
        if frozenset(yes + no) in leaves[position]:
            leaves[position].remove(frozenset(yes + no))
            splits -= 1
            for leaf in frozenset(yes), frozenset(no):
                leaves[position].append(leaf)
                for offer in offers(position, leaf):
                    heapq.heappush(queue, offer)
