"""What a batch of scores should have been: forward-backward targets, and the gradient of the MMI criterion."""

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import build_graph
from digitline.search.settings import SearchSettings
from digitline.search.topology import Topology
from digitline.search.trellis import chain, from_graph, runs
from digitline.search.viterbi import forward_backward

_SCALE = 0.5
"""Neighbouring frames say much the same thing, so their scores count for less than their sum."""
_TOLERANCE = 2
"""Frames by which a state may stray from its alignment."""
_BOOST = 0.1
"""Among the rivals, the right state loses this share of its likelihood in each frame. So it has to win by a margin."""
_RIVALS = SearchSettings(word_cost=1, large_word_cost=1, aside_cost=2, speech_cost=2, shared_tails=True)


class Targets:
    def __init__(self, topology: Topology, vocabulary: Vocabulary) -> None:
        self._pauses = topology.pause_states
        self._rivals = from_graph(build_graph(topology, vocabulary, _RIVALS))

    def __call__(self, scores: Floats, states: Ints, with_mmi: bool) -> tuple[Floats, Floats]:
        """For scores [scene, frame, state]: each state's probability given the right words, and the MMI gradient.

        The gradient is the state's probability over all strings less its probability given the right one.
        """
        likelihoods = np.exp(np.maximum(_SCALE * (scores - scores.max(2, keepdims=True)), -20))
        best_pause = self._pauses[likelihoods[:, :, self._pauses].argmax(2)][:, :, None]
        likelihoods = np.concatenate([likelihoods, np.take_along_axis(likelihoods, best_pause, 2)], 2)
        right, rivals = np.zeros_like(likelihoods), np.zeros_like(likelihoods)
        for scene, own in enumerate(states):
            starts, ends = runs(own)
            aligned = chain(own[starts], False, starts - _TOLERANCE, ends - 1 + _TOLERANCE)
            aligned.ends[:] = True
            if not forward_backward(likelihoods[scene], aligned, right[scene]):
                right[scene, np.arange(len(own)), own] = 1
            handicap = 1 - _BOOST * right[scene]
            handicap[:, -1] = 1 - _BOOST * right[scene][:, self._pauses].sum(1)
            if not (with_mmi and forward_backward(likelihoods[scene] * handicap, self._rivals, rivals[scene], 1e-6)):
                rivals[scene] = right[scene]
        # The search takes the best of the pause states, so that one gets the gradient of them all.
        gradient = rivals - right
        pause = gradient[:, :, self._pauses].sum(2, keepdims=True) + gradient[:, :, -1:]
        gradient[:, :, self._pauses] = 0
        np.put_along_axis(gradient, best_pause, pause, 2)
        return right[:, :, :-1], gradient[:, :, :-1]
