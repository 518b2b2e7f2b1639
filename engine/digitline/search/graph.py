"""Builds the digit-loop graph.

The graph is made of *units*, each a left-to-right chain of *nodes*, which run from one *junction* to another. A word
is three units. The junction between two words is named after both, which is how only matching heads and tails meet:

    tail(five, before two) -> [five|two] -> head(two, after five) -> [body of two] -> body -> [end of two] -> tails
                               short pause loops here
    tail(five, before silence) -> [after] ->  break  -> [open] -> head(any word, after silence)
                                                        fillers loop here

With `shared_tails`, the words before which "five" ends in the same states share one tail and one junction. A word's
end then costs a few tokens, however large the vocabulary.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.numbers.grammar import Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.settings import SearchSettings
from digitline.search.topology import ABSENT, LETTER, PAUSE, PAUSE_HEAD, PAUSE_TAIL, SPEECH, Topology

SHORTEST_SPEECH = 5
SHORTEST_LETTER = 8
_PAUSE_COST = 0.01  # so that staying in a pause always beats leaving it for another


class Role(IntEnum):
    """What a unit stands for. `wordgraph.pxd` has the same list."""

    PAUSE = 0
    SHORT_PAUSE = 1
    BREAK = 2
    """The first frame of a long pause. It lets a path that has just said a word meet one that has not at a junction."""
    SPEECH = 3
    LETTER = 4
    ASIDE = 5
    """A whole word that adds no digits, such as "um". It loops with the fillers, and is no word's context."""
    HEAD = 6
    BODY = 7
    TAIL = 8


@dataclass(frozen=True, eq=False)
class Graph:
    """Flat arrays. Junction 0 is the start."""

    state: Ints
    """Per node: the state that scores it."""
    position: Ints
    role: Ints
    word: Ints
    exit: Ints
    """Per node: the junction it leads to, or -1 if it leads to the next node."""
    resting: Ints
    """Per node: 0, unless a path may end there. 1 before any word, 2 after a whole number, 3 after "double"."""
    first_entry: Ints
    """Per junction, and one more: where its entries begin."""
    entry_node: Ints
    entry_cost: Floats


def build_graph(topology: Topology, vocabulary: Vocabulary, settings: SearchSettings) -> Graph:
    return _Builder(topology, vocabulary, settings).build()


