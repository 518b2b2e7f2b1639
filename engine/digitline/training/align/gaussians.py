"""Estimates a mixture of diagonal Gaussians per state, by splitting and expectation-maximisation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from digitline.acoustics.mixtures import Mixtures
from digitline.basics.arrays import Floats, Ints

_FRAMES_PER_GAUSSIAN = 25
_MOST_FRAMES_PER_GAUSSIAN = 600


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    variances: Floats

    def log_densities(self, frames: Floats) -> Floats:
        """[frame, Gaussian], weights included."""
        precisions = 1 / self.variances
        constants = np.log(self.weights) - 0.5 * (np.log(2 * np.pi * self.variances) + self.means**2 * precisions).sum(
            1
        )
        densities: Floats = constants + frames @ (self.means * precisions).T - 0.5 * frames**2 @ precisions.T
        return densities

    def shares(self, frames: Floats) -> Floats:
        """[frame, Gaussian]: the probability that each made the frame."""
        densities = self.log_densities(frames)
        shares: Floats = np.exp(densities - densities.max(1, keepdims=True))
        shares /= shares.sum(1, keepdims=True)
        return shares


def fit_mixture(frames: Floats, size: int, floor: Floats, start: Mixture | None = None, passes: int = 2) -> Mixture:
    """Grow `start` towards `size` Gaussians, as far as the frames can carry them."""
    size = max(1, min(size, len(frames) // _FRAMES_PER_GAUSSIAN))
    frames = frames[:: 1 + len(frames) // (size * _MOST_FRAMES_PER_GAUSSIAN + 2000)].astype(np.float64)
    mixture = start or Mixture(np.ones(1), frames.mean(0)[None], np.maximum(frames.var(0), floor)[None])
    for _ in range(8):
        mixture = _split(mixture, size)
        for _ in range(passes):
            mixture = _reestimate(mixture, frames, floor)
        if len(mixture.weights) >= size:
            break
    return mixture


def _split(mixture: Mixture, size: int) -> Mixture:
    heaviest = np.argsort(-mixture.weights)[: max(0, size - len(mixture.weights))]
    weights, means = mixture.weights.copy(), mixture.means.copy()
    shift = 0.2 * np.sqrt(mixture.variances[heaviest])
    weights[heaviest] /= 2
    means[heaviest] -= shift
    return Mixture(
        np.concatenate([weights, weights[heaviest]]),
        np.concatenate([means, means[heaviest] + 2 * shift]),
        np.concatenate([mixture.variances, mixture.variances[heaviest]]),
    )


def _reestimate(mixture: Mixture, frames: Floats, floor: Floats) -> Mixture:
    shares = mixture.shares(frames)
    counts = shares.sum(0)
    kept = counts >= min(4, counts.max())
    shares, counts = shares[:, kept], counts[kept, None]
    means = shares.T @ frames / counts
    return Mixture(counts[:, 0] / counts.sum(), means, np.maximum(shares.T @ frames**2 / counts - means**2, floor))


def adapt(general: Mixture, frames: Floats, backing: float, floor: Floats) -> Mixture:
    """The maximum a posteriori estimate, with each of `general`'s Gaussians counting for `backing` frames.

    Variances take more frames to estimate than means do, so theirs count for three times as many.
    """
    mixture, frames, backing = general, frames.astype(np.float64), backing + 1e-3
    for _ in range(2):
        shares = mixture.shares(frames)
        counts, sums = shares.sum(0)[:, None], shares.T @ frames
        means = (sums + backing * general.means) / (counts + backing)
        scatter = shares.T @ frames**2 - 2 * means * sums + counts * means**2 + backing * (means - general.means) ** 2
        variances = (scatter + 3 * backing * general.variances) / (counts + 3 * backing)
        weights = counts[:, 0] + backing * len(counts) * general.weights / 2
        mixture = Mixture(weights / weights.sum(), means, np.maximum(variances, floor))
    return mixture


def by_state(states: Ints, count: int) -> Sequence[Ints]:
    """For each state, where it is in `states`."""
    order = np.argsort(states, kind="stable")
    bounds = np.searchsorted(states[order], np.arange(count + 1))
    return np.split(order, bounds)[1:-1]


def fit_states(
    frames: Floats, states: Ints, sizes: Sequence[int] | Ints, start: Sequence[Mixture] | None = None
) -> list[Mixture]:
    """One mixture per entry of `sizes`. A state with no frames is given all of them, so it matches anything weakly."""
    floor = variance_floor(frames)
    fitted = []
    for state, (size, own) in enumerate(zip(sizes, by_state(states, len(sizes)), strict=True)):
        if len(own) < 3:
            fitted.append(fit_mixture(frames, 1, floor))
        else:
            fitted.append(fit_mixture(frames[own], int(size), floor, start[state] if start else None))
    return fitted


def variance_floor(frames: Floats) -> Floats:
    return np.asarray(np.maximum(0.02 * frames[:: 1 + len(frames) // 50_000].var(0), 1e-4))


def pack(mixtures: Sequence[Mixture]) -> Mixtures:
    weights, means, variances = (np.concatenate(part).astype(np.float32) for part in zip(*mixtures, strict=True))
    return Mixtures(np.array([len(m.weights) for m in mixtures], np.int32), np.log(weights), means, variances)
