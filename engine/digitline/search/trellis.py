"""The small graphs that a transcript is aligned against."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from digitline.basics.arrays import Floats, Ints
from digitline.search.graph import Graph, Role

ALWAYS = 2**30


class Trellis(NamedTuple):
    state: Ints
    """Per node: the column of the scores it reads."""
    first_frame: Ints
    last_frame: Ints
    starts: NDArray[np.bool_]
    ends: NDArray[np.bool_]
    source: Ints
    """Per arc, self-loops included."""
    target: Ints
    weight: Floats


def chain(
    states: Sequence[int] | Ints,
    optional: ArrayLike = False,
    first_frame: ArrayLike = 0,
    last_frame: ArrayLike = ALWAYS,
) -> Trellis:
    """Nodes in a row, each held for a frame or more within its own time limits. Lone optional ones can be skipped."""
    count = len(states)
    nodes = np.arange(count, dtype=np.int32)
    skippable = np.broadcast_to(optional, count)
    skips = nodes[:-2][skippable[1:-1]]
    source = np.concatenate([nodes, nodes[:-1], skips])
    return Trellis(
        state=np.array(states, np.int32),
        first_frame=np.full(count, first_frame, np.int32),
        last_frame=np.full(count, last_frame, np.int32),
        starts=nodes <= skippable[0],
        ends=nodes >= count - 1 - int(skippable[-1]),
        source=source,
        target=np.concatenate([nodes, nodes[1:], skips + 2]),
        weight=np.zeros(len(source), np.float32),
    )


def from_graph(graph: Graph) -> Trellis:
    """Every path of the decoding graph, ending anywhere.

    The nodes of a speech filler share one state, so only its last one loops. Otherwise a sum over paths would count the
    same stretch of speech many times over, which the search does not.
    """
    count = len(graph.state)
    arcs: dict[tuple[int, int], float] = {}
    for node, junction in enumerate(graph.exit.tolist()):
        if junction < 0:
            arcs[node, node + 1] = 0
        else:
            for entry in range(graph.first_entry[junction], graph.first_entry[junction + 1]):
                arcs[node, int(graph.entry_node[entry])] = -float(graph.entry_cost[entry])
        counting = junction < 0 and graph.role[node] in (Role.SPEECH, Role.LETTER)
        if graph.role[node] != Role.BREAK and not counting:
            arcs[node, node] = 0
    source, target = np.array(list(arcs), np.int32).T.copy()
    return Trellis(
        state=graph.state,
        first_frame=np.zeros(count, np.int32),
        last_frame=np.full(count, ALWAYS, np.int32),
        starts=np.isin(np.arange(count), graph.entry_node[: graph.first_entry[1]]),
        ends=np.ones(count, bool),
        source=source,
        target=target,
        weight=np.array(list(arcs.values()), np.float32),
    )


def runs(values: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and where it ends."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    return starts, np.append(starts[1:], len(values))[: len(starts)]
