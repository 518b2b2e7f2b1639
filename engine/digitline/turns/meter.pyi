import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats

class Meter: ...

def frame_powers(samples: NDArray[np.int16]) -> Floats: ...
