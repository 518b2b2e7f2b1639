"""Aligning transcripts with no model to begin from: guess, fit Gaussians, realign, split, and again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAME_SAMPLES
from digitline.search.trellis import ALWAYS, chain
from digitline.search.viterbi import viterbi
from digitline.training.align.gaussians import Mixture, fit_states, pack
from digitline.training.progress import track

SILENCE = 0
"""The state of pauses, among phones as in a layout."""

_SIZES = (1, 1, 1, 2, 2, 2, 4, 4, 4, 8, 8)


@dataclass(eq=False)
class Script:
    """A transcript as a row of nodes: each word's states, with an optional pause on either side of every word."""

    states: Ints
    word: Ints
    """Per node: which word of the transcript, or -1 for a pause."""
    first_frame: Ints
    last_frame: Ints

    @classmethod
    def of(cls, words: Sequence[Sequence[int]], spans: Ints | None = None, slack: int = 0) -> "Script":
        """With `spans`, each word stays within `slack` frames of where it is known to be."""
        states, word = [SILENCE], [-1]
        for index, own in enumerate(words):
            states += [*own, SILENCE]
            word += [index] * len(own) + [-1]
        limits = np.tile([0, ALWAYS], (len(words) + 1, 1))
        if spans is not None:
            limits[:-1] = spans + np.array([-slack, slack - 1])
        return cls(np.array(states), np.array(word), *limits[word].T)

    def align(self, scores: Floats, columns: Ints | None = None) -> Ints | None:
        """The node at each frame. `columns` says which score each node reads, if not that of its state."""
        states = self.states if columns is None else columns
        return viterbi(scores, chain(states, self.word < 0, self.first_frame, self.last_frame))

    def guess(self, samples: Floats, trimmed: bool = False) -> Ints:
        """Spread the words' nodes evenly over the loud frames. A trimmed clip has too little pause to show a floor."""
        frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
        level = 10 * np.log10(frames.var(axis=1) + 1e-10)
        floor = max(np.percentile(level, 10), level.max() - 50)
        least = floor + 0.35 * (level.max() - floor)
        loud = np.flatnonzero(level >= (min(least, max(level.max() - 39, level.min() + 6)) if trimmed else least))
        nodes = np.flatnonzero(self.word >= 0)
        path = np.zeros(len(frames), int)
        if len(nodes):
            path[loud] = nodes[np.arange(len(loud)) * len(nodes) // len(loud)]
        return path

    def spans(self, path: Ints) -> Ints:
        """Each word's first frame, and the one after its last."""
        pauses = np.flatnonzero(self.word < 0)
        return np.stack([np.searchsorted(path, pauses[:-1], "right"), np.searchsorted(path, pauses[1:], "left")], 1)


def bootstrap(
    features: Sequence[Floats], scripts: Sequence[Script], labels: Sequence[Ints], state_count: int, title: str
) -> list[Mixture]:
    """Viterbi training from a first guess at each frame's state."""
    frames, states = np.concatenate(features), list(labels)
    mixtures = None
    for size in track(_SIZES, title):
        if mixtures:
            scorer = pack(mixtures).scorer()
            for index, (own, script) in enumerate(zip(features, scripts, strict=True)):
                path = script.align(scorer.score(own))
                states[index] = np.full(len(own), -1) if path is None else script.states[path]
        sizes = np.full(state_count, size)
        sizes[SILENCE] *= 4
        mixtures = fit_states(frames, np.concatenate(states), sizes, mixtures)
    assert mixtures
    return mixtures


def spread(count: int, most: int) -> range:
    """At most `most` indices, evenly spaced."""
    return range(0, count, max(1, -(-count // most)))
