"""What a model has learnt about Whisper's encoder: changes of low rank, which cost nothing once they are added in."""

from dataclasses import dataclass

import numpy as np

from digitline.acoustics.whisper.weights import LAYERS, WIDTH, Weights
from digitline.basics.arrays import Floats, require, require_array, require_int

_SHAPES = {
    "self_attention/linear_0": (3 * WIDTH, WIDTH),
    "self_attention/linear_1": (WIDTH, WIDTH),
    "ffn/linear_0": (4 * WIDTH, WIDTH),
    "ffn/linear_1": (WIDTH, 4 * WIDTH),
}
MATRICES = {f"layer_{layer}/{name}/weight": shape for layer in range(LAYERS) for name, shape in _SHAPES.items()}
"""Those that are changed, in order, each with its outputs and inputs."""


@dataclass(frozen=True, eq=False)
class EncoderChanges:
    """Each of `MATRICES` has `up @ down` added to it."""

    down: tuple[Floats, ...]
    """[rank, input], in half precision."""
    up: tuple[Floats, ...]
    """[output, rank]."""
    halved_after: int = 0
    """After so many layers, each pair of frames becomes its mean. With 0, that never happens."""

    def __post_init__(self) -> None:
        require(len(self.down) == len(self.up) == len(MATRICES), "the encoder's changes do not fit")
        require_int("the layer after which frames are halved", self.halved_after, 0, LAYERS)
        for down, up, (outputs, inputs) in zip(self.down, self.up, MATRICES.values(), strict=True):
            require_array("a change to the encoder", down, np.float16, None, inputs)
            require_array("a change to the encoder", up, np.float16, outputs, len(down))
            require(len(down) <= WIDTH, "a change to the encoder has too high a rank")

    def add_to(self, weights: Weights) -> Weights:
        changed = dict(weights)
        for name, down, up in zip(MATRICES, self.down, self.up, strict=True):
            change = np.einsum("or,ri->oi", np.float32(up), np.float32(down))  # BLAS would start threads
            changed[name] = np.add(change, weights[name], out=change)
        return changed
