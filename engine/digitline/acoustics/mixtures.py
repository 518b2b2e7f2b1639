"""One mixture of diagonal Gaussians per state."""

from dataclasses import dataclass

import numpy as np

from digitline.acoustics.mixture_scorer import COMPONENT_LIMIT, MixtureScorer
from digitline.acoustics.scorer import STATE_LIMIT, Scorer
from digitline.basics.arrays import Floats, Ints, require, require_array


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The Gaussians of all states in a row: the first `sizes[0]` belong to state 0, and so on."""

    sizes: Ints
    log_weights: Floats
    means: Floats
    variances: Floats

    def __post_init__(self) -> None:
        require_array("the mixture sizes", self.sizes, np.int32, None)
        require(self.states <= STATE_LIMIT, "there are too many states")
        require(1 <= self.sizes.min() <= self.sizes.max() <= COMPONENT_LIMIT, "a mixture's size is out of range")
        require_array("the mixture weights", self.log_weights, np.float32, int(self.sizes.sum()))
        require_array("the means", self.means, np.float32, len(self.log_weights), None)
        require_array("the variances", self.variances, np.float32, *self.means.shape)
        require(self.variances.min() >= 1e-6, "a variance is too small")

    @property
    def inputs(self) -> int:
        return int(self.means.shape[1])

    @property
    def states(self) -> int:
        return len(self.sizes)

    def scorer(self, kernels: str | None = None) -> Scorer:
        return MixtureScorer(self, kernels)
