"""Which state scores each stretch of each word.

A word is a row of *positions*: its head, its body, its tail. A head position's state depends on the word before, a tail
position's on the word after, a body position's on neither. Pauses have a head, a body and a tail in the same way. One
table therefore says everything: `states[position, context]`. Contexts that are tied share a state.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from digitline.basics.arrays import Ints, require, require_array, require_int

PAUSE, PAUSE_HEAD, PAUSE_TAIL = 0, 1, 2
SPEECH = 3
"""Any word that is not in the vocabulary."""
LETTER = 4
"""A letter, or a number word that the vocabulary lacks. A number that holds one is rejected."""
FIRST_WORD_POSITION = 5

ABSENT = -1
"""The state of SPEECH and LETTER in a model that has heard none."""

LONG_PAUSE = 13
"""Frames: from 250 ms on, a pause is the context of the words beside it."""

MAX_WORD_LENGTH = 12

Fillers = Literal["free", "bound"]


@dataclass(frozen=True)
class Layout:
    """How many positions each word has."""

    lengths: tuple[int, ...]
    edge: int = 1
    """Positions in a head, and in a tail."""

    def __post_init__(self) -> None:
        require_int("the length of heads and tails", self.edge, 1, 3)
        for length in self.lengths:
            require_int("a word's number of states", length, 2 * self.edge + 1, MAX_WORD_LENGTH)

    @property
    def silence(self) -> int:
        """The context that is not a word. The others are word numbers."""
        return len(self.lengths)

    @property
    def size(self) -> int:
        return FIRST_WORD_POSITION + sum(self.lengths)

    def positions(self, word: int) -> range:
        first = FIRST_WORD_POSITION + sum(self.lengths[:word])
        return range(first, first + self.lengths[word])

    @cached_property
    def words(self) -> Ints:
        """Per position: its word, or `silence`."""
        return np.repeat([self.silence, *range(self.silence)], [FIRST_WORD_POSITION, *self.lengths])

    @cached_property
    def sides(self) -> Ints:
        """Per position: -1 if it depends on the word before, 1 if on the word after, else 0."""
        sides = [0, -1, 1, 0, 0]
        for length in self.lengths:
            sides += [-1] * self.edge + [0] * (length - 2 * self.edge) + [1] * self.edge
        return np.array(sides)


class StateClasses(NamedTuple):
    """The states of each class of sound."""

    number: Ints
    letter: Ints
    pause: Ints
    other: Ints
    """Other speech, and the asides."""


@dataclass(frozen=True, eq=False)
class Topology:
    layout: Layout
    states: Ints
    fillers: Fillers = "free"
    """Whether a pause's heads and tails may come in any order, or only beside their own words."""
    pseudo_fillers: tuple[int, ...] = ()
    """States that are coarse copies of words, and soak up sound before and after the number."""

    def __post_init__(self) -> None:
        require_array("the state table", self.states, np.int32, self.layout.size, self.layout.silence + 1)
        optional = np.isin(np.arange(self.layout.size), [SPEECH, LETTER])
        require(self.states[~optional].min() >= 0 and self.states.min() >= ABSENT, "a state number is negative")
        require(self.fillers in get_args(Fillers), "the kind of fillers is unknown")
        require(len(self.pseudo_fillers) <= self.layout.silence, "there are too many pseudo-fillers")
        for state in self.pseudo_fillers:
            require_int("a pseudo-filler's state", state, 0, 2**16)

    @property
    def state_count(self) -> int:
        return max([int(self.states.max()), *self.pseudo_fillers]) + 1

    @property
    def pause_states(self) -> Ints:
        return np.unique(self.states[[PAUSE, PAUSE_HEAD, PAUSE_TAIL]])

    @property
    def any_pause(self) -> int:
        """One past the last state: the search keeps the best of `pause_states` there.

        Fillers that loop freely, at no cost, are the same as one filler that takes the best of their scores.
        """
        return self.state_count

    def classes(self, number_words: int) -> "StateClasses":
        words = self.layout.words
        number = np.unique(self.states[words < number_words])
        asides = self.states[(words >= number_words) & (words < self.layout.silence)]
        letter, other = self.states[LETTER], np.append(asides, self.states[SPEECH])
        return StateClasses(
            number, np.setdiff1d(letter, ABSENT), self.pause_states, np.setdiff1d(other, [ABSENT, *number])
        )

    def state(self, position: int, context: int | None = None) -> int:
        return int(self.states[position, self.layout.silence if context is None else context])