class _Builder:
    def __init__(self, topology: Topology, vocabulary: Vocabulary, settings: SearchSettings) -> None:
        self.topology, self.layout, self.vocabulary = topology, topology.layout, vocabulary
        self.settings = settings
        self.words = range(vocabulary.number_words)
        self.bound = topology.fillers == "bound"
        self.pause = topology.state(PAUSE) if self.bound else topology.any_pause
        self.junctions: dict[Hashable, int] = {"start": 0}
        self.entries: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.nodes: list[tuple[int, int, int, int, int, int]] = []

    def build(self) -> Graph:
        word_states = self.topology.states[self.layout.words < self.layout.silence]
        contextual = self.bound or bool(np.ptp(word_states, axis=1).any())
        self.add_pauses("start", resting=1)
        self.add_speech(["start"], "start", resting=1)
        self.add_pauses("open", resting=2)
        self.add_speech(["after", "open"], "open", resting=2)
        self.add_unit(["after"], "open", Role.BREAK, [(PAUSE, self.pause)], resting=2)
        pause, resting = [(PAUSE, self.pause)], 3 if self.settings.open_endings else 0
        self.add_unit(["after repeat", "repeat"], "repeat", Role.PAUSE, pause, cost=_PAUSE_COST, resting=resting)
        for word in self.words:
            self.add_word(word, contextual)
        if contextual:
            for left in self.words:
                for rights in self.followers(left):
                    self.add_join(left, rights)

        entries = [self.entries[junction] for junction in range(len(self.junctions))]
        state, position, role, word_of, exit_to, resting = np.array(self.nodes, np.int32).T.copy()
        return Graph(
            state, position, role, word_of, exit_to, resting,
            first_entry=np.cumsum([0, *map(len, entries)], dtype=np.int32),
            entry_node=np.array([node for group in entries for node, _ in group], np.int32),
            entry_cost=np.array([cost for group in entries for _, cost in group], np.float32),
        )  # fmt: skip

    def add_pauses(self, junction: Hashable, resting: int) -> None:
        for state in (self.pause, *self.topology.pseudo_fillers):
            self.add_unit([junction], junction, Role.PAUSE, [(PAUSE, state)], cost=_PAUSE_COST, resting=resting)

    def add_speech(self, sources: Sequence[Hashable], target: Hashable, resting: int) -> None:
        for position, role, length in (SPEECH, Role.SPEECH, SHORTEST_SPEECH), (LETTER, Role.LETTER, SHORTEST_LETTER):
            if self.topology.state(position) != ABSENT:
                chain = self.chain([position] * length)
                cost = self.settings.speech_cost + (self.settings.letter_cost if position == LETTER else 0)
                self.add_unit(sources, target, role, chain, cost=cost, resting=resting)
        for word in range(len(self.words), self.layout.silence):
            chain = self.chain(self.layout.positions(word))
            self.add_unit(sources, target, Role.ASIDE, chain, word, self.settings.aside_cost)

    def followers(self, left: int) -> list[list[int]]:
        """The words that may come next, in groups that share a junction."""
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for right in self.words:
            if not (self.vocabulary.is_repeat(left) and self.vocabulary.kind(right) >= Kind.MULTIPLIER):
                tail = tuple(self.chain(self.layout.positions(left)[-self.layout.edge :], right))
                groups[tail if self.settings.shared_tails and not self.bound else right].append(right)
        return list(groups.values())

    def add_word(self, word: int, contextual: bool) -> None:
        """The word's body, and the head and tail it has beside silence."""
        repeat = self.vocabulary.is_repeat(word)
        edge = self.layout.edge
        before: list[Hashable] = ["start", "open"] if repeat else ["start", "open", "repeat"]
        rest = "repeat" if repeat else "open"
        after: Hashable = ("after repeat" if repeat else "after") if contextual else rest
        if self.bound:
            self.add_unit(before, ("before", word), Role.PAUSE, self.chain([PAUSE_TAIL], word))
            before, after = ["start", ("before", word)], ("after", word)
            self.add_unit([after], rest, Role.PAUSE, self.chain([PAUSE_HEAD], word))
        for source in before:  # a head each, since only paths that meet at a junction all reach the word graph
            self.add_head([source], word, None)
        body = self.chain(self.layout.positions(word)[edge:-edge])
        self.add_unit([("body", word)], ("end", word), Role.BODY, body, word)
        self.add_tail(word, None, after)

    def add_join(self, left: int, rights: list[int]) -> None:
        right = rights[0]
        join = (left, right)
        self.add_tail(left, right, join)
        pauses = [[(PAUSE, self.pause)]]
        if self.bound:
            head, tail = self.chain([PAUSE_HEAD], left), self.chain([PAUSE_TAIL], right)
            pauses = [head + tail, head + pauses[0] + tail]
        for chain in pauses:
            self.add_unit([join], ("paused", join), Role.SHORT_PAUSE, chain)
        for right in rights:
            self.add_head([join, ("paused", join)], right, left)

    def add_head(self, sources: Sequence[Hashable], word: int, left: int | None) -> None:
        chain = self.chain(self.layout.positions(word)[: self.layout.edge], left)
        large = self.vocabulary.kind(word) in (Kind.NUMBER, Kind.MULTIPLIER)
        cost = self.settings.word_cost + (self.settings.large_word_cost if large else 0)
        self.add_unit(sources, ("body", word), Role.HEAD, chain, word, cost)

    def add_tail(self, word: int, right: int | None, target: Hashable) -> None:
        chain = self.chain(self.layout.positions(word)[-self.layout.edge :], right)
        self.add_unit([("end", word)], target, Role.TAIL, chain, word)

    def chain(self, positions: Sequence[int], context: int | None = None) -> list[tuple[int, int]]:
        return [(position, self.topology.state(position, context)) for position in positions]

    def add_unit(
        self,
        sources: Sequence[Hashable],
        target: Hashable,
        role: Role,
        chain: Sequence[tuple[int, int]],
        word: int = -1,
        cost: float = 0.0,
        resting: int = 0,
    ) -> None:
        for source in sources:
            self.entries[self.junction(source)].append((len(self.nodes), cost))
        for index, (position, state) in enumerate(chain, 1):
            self.nodes.append(
                (state, position, role, word, self.junction(target) if index == len(chain) else -1, resting)
            )

    def junction(self, name: Hashable) -> int:
        return self.junctions.setdefault(name, len(self.junctions))
