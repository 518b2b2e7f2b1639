"""A streaming time-delay network with 7-bit weights, whose outputs are state scores."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from digitline.acoustics.network_scorer import INPUT_LIMIT, LAYER_LIMIT, NetworkScorer
from digitline.acoustics.scorer import STATE_LIMIT, Scorer
from digitline.basics.arrays import Floats, Ints, require, require_array, require_int

Activation = Literal["linear", "relu", "sigmoid"]

WEIGHT_LIMIT = 63
MAX_LOOKAHEAD = 10


@dataclass(frozen=True, eq=False)
class Layer:
    """Reads `taps` frames of its input, `spacing` apart, of which the last lies `ahead` frames in the future."""

    weights: Ints
    """[output, tap * input], oldest tap first, in steps of the output's entry in `scales`."""
    scales: Floats
    biases: Floats
    taps: int
    spacing: int
    ahead: int
    activation: Activation
    residual: bool
    """Whether the input is added to the activated output."""

    def __post_init__(self) -> None:
        require_array("a layer's weights", self.weights, np.int8, None, None)
        require(-WEIGHT_LIMIT <= self.weights.min() <= self.weights.max() <= WEIGHT_LIMIT, "a weight is out of range")
        require_array("a layer's scales", self.scales, np.float32, self.outputs)
        require_array("a layer's biases", self.biases, np.float32, self.outputs)
        require_int("taps", self.taps, 1, 16)
        require_int("spacing", self.spacing, 1, 32)
        require_int("ahead", self.ahead, 0, (self.taps - 1) * self.spacing)
        require(self.activation in get_args(Activation), "a layer's activation is unknown")
        require(self.weights.shape[1] % self.taps == 0, "a layer's weights do not divide among its taps")
        require(self.weights.shape[1] <= INPUT_LIMIT and self.outputs <= STATE_LIMIT, "a layer is too large")
        require(not self.residual or self.inputs == self.outputs, "a residual layer changes width")

    @property
    def inputs(self) -> int:
        return int(self.weights.shape[1]) // self.taps

    @property
    def outputs(self) -> int:
        return len(self.weights)


@dataclass(frozen=True, eq=False)
class Network:
    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        require(1 <= len(self.layers) <= LAYER_LIMIT, f"a network has 1 to {LAYER_LIMIT} layers")
        require(
            all(lower.outputs == upper.inputs for lower, upper in zip(self.layers, self.layers[1:], strict=False)),
            "the network's layers do not fit together",
        )

    @property
    def lookahead(self) -> int:
        return sum(layer.ahead for layer in self.layers)

    @property
    def inputs(self) -> int:
        return self.layers[0].inputs

    @property
    def states(self) -> int:
        return self.layers[-1].outputs

    def scorer(self, kernels: str | None = None) -> Scorer:
        return NetworkScorer(self, kernels)


def score_whole(scorer: Scorer, inputs: Floats, centre: Floats, scale: Floats) -> Floats:
    """A row for each row of `inputs`, which are standardised first. Beyond their end, the scorer sees the centre."""
    padded = np.zeros((len(inputs) + scorer.delay, scorer.inputs), np.float32)
    padded[: len(inputs)] = (inputs - centre) * scale
    return scorer.score(padded)
