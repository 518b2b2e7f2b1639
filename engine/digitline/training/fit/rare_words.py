"""Makes up for a network's dislike of what it has seldom heard, which turns "plus" into "one" and "Q" into "two"."""

from collections import Counter
from dataclasses import replace

import numpy as np

from digitline.acoustics.network import Network
from digitline.numbers.grammar import Kind
from digitline.search.topology import LETTER
from digitline.training.fit.training_run import TrainingRun

_FEW = 150
"""Spoken examples of an aside."""
_BONUS = 1.5
"""Added to a state's score in every frame. More begins to cost real digits."""


def favour_rare_words(run: TrainingRun, network: Network) -> Network:
    """Corrections get nothing, since a false one loses the number."""
    if run.adapting:  # the model that it started from has had its bonus
        return network
    vocabulary, topology = run.vocabulary, run.topology
    spoken = Counter(label for clip in run.clips if not clip.patched for label in clip.labels)
    positions = [LETTER] if vocabulary.letters else []
    for word in range(vocabulary.number_words, len(vocabulary.words)):
        if spoken[word] < _FEW and vocabulary.kind(word) not in (Kind.CORRECTION, Kind.RESTART):
            positions += topology.layout.positions(word)
    *hidden, last = network.layers
    bonus = np.isin(np.arange(network.states), topology.states[positions]) * np.float32(_BONUS)
    return Network((*hidden, replace(last, biases=last.biases + bonus)))
