import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats

class Meter:
    steady: int
    noise: float
    gap_start: int
    gap_end: int
    before_gap: float
    after_noise: bool
    after_gap: float
    def loudest(self, start: int, end: int) -> float: ...

def frame_powers(samples: NDArray[np.int16]) -> Floats: ...
