"""Gradient descent as the networks, the head and the adapter share it: optimisers, learning rate and checkpoints."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from digitline.models.files import write_atomically
from digitline.training.fit.muon import Muon
from digitline.training.fit.torch_network import TorchNetwork
from digitline.training.progress import note

_SECONDS_BETWEEN_CHECKPOINTS = 60


def make_optimisers(
    network: TorchNetwork, matrix_decay: float, other_decay: float, more: Iterable[dict[str, Any]] = ()
) -> list[Optimizer]:
    """Muon for the hidden matrices, and AdamW for all else. A group in `more` may have a `pace`, to scale its rate."""
    matrices = [block.weight for block in network.blocks if not block.shape.banded]
    others = [own for own in network.parameters() if not any(own is matrix for matrix in matrices)]
    groups = [{"params": others, "weight_decay": other_decay}, *more]
    return [Muon(matrices, 0, matrix_decay), torch.optim.AdamW(groups, betas=(0.9, 0.98))]


def rate_share(step: int, steps: int, warm_up: int) -> float:
    """Of the full learning rate. It rises at first, and falls through the last 70% of the steps."""
    return min((step + 1) / warm_up, 1, (1 - step / steps) / 0.7 + 0.01)


def descend(module: nn.Module, optimisers: Sequence[Optimizer], loss: Tensor, rate: float, most_norm: float) -> None:
    module.zero_grad()
    torch.autograd.backward(loss)
    nn.utils.clip_grad_norm_(module.parameters(), most_norm)
    for optimiser in optimisers:
        for group in optimiser.param_groups:
            group["lr"] = rate * group.get("pace", 1)
        optimiser.step()


class Checkpoint:
    """Making one puts the module and its optimisers back as the file has them, if there is one."""

    def __init__(self, path: Path, name: str, steps: int, module: nn.Module, optimisers: Sequence[Optimizer]) -> None:
        self._path, self._name, self._steps, self.done = path, name, steps, 0
        self._parts: list[nn.Module | Optimizer] = [module, *optimisers]
        if path.exists():
            state = torch.load(path, weights_only=True)
            for part, saved in zip(self._parts, state["parts"], strict=True):
                part.load_state_dict(saved)
            self.done = int(state["done"])
            note(f"Resuming at step {self.done}")
        self._saved, self._losses = time.monotonic(), list[float]()

    def count_step(self, loss: float, is_last: bool) -> None:
        self.done += 1
        self._losses.append(loss)
        if is_last or time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS:
            note(f"{self._name}: step {self.done} of {self._steps}: cross-entropy {np.mean(self._losses):.3f}")
            with write_atomically(self._path) as file:
                torch.save({"done": self.done, "parts": [part.state_dict() for part in self._parts]}, file)
            self._saved, self._losses = time.monotonic(), []
