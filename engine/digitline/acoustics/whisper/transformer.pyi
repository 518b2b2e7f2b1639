from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats

class Transformer:
    def __init__(self, weights: Mapping[str, NDArray[np.float16]], kernels: str) -> None: ...

class AudioEncoder(Transformer):
    def encode(self, spectrogram: Floats) -> Floats: ...

class TextDecoder(Transformer): ...

class DecoderRun:
    def __init__(self, decoder: TextDecoder, encoded: Floats, most_tokens: int) -> None: ...
    def feed(self, tokens: Sequence[int]) -> Floats: ...
