"""Duration tables from aligned frames, for each kind of duration model."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from digitline.basics.arrays import Floats, Ints
from digitline.search.settings import SHARES, STATE_FRAMES, WORD_FRAMES, Durations
from digitline.search.topology import Layout
from digitline.search.trellis import runs
from digitline.training.align.contexts import word_tokens
from digitline.training.align.gaussians import fit_mixture
from digitline.training.recipe import DurationSection

_RAREST = 1e-4
"""No duration is less likely than this: callers drawl and gabble more than any corpus."""
_OUT_OF_BOUNDS = 10.0
_LENGTHS = np.arange(1, 4 * STATE_FRAMES)


def estimate_durations(alignments: Iterable[Ints], layout: Layout, settings: DurationSection) -> Durations:
    """Costs are shifted to average zero, so that weighing them more does not also act as a penalty per word."""
    states, shares, words = defaultdict(list), defaultdict(list), defaultdict(list)
    for positions in alignments:
        for start, end, word in word_tokens(positions, layout):
            words[word].append(end - start)
            for first, last in zip(*runs(positions[start:end]), strict=True):
                states[int(positions[start + first])].append(last - first)
                shares[int(positions[start + first])].append(SHARES * (last - first) // (end - start))

    tables = Durations.none(layout)
    for position, frames in states.items():
        own = np.array(frames)
        if settings.states == "normalised":
            tables.share[position] = _centred(_histogram(np.array(shares[position]), SHARES, 0.6))
        elif settings.states == "bounded":
            lengths = np.arange(STATE_FRAMES)
            tables.leave[position] = _OUT_OF_BOUNDS * ((lengths < own.min()) | (lengths > own.max()))
        else:
            fit = {"none": _geometric, "expanded": _expanded, "histogram": _state_histogram}[settings.states]
            tables.stay[position, 1:], tables.leave[position, 1:] = _hazards(fit(own))
    for word, frames in words.items():
        own, lengths = np.array(frames), np.arange(WORD_FRAMES)
        if settings.words == "bounded":
            tables.word[word] = _OUT_OF_BOUNDS * ((lengths < own.min()) | (lengths > own.max()))
        elif settings.words == "histogram":
            tables.word[word] = _centred(_histogram(own, WORD_FRAMES, 1.5))
        if settings.mixtures:
            tables.mixture[word] = _mixture_costs(own)
    return tables


def _histogram(values: Ints, size: int, blur: float) -> Floats:
    counts = gaussian_filter1d(np.bincount(np.minimum(values, size - 1), minlength=size).astype(float), blur)
    shares: Floats = (counts / counts.sum() + _RAREST) / (1 + size * _RAREST)
    return shares


def _centred(probabilities: Floats) -> Floats:
    costs: Floats = probabilities @ np.log(probabilities) - np.log(probabilities)
    return costs


def _geometric(frames: Ints) -> Floats:
    """What a plain self-loop implies."""
    leave = min(1 / frames.mean(), 0.95)
    return np.asarray(leave * (1 - leave) ** (_LENGTHS - 1))


def _state_histogram(frames: Ints) -> Floats:
    slow_tail = 0.01 * _geometric(frames * 3)
    counts = np.bincount(np.minimum(frames, len(_LENGTHS)) - 1, minlength=len(_LENGTHS)).astype(float)
    return np.asarray(0.99 * gaussian_filter1d(counts, 0.5) / len(frames) + slow_tail)


def _expanded(frames: Ints) -> Floats:
    """The state as two in a row with the same scores: each loops, and the second can be skipped."""

    def distribution(parameters: Floats) -> Floats:
        first, second, skip = expit(np.clip(parameters, -6, 6))
        one, two = ((1 - loop) * loop ** (_LENGTHS - 1) for loop in (first, second))
        return np.asarray(skip * one + (1 - skip) * np.append(0, np.convolve(one, two))[: len(one)])

    counts = np.bincount(np.minimum(frames, len(_LENGTHS)) - 1, minlength=len(_LENGTHS))
    best = minimize(lambda p: -counts @ np.log(distribution(p) + 1e-300) / len(frames), [0.3, -0.3, -0.5])
    return distribution(best.x)


def _hazards(probabilities: Floats) -> tuple[Floats, Floats]:
    """Costs of staying and of leaving, frame by frame, that add up to the cost of each duration."""
    probabilities = (probabilities + 1e-300) / probabilities.sum()
    surviving = np.cumsum(probabilities[::-1])[::-1]
    stay, leave = -np.log(surviving[1:] / surviving[:-1]), -np.log(probabilities / surviving)
    return stay[: STATE_FRAMES - 1], leave[: STATE_FRAMES - 1] + probabilities @ np.log(probabilities)


def _mixture_costs(frames: Ints) -> Floats:
    """The number of Gaussians is the one with the best likelihood, less the BIC's charge for its parameters."""
    column, floor = frames[:, None].astype(float), np.ones(1)
    best = max(
        (fit_mixture(column, size, floor, passes=20) for size in range(1, 6)),
        key=lambda m: logsumexp(m.log_densities(column), 1).sum() - 1.5 * len(m.weights) * np.log(len(frames)),
    )
    densities = np.logaddexp(logsumexp(best.log_densities(np.arange(WORD_FRAMES)[:, None] * 1.0), 1), np.log(_RAREST))
    return np.asarray(densities.max() - densities)
