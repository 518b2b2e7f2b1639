"""Trains Gaussian mixtures for the head-body-tail and filler states.

Each position first gets a mixture for all its contexts. The clips are realigned with those, and they are trained again.
A state for some contexts has too few frames to stand alone, so it is adapted from its position's. MMI may follow.
"""

import numpy as np

from digitline.acoustics.mixtures import Mixtures
from digitline.search.topology import PAUSE, SPEECH
from digitline.training.align.gaussians import Mixture, adapt, by_state, fit_mixture, fit_states, pack, variance_floor
from digitline.training.augment.examples import Scene, gather
from digitline.training.fit.mixture_mmi import discriminate
from digitline.training.fit.training_run import TrainingRun


def fit_mixtures(run: TrainingRun) -> Mixtures:
    settings = run.recipe.mixtures
    run.realign_once(lambda: pack(_fit(run, run.sample(-(-settings.scenes // 3), run.features, "Drawing scenes"))))
    scenes = run.sample(settings.scenes, run.features, "Drawing realigned scenes")
    return pack(discriminate(_fit(run, scenes), scenes, run.topology, run.vocabulary, settings.mmi_passes))


def _fit(run: TrainingRun, scenes: list[Scene]) -> list[Mixture]:
    sample = gather(scenes)
    table, settings, frames = run.topology.states, run.recipe.mixtures, sample.features
    rows = np.unique(table[table[:, 0] >= 0], axis=0)  # positions may share their states
    parents = np.zeros(table.max() + 1, int)
    parents[rows] = np.arange(len(rows))[:, None]
    divided = np.ptp(rows, axis=1) > 0
    sizes = np.where(divided, settings.edge, settings.body)
    sizes[[parents[state] for state in table[[PAUSE, SPEECH], 0] if state >= 0]] *= 4

    states, floor = table[sample.positions, sample.contexts], variance_floor(frames)
    groups = np.where(states < 0, -1, parents[states])
    general = fit_states(frames, groups, sizes, fit_states(frames, groups, sizes))
    mixtures = [
        adapt(general[parent], frames[own], settings.backing, floor) if divided[parent] else general[parent]
        for parent, own in zip(parents, by_state(states, len(parents)), strict=True)
    ]
    for word in range(len(run.topology.pseudo_fillers)):
        said = frames[run.layout.words[sample.positions] == word]
        mixtures.append(fit_mixture(said if len(said) else frames, 2, floor))
    return mixtures
