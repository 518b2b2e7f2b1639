"""Trains the second pass's head. The slow encoder hears a fixed set of scenes once, and the head many times."""

from pathlib import Path

import numpy as np
import torch

from digitline.acoustics.encoder import WIDTH, Encoder
from digitline.acoustics.network import Network
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.models.files import write_atomically
from digitline.recognition.hear.scores import WINDOW
from digitline.training.fit.network import Batch, NetworkTrainer
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import track

_LENGTHS = (WINDOW // 8, WINDOW // 4, WINDOW // 4, WINDOW // 2, WINDOW // 2, WINDOW)
"""The encoder hears a clip whole, and its output depends on the length. So the head must meet all lengths."""
_GROUP_FRAMES = 16 * WINDOW
"""Frames of scenes of one length that are made and kept together."""
_INPUT_DROPOUT = 0.12

EncodedScenes = dict[str, np.ndarray]


def encode_scenes(run: TrainingRun, encoder: Encoder) -> list[EncodedScenes]:
    count = round(run.recipe.second_pass.minutes * 60 * FRAMES_PER_SECOND / _GROUP_FRAMES)
    scenes, groups = run.scenes(), []
    for index in track(range(max(count, len(_LENGTHS))), "Encoding scenes"):
        path: Path = run.checkpoint("encoded", f"-{index}.npz")
        if not path.exists():
            rng, frames = np.random.default_rng([run.recipe.seed, 2, index]), _LENGTHS[index % len(_LENGTHS)]
            drawn = [scenes.draw(rng, run.features, frames, with_power=True) for _ in range(_GROUP_FRAMES // frames)]
            with write_atomically(path) as file:
                np.savez(
                    file,
                    inputs=np.array([np.hstack([encoder.encode(s.power), s.features]) for s in drawn], np.float16),
                    states=np.array([run.topology.states[s.positions, s.contexts] for s in drawn]),
                    phones=np.array([scene.phones for scene in drawn]),
                )
        with np.load(path) as file:
            groups.append(dict(file))
    return groups


def fit_head(run: TrainingRun, encoder: Encoder) -> tuple[Network, Floats, Floats]:
    """The head, and the centre and scale of its inputs."""
    start = run.initial.second_pass if run.initial else None
    if start and run.adapting and run.recipe.encoder.steps:  # it will be trained together with the encoder
        return start.head, start.centre, start.scale
    groups, settings = encode_scenes(run, encoder.adapted(run.changes)), run.recipe.second_pass
    width = WIDTH + run.features.size
    if start:
        centre, scale = start.centre, start.scale
    else:
        sample = np.concatenate([group["inputs"].reshape(-1, width) for group in groups[:12]], dtype=np.float32)
        centre, scale = sample.mean(0), 1 / (sample.std(0) + np.float32(0.05))
    lookahead = start.head.lookahead if start else sum(layer.ahead for layer in settings.layers)

    def draw(step: int, frames: int) -> Batch:
        rng = np.random.default_rng([run.recipe.seed, 3, step])
        length = _LENGTHS[step % len(_LENGTHS)]
        fitting = [group for group in groups if group["states"].shape[1] == length]
        picks = [
            (fitting[rng.integers(len(fitting))], rng.integers(_GROUP_FRAMES // length))
            for _ in range(max(1, round(frames / length)))
        ]
        inputs, states, phones = (np.stack([group[name][row] for group, row in picks]) for name in groups[0])
        kept = (rng.random((len(picks), 1, width)) > _INPUT_DROPOUT) * (scale / (1 - _INPUT_DROPOUT))
        padded = torch.zeros(len(picks), length + lookahead, width)  # as `SecondPass.score` pads them
        padded[:, :length] = (torch.from_numpy(inputs).float() - torch.tensor(centre)) * torch.tensor(kept).float()
        return Batch(padded, states, torch.from_numpy(phones).long())

    trainer = NetworkTrainer(run, settings, width, draw, start.head if start else None, "head")
    trainer.run_until(1)
    return trainer.network.export(), centre, scale
