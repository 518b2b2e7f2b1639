"""Trains the second pass's head. The slow encoder hears a fixed set of scenes once, and the head many times."""

from pathlib import Path

import numpy as np
import torch

from digitline.acoustics.encoder import WIDTH, Encoder
from digitline.acoustics.network import Network
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.judging.second_pass import WINDOW
from digitline.models.files import write_atomically
from digitline.training.fit.network import Batch, NetworkTrainer
from digitline.training.fit.training_run import Job
from digitline.training.progress import track

_LENGTHS = (WINDOW // 8, WINDOW // 4, WINDOW // 4, WINDOW // 2, WINDOW // 2, WINDOW)
"""The encoder hears a clip whole, and its output depends on the length. So the head must meet all lengths."""
_SHELF_FRAMES = 16 * WINDOW
"""Frames of scenes of one length that are made and kept together."""
_INPUT_DROPOUT = 0.12

Shelf = dict[str, np.ndarray]


def encode_scenes(job: Job, encoder: Encoder) -> list[Shelf]:
    count = round(job.recipe.second_pass.minutes * 60 * FRAMES_PER_SECOND / _SHELF_FRAMES)
    scenes, shelves = job.scenes(), []
    for index in track(range(max(count, len(_LENGTHS))), "Encoding scenes"):
        path: Path = job.checkpoint("encoded", f"-{index}.npz")
        if not path.exists():
            rng, frames = np.random.default_rng([job.recipe.seed, 2, index]), _LENGTHS[index % len(_LENGTHS)]
            drawn = [scenes.draw(rng, job.features, frames, with_power=True) for _ in range(_SHELF_FRAMES // frames)]
            with write_atomically(path) as file:
                np.savez(
                    file,
                    inputs=np.array([np.hstack([encoder.encode(s.power), s.features]) for s in drawn], np.float16),
                    states=np.array([job.topology.states[s.positions, s.contexts] for s in drawn]),
                    phones=np.array([scene.phones for scene in drawn]),
                )
        with np.load(path) as file:
            shelves.append(dict(file))
    return shelves


def fit_head(job: Job, encoder: Encoder) -> tuple[Network, Floats, Floats]:
    """The head, and the centre and scale of its inputs."""
    shelves, settings = encode_scenes(job, encoder), job.recipe.second_pass
    width = WIDTH + job.features.size
    start = job.initial.second_pass if job.initial else None
    if start:
        centre, scale = start.centre, start.scale
    else:
        sample = np.concatenate([shelf["inputs"].reshape(-1, width) for shelf in shelves[:12]], dtype=np.float32)
        centre, scale = sample.mean(0), 1 / (sample.std(0) + np.float32(0.05))
    lookahead = start.head.lookahead if start else sum(layer.ahead for layer in settings.layers)

    def draw(step: int, frames: int) -> Batch:
        rng = np.random.default_rng([job.recipe.seed, 3, step])
        length = _LENGTHS[step % len(_LENGTHS)]
        fitting = [shelf for shelf in shelves if shelf["states"].shape[1] == length]
        picks = [
            (fitting[rng.integers(len(fitting))], rng.integers(_SHELF_FRAMES // length))
            for _ in range(max(1, round(frames / length)))
        ]
        inputs, states, phones = (np.stack([shelf[name][row] for shelf, row in picks]) for name in shelves[0])
        kept = (rng.random((len(picks), 1, width)) > _INPUT_DROPOUT) * (scale / (1 - _INPUT_DROPOUT))
        padded = torch.zeros(len(picks), length + lookahead, width)  # as `SecondPass.score` pads them
        padded[:, :length] = (torch.from_numpy(inputs).float() - torch.tensor(centre)) * torch.tensor(kept).float()
        return Batch(padded, states, torch.from_numpy(phones).long())

    trainer = NetworkTrainer(job, settings, width, draw, start.head if start else None, "head")
    trainer.run_until(1)
    return trainer.network.export(), centre, scale
