"""Discriminative training of mixtures: boosted maximum mutual information, by the extended Baum-Welch update."""

from collections.abc import Sequence

import numpy as np

from digitline.basics.arrays import Floats
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import Topology
from digitline.training.align.gaussians import Mixture, by_state, pack, variance_floor
from digitline.training.augment.examples import Scene
from digitline.training.fit.targets import Targets
from digitline.training.progress import track

_SCALE = 0.2
"""Brings the scores of mixtures to the size of a network's, which is what `Targets` takes."""
_BOOST = 0.3
"""A frame's handicap for the right word, so that near misses are learnt from too."""
_NEGLIGIBLE = 0.01
_INERTIA, _INERTIA_FRAMES = 2, 30
"""A Gaussian's old values count for this many times the frames that it wrongly won, and this many more."""
_MOST_NARROWING = 0.7


def discriminate(
    mixtures: list[Mixture], scenes: Sequence[Scene], topology: Topology, vocabulary: Vocabulary, passes: int
) -> list[Mixture]:
    """Each pass moves the states of the right words towards their frames, and those of rival strings away."""
    if not passes:
        return mixtures
    targets, layout = Targets(topology, vocabulary), topology.layout
    frames = np.concatenate([scene.features for scene in scenes])
    floor = variance_floor(frames)
    boosts = np.zeros((layout.silence + 1, len(mixtures)), np.float32)
    for word, states in zip(layout.words, topology.states, strict=True):
        boosts[word, states[states >= 0]] = _BOOST
    for number in range(1, passes + 1):
        scorer, found, start = pack(mixtures).scorer(), [], 0
        for scene in track(scenes, f"MMI, pass {number} of {passes}"):
            scores = scorer.score(scene.features) * np.float32(_SCALE) - boosts[layout.words[scene.positions]]
            gradient = targets(scores[None], topology.states[scene.positions, scene.contexts][None], True)[1][0]
            times, states = np.nonzero(np.abs(gradient) > _NEGLIGIBLE)
            found.append((times + start, states, -gradient[times, states]))
            start += len(scores)
        times, states, pulls = (np.concatenate(column) for column in zip(*found, strict=True))
        mixtures = [
            _update(mixture, frames[times[own]].astype(np.float64), pulls[own], floor)
            for mixture, own in zip(mixtures, by_state(states, len(mixtures)), strict=True)
        ]
    return mixtures


def _update(mixture: Mixture, frames: Floats, pulls: Floats, floor: Floats) -> Mixture:
    """`pulls` is how much each frame should draw the state towards it, or if negative push it away."""
    shares = mixture.shares(frames) * pulls[:, None]
    inertia = _INERTIA_FRAMES - _INERTIA * shares[pulls < 0].sum(0)[:, None]
    counts = shares.sum(0)[:, None] + inertia
    means = (shares.T @ frames + inertia * mixture.means) / counts
    variances = (shares.T @ frames**2 + inertia * (mixture.variances + mixture.means**2)) / counts - means**2
    return Mixture(
        mixture.weights, means, np.maximum(variances, np.maximum(_MOST_NARROWING * mixture.variances, floor))
    )
