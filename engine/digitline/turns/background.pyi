import numpy as np
from numpy.typing import NDArray

from digitline.models.settings import BackgroundSettings

class BackgroundGate: ...

def find_background(samples: NDArray[np.int16], faint: float, settings: BackgroundSettings) -> NDArray[np.bool_]: ...
