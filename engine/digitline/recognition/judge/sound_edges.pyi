import numpy as np
from numpy.typing import NDArray

def measure_edges(samples: NDArray[np.int16], start: int, end: int) -> tuple[float, ...]: ...
