"""Words made of the same parts, as "sixteen" is of "six" and "teen", share those parts' states."""

from collections.abc import Mapping, Sequence

import numpy as np

from digitline.basics.arrays import Ints
from digitline.search.topology import MAX_WORD_LENGTH, Layout

_SHORTEST_PART, _LONGEST_PART = 2, 4


class Sharing:
    def __init__(self, words: Sequence[str], parts: Mapping[str, Sequence[str]]) -> None:
        self._words, self._parts = words, parts

    def layout(self, lengths: Sequence[int], edge: int) -> Layout:
        """`lengths` has each word's own. One that has parts gets the sum of theirs instead."""
        return Layout(tuple(max(len(self._names(word, lengths)), 2 * edge + 1) for word in self._words), edge)

    def roots(self, layout: Layout) -> Ints:
        """Per position: the first one that stands for the same sound, and depends on the same neighbour."""
        roots = np.arange(layout.size)
        first: dict[tuple[str, int, int], int] = {}
        for index, word in enumerate(self._words):
            names = self._names(word, layout.lengths)
            if len(names) == layout.lengths[index]:
                for position, name in zip(layout.positions(index), names, strict=True):
                    roots[position] = first.setdefault((*name, layout.sides[position]), position)
        return roots

    def _names(self, word: str, lengths: Sequence[int]) -> list[tuple[str, int]]:
        def length(part: str) -> int:
            if part in self._words and (part == word or part not in self._parts):
                return lengths[self._words.index(part)]
            return min(max(len(part), _SHORTEST_PART), _LONGEST_PART)  # about a state a letter

        names = [(part, index) for part in self._parts.get(word, [word]) for index in range(length(part))]
        if len(names) > MAX_WORD_LENGTH:
            return [names[index * (len(names) - 1) // (MAX_WORD_LENGTH - 1)] for index in range(MAX_WORD_LENGTH)]
        return names
