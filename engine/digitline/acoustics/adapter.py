"""What a model has learnt about steering Whisper's frozen decoder: it changes the decoder's input, and nothing else."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitline.acoustics.network import Network, score_whole
from digitline.acoustics.scorer import Scorer
from digitline.acoustics.whisper.weights import WIDTH
from digitline.basics.arrays import Floats, require, require_array, require_int

MOST_PROMPT_FRAMES = 100


@dataclass(frozen=True, eq=False)
class Adapter:
    """A correction to each frame of the encoder's output, and a soft prompt for each kind of answer.

    A soft prompt is a few learnt frames that follow the audio. It tells the decoder what to expect and how to write.
    It also stands in for the silence that would fill the audio up to 30 s, which is most of the decoder's cost.
    """

    network: Network
    centre: Floats
    """Per input of the network."""
    scale: Floats
    kinds: tuple[str, ...]
    """The values of `expect` that it has learnt."""
    prompts: Floats
    """[kind, frame, value], in half precision."""
    stride: int = 1
    """It takes one frame in so many, since an encoder that halves its frames gives each twice."""

    def __post_init__(self) -> None:
        fits = isinstance(self.network, Network) and self.network.inputs == self.network.states == WIDTH
        require(fits and all(isinstance(kind, str) for kind in self.kinds), "the decoder's adapter does not fit")
        require_array("the adapter's centre", self.centre, np.float32, WIDTH)
        require_array("the adapter's scale", self.scale, np.float32, WIDTH)
        require_array("the adapter's prompts", self.prompts, np.float16, len(self.kinds), None, WIDTH)
        require(self.prompts.shape[1] <= MOST_PROMPT_FRAMES, "the adapter's prompts are too long")
        require_int("the adapter's stride", self.stride, 1, 2)

    @cached_property
    def _scorer(self) -> Scorer:
        return self.network.scorer()

    def apply(self, encoded: Floats, kind: str) -> Floats:
        """All the frames that the decoder is to attend to."""
        encoded = encoded[:: self.stride]
        corrected = encoded + score_whole(self._scorer, encoded, self.centre, self.scale)
        return np.concatenate([corrected, self.prompts[self.kinds.index(kind)]], dtype=np.float32)
