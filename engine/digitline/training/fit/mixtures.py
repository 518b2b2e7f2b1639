"""Trains Gaussian mixtures for the head-body-tail and filler states, realigns with them, and trains them again."""

import numpy as np

from digitline.acoustics.mixtures import Mixtures
from digitline.search.topology import FIRST_WORD_POSITION, PAUSE, SPEECH
from digitline.training.align.gaussians import Mixture, fit_mixture, fit_states, pack, variance_floor
from digitline.training.fit.training_run import Job


def fit_mixtures(job: Job) -> Mixtures:
    first = _fit(job, "Drawing scenes", None)
    job.realign_once(lambda: pack(first))
    return pack(_fit(job, "Drawing realigned scenes", first))


def _fit(job: Job, title: str, start: list[Mixture] | None) -> list[Mixture]:
    topology, layout, settings = job.topology, job.layout, job.recipe.mixtures
    sample = job.sample(settings.scenes, job.features, title)
    # A head or tail that depends on its context has a fraction of the body's frames, so it gets fewer Gaussians.
    sizes = np.full(topology.states.max() + 1, settings.edge)
    for position, states in enumerate(topology.states):
        if states.min() == states.max() >= 0 and (position >= FIRST_WORD_POSITION or not layout.sides[position]):
            sizes[states[0]] = settings.body * (4 if position in (PAUSE, SPEECH) else 1)
    mixtures = fit_states(sample.features, topology.states[sample.positions, sample.contexts], sizes, start)
    floor = variance_floor(sample.features)
    for word in range(len(topology.pseudo_fillers)):
        own = sample.features[layout.words[sample.positions] == word]
        mixtures.append(fit_mixture(own if len(own) else sample.features, 2, floor))
    return mixtures
