"""Trains the network under one learning-rate schedule, in three parts.

1. Cross-entropy against the alignments of the flat start.
2. The same, after the network has realigned the clips.
3. Cross-entropy against forward-backward targets, plus MMI against the whole decoding graph.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from digitline.acoustics.network import Network
from digitline.basics.arrays import Floats, Ints
from digitline.features.spec import BANDS
from digitline.training.augment.examples import SCENE_FRAMES, Scene
from digitline.training.data.clips import NO_PHONE
from digitline.training.fit.descent import Checkpoint, descend, make_optimisers, rate_share
from digitline.training.fit.targets import Targets
from digitline.training.fit.torch_network import TorchNetwork, shapes_of
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import track
from digitline.training.recipe import NetworkSection

_REALIGN_AT = 0.25
_SEQUENCE_FROM = 0.4
_USES, _ECHO = 3, 50
"""A scene costs as much to make as to learn from, so each is used several times, this many steps apart, masked anew."""
_PRIOR_SCENES = 600
_PRIOR_SHARE = 0.5
_PHONE_WEIGHT = 0.5
_OUT_OF_THE_RUNNING = -50.0


class Batch(NamedTuple):
    features: Tensor
    states: Ints
    phones: Tensor


Draw = Callable[[int, int], Batch]
"""Makes the batch of a step, of about so many frames."""


def fit_network(run: TrainingRun) -> Network:
    start = run.initial.acoustics if run.initial and isinstance(run.initial.acoustics, Network) else None
    lookahead = start.lookahead if start else sum(layer.ahead for layer in run.recipe.network.layers)
    trainer = NetworkTrainer(run, run.recipe.network, run.features.size, _fresh(run, lookahead), start, "network")
    if start and run.adapting and run.recipe.keep_first_pass:
        return _fit_new_outputs(trainer, start, sum(run.layout.lengths[word] for word in run.new_words))
    trainer.run_until(_REALIGN_AT / 2 if start else _REALIGN_AT)
    run.realign_once(lambda: trainer.network.export())
    trainer.draw = _fresh(run, lookahead)
    trainer.run_until(1)
    return trainer.network.export()


def _fit_new_outputs(trainer: "NetworkTrainer", start: Network, count: int) -> Network:
    """Only the last `count` outputs are trained. All the others score exactly as they did."""
    network, old = trainer.network, start.states - count
    network.eval().trunk.requires_grad_(False)
    for parameter in network.head.weight, network.head.bias, network.offsets:
        is_new = (torch.arange(len(parameter)) >= old).view(-1, *[1] * (parameter.ndim - 1))
        parameter.register_hook(is_new.mul)  # type: ignore[no-untyped-call]
    trainer.optimisers = [torch.optim.Adam([network.head.weight, network.head.bias, network.offsets])]
    trainer.run_until(1 if count else 0)
    (*hidden, last), trained = start.layers, network.export(centred=False).layers[-1]
    weights, scales, biases = (
        np.concatenate([getattr(last, name)[:old], getattr(trained, name)[old:]])
        for name in ("weights", "scales", "biases")
    )
    return Network((*hidden, replace(last, weights=weights, scales=scales, biases=biases)))


def _fresh(run: TrainingRun, lookahead: int) -> Draw:
    scenes, scored = run.scenes(), slice(SCENE_FRAMES - lookahead)

    @lru_cache(_USES * (_ECHO + 1))
    def part(number: int, size: int) -> list[Scene]:
        rng = np.random.default_rng([run.recipe.seed, number])
        return [scenes.draw(rng, run.features) for _ in range(size)]

    def draw(step: int, frames: int) -> Batch:
        rng, size = np.random.default_rng([run.recipe.seed, 1, step]), -(-frames // SCENE_FRAMES)
        drawn = [scene for use in range(_USES) for scene in part(step + use * _ECHO, -(-size // _USES))][:size]
        features = np.stack([scene.features for scene in drawn])
        if run.features.kind == "logmel":
            for own in features:
                _mask(own, rng)
        return Batch(
            torch.from_numpy(features),
            np.stack([run.topology.states[scene.positions, scene.contexts][scored] for scene in drawn]),
            torch.from_numpy(np.stack([scene.phones[scored] for scene in drawn])),
        )

    return draw


class NetworkTrainer:
    """Serves the first pass's network and the second pass's head alike. It resumes from its checkpoint."""

    def __init__(
        self, run: TrainingRun, settings: NetworkSection, inputs: int, draw: Draw, start: Network | None, name: str
    ) -> None:
        torch.manual_seed(run.recipe.seed)
        torch.set_flush_denormal(True)
        self.run, self.settings, self.draw, self._name = run, settings, draw, name
        self._adapting = run.adapting and start is not None
        self._sequence_from = 0 if self._adapting and run.recipe.retrain else _SEQUENCE_FROM
        if (
            self._adapting and not run.recipe.retrain
        ):  # a model that knows the words is only nudged, so that it keeps what this data does not show
            nudge = {"steps": -(-self.settings.steps // 4), "learning_rate": self.settings.learning_rate / 10}
            self.settings = self.settings.model_copy(update=nudge)
        states = run.topology.state_count
        phones = max((int(clip.phones.max()) + 1 for clip in run.clips if clip.phones is not None), default=0)
        shapes = shapes_of(start) if start else self.settings.layers
        self.network = network = TorchNetwork(inputs, shapes, states, phones, self.settings.dropout)

        sample = draw(self.settings.steps, _PRIOR_SCENES * SCENE_FRAMES)
        counts = np.bincount(sample.states.ravel(), minlength=states)
        prior = torch.from_numpy(np.log(counts + 10))
        self.lacking = counts == 0
        with torch.no_grad():
            network.offsets.copy_(_PRIOR_SHARE * (prior.mean() - prior))
            network.head.bias[:states] = prior - prior.mean()
        if start:
            network.adopt(start, sample.features[:64], with_head=self._adapting)
        if self._adapting:
            network.suit_priors(sample.features, torch.from_numpy(sample.states).long())
            if run.new_words:
                _score_like_other_asides(network, run)

        self.rate = self.settings.learning_rate * (0.5 if start else 1)
        self.optimisers = make_optimisers(network, matrix_decay=0.08, other_decay=0.01)
        self.targets = Targets(run.topology, run.vocabulary)

    @cached_property
    def _checkpoint(self) -> Checkpoint:
        path = self.run.checkpoint(self._name, ".pt")
        return Checkpoint(path, self._name, self.settings.steps, self.network, self.optimisers)

    def run_until(self, progress: float) -> None:
        steps = range(self._checkpoint.done, int(self.settings.steps * progress))
        batches = track(self._batches(steps), f"Training the {self._name}", len(steps))
        for step, batch in zip(steps, batches, strict=True):
            self._checkpoint.count_step(self.step(step, batch), step == steps[-1])

    def _batches(self, steps: range) -> Iterator[Batch]:
        """Each is drawn while the one before is trained on."""
        with ThreadPoolExecutor(1) as pool:
            coming = None
            for step in steps:
                ready, coming = coming, pool.submit(self.draw, step, self.settings.batch * SCENE_FRAMES)
                if ready:
                    yield ready.result()
            if coming:
                yield coming.result()

    def step(self, step: int, batch: Batch) -> float:
        settings, progress = self.settings, step / self.settings.steps
        torch.manual_seed(self.run.recipe.seed << 32 | step)
        logits, phone_logits = self.network(batch.features)
        if self._adapting:  # states that this data lacks, as other speech may be, would learn never to win
            lacking = self.lacking & ~np.isin(np.arange(len(self.lacking)), batch.states)
            logits = logits.masked_fill(torch.from_numpy(lacking), _OUT_OF_THE_RUNNING)
        wanted = torch.from_numpy(batch.states).long().flatten()
        loss = torch.zeros(())
        if progress >= self._sequence_from and (settings.mmi or settings.targets == "forward-backward"):
            scores = logits + self.network.offsets
            soft, gradient = self.targets(scores.detach().numpy(), batch.states, settings.mmi > 0)
            loss = settings.mmi * (scores * torch.from_numpy(gradient)).sum() / len(wanted)
            if settings.targets == "forward-backward":
                wanted = torch.from_numpy(soft).flatten(0, 1)
        cross_entropy = functional.cross_entropy(logits.flatten(0, 1), wanted, ignore_index=-1)
        loss = loss + cross_entropy
        if (batch.phones != NO_PHONE).any() and phone_logits.shape[2]:
            phones = functional.cross_entropy(phone_logits.flatten(0, 1), batch.phones.flatten(), ignore_index=NO_PHONE)
            loss = loss + _PHONE_WEIGHT * phones

        descend(self.network, self.optimisers, loss, self.rate * rate_share(step, settings.steps, 60), most_norm=5)
        return cross_entropy.item()


@torch.no_grad()
def _score_like_other_asides(network: TorchNetwork, run: TrainingRun) -> None:
    """The states of a new word were copied from that of other speech, which is far more common than they are."""
    words = run.layout.words
    old = run.topology.states[(words >= run.vocabulary.number_words) & (words < run.new_words.start), -1]
    new = run.topology.states[np.isin(words, run.new_words), -1]
    network.offsets[torch.from_numpy(new)] = network.offsets[torch.from_numpy(old)].median() if len(old) else 0


def _mask(features: Floats, rng: Generator) -> None:
    """Blot out a few bands or frames, so that no one cue is relied on."""
    bands = features.reshape(len(features), 2, BANDS + 1)[:, :, :BANDS]
    for _ in range(rng.integers(3)):
        low, start = rng.integers(BANDS), rng.integers(-80, len(features))
        blot = bands[max(0, start) : max(1, start + 160), :, low : low + rng.integers(1, 5)]
        blot[:] = blot.mean()
    for _ in range(rng.integers(3)):
        start = rng.integers(len(features))
        blot = bands[start : start + rng.integers(1, 4)]
        blot[:] = blot.mean(axis=(0, 1))
