import numpy as np
from numpy.typing import NDArray

class RingBuffer:
    start: int
    end: int
    @property
    def held(self) -> int | None: ...
    def copy(self, start: int, end: int) -> NDArray[np.int16]: ...
