"""Trains low-rank changes to Whisper's encoder, together with the head and the decoder's adapter that listen to it.

Both go on from what they have learnt on the encoder as it was. Every step hears new utterances.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from digitline.acoustics.encoder import spectrogram_of
from digitline.basics.arrays import Ints
from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.models.model import SecondPass
from digitline.training.fit.adapter import Lesson, resume_adapter
from digitline.training.fit.descent import Checkpoint, descend, make_optimisers, rate_share
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.targets import Targets
from digitline.training.fit.torch_network import Listener, TorchNetwork, shapes_of
from digitline.training.fit.torch_whisper import STRIDE, TorchEncoder
from digitline.training.fit.utterances import Utterance, Utterances
from digitline.training.progress import track

_SAMPLE_STEPS = 12
"""As much audio as this many steps have shows how large the inputs are, and how common each state is."""
_WORDS_WEIGHT = 0.5
"""Of the decoder's loss for a token, beside the head's for a frame."""


class JointTrainer(nn.Module):
    def __init__(self, speakers: Speakers, start: SecondPass, folder: Path) -> None:
        """`folder` has Whisper's weights."""
        super().__init__()
        assert start.adapter
        run, settings = speakers.run, speakers.run.recipe.encoder
        torch.manual_seed(run.recipe.seed)
        torch.set_flush_denormal(True)
        self._recipe, self._start = run.recipe, start
        self._utterances = Utterances(speakers, start.adapter.kinds)
        self._targets = Targets(run.topology, run.vocabulary)
        self.encoder = TorchEncoder(folder, settings.rank, settings.halved_after)
        network = TorchNetwork(start.head.inputs, shapes_of(start.head), start.head.states, 0, 0)
        self.head = Listener(network, start.centre, start.scale)
        words = (word for clip in (*speakers.clips, *speakers.answers) for word in speakers.words_of(clip))
        self.adapter = resume_adapter(start.adapter, folder, run.language.name, words)
        self._optimisers = [
            *make_optimisers(network, matrix_decay=0.05, other_decay=0.01),
            *self.adapter.optimisers({"params": list(self.encoder.parameters()), "weight_decay": 0.01}),
        ]
        for own in network, self.adapter.listener.network:
            own.eval()  # a step has too few voices to normalise by

    def fit(self, path: Path) -> SecondPass:
        """It resumes from the checkpoint at `path`."""
        settings = self._recipe.encoder
        if not path.exists():
            self._adopt()
        checkpoint = Checkpoint(path, "encoder", settings.steps, self, self._optimisers)
        for step in track(range(checkpoint.done, settings.steps), "Training the encoder, the head and the adapter"):
            torch.manual_seed(self._recipe.seed << 32 | step)
            states, rivals, words = self(self.draw(step))
            cross_entropy = states + _WORDS_WEIGHT * words
            rate = settings.learning_rate * rate_share(step, settings.steps, 30)
            descend(self, self._optimisers, cross_entropy + self._recipe.second_pass.mmi * rivals, rate, most_norm=5)
            checkpoint.count_step(cross_entropy.item(), step == settings.steps - 1)
        return self.export()

    def export(self) -> SecondPass:
        head, adapter = self.head.network.export(), self.adapter.export(STRIDE)
        return replace(self._start, head=head, adapter=adapter, changes=self.encoder.export())

    def draw(self, step: int) -> list[Utterance]:
        rng, batch = np.random.default_rng([self._recipe.seed, 7, step]), list[Utterance]()
        while sum(own.frames for own in batch) < FRAMES_PER_SECOND * self._recipe.encoder.seconds:
            batch.append(self._utterances.draw(rng))
        return batch

    def forward(self, batch: Sequence[Utterance]) -> tuple[Tensor, Tensor, Tensor]:
        """The head's cross-entropy for a frame, a term with the gradient of MMI, and the decoder's for a token."""
        encoded = self._encode(batch)
        lessons = [Lesson(own.kind, own.words, rows) for own, rows in zip(batch, encoded, strict=True)]
        return *self._head_losses(*_aligned(batch, encoded)), self.adapter(lessons)

    def _encode(self, batch: Sequence[Utterance]) -> list[Tensor]:
        encoded = self.encoder([torch.from_numpy(spectrogram_of(own.power)) for own in batch])
        return [rows[: -(-own.frames // STRIDE)] for own, rows in zip(batch, encoded, strict=True)]

    def _head_losses(self, inputs: Sequence[Tensor], states: Sequence[Ints]) -> tuple[Tensor, Tensor]:
        if not inputs:
            return torch.zeros(()), torch.zeros(())
        logits = torch.cat(self.head(inputs))
        scores = logits + self.head.network.offsets
        each = torch.split(scores.detach(), [len(own) for own in states])
        targets = [self._targets(own.numpy()[None], right[None], True) for own, right in zip(each, states, strict=True)]
        soft, gradient = (torch.from_numpy(np.hstack(own)[0]) for own in zip(*targets, strict=True))
        return functional.cross_entropy(logits, soft), (scores * gradient).sum() / len(scores)

    @torch.no_grad()
    def _adopt(self) -> None:
        start = self._start
        assert start.adapter
        if start.changes:
            self.encoder.adopt(start.changes)
        batches = [self.draw(self._recipe.encoder.steps + step) for step in range(_SAMPLE_STEPS)]
        encoded = [rows for batch in batches for rows in self._encode(batch)]
        inputs, states = _aligned([own for batch in batches for own in batch], encoded)
        adapter, head = self.adapter.listener, self.head
        adapter.network.adopt(start.adapter.network, adapter.standardise(torch.cat(encoded))[None], with_head=True)
        head.network.adopt(start.head, sample := head.standardise(torch.cat(inputs))[None], with_head=True)
        head.network.suit_priors(sample, torch.from_numpy(np.concatenate(states)).long())


def _aligned(batch: Sequence[Utterance], encoded: Sequence[Tensor]) -> tuple[list[Tensor], list[Ints]]:
    """The head's inputs and the right states, for the utterances that have those."""
    inputs, states = [], []
    for own, rows in zip(batch, encoded, strict=True):
        if own.features is not None and own.states is not None:
            inputs.append(
                torch.hstack([rows.repeat_interleave(STRIDE, 0)[: own.frames], torch.from_numpy(own.features)])
            )
            states.append(own.states)
    return inputs, states
