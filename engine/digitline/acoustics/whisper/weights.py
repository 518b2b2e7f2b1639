"""Reads Whisper's weights from model.bin, which is in CTranslate2's format."""

import os
import struct
from pathlib import Path

import numpy as np

from digitline.basics.arrays import Floats

WIDTH, LAYERS = 512, 6
"""Of Whisper base. A model is checked against these when it loads, which may be without the weights."""
Weights = dict[str, Floats]
_HALF_PRECISION = 4
"""The format's code for the type of the weights. Variables of other types are settings."""


def map_weights(folder: Path, part: str) -> Weights:
    """Those of the `encoder` or of the `decoder`, by name. They stay in the file until they are used, so copy them."""
    path, weights = folder / "model.bin", {}
    whole = np.memmap(path, np.uint8, "r")
    with path.open("rb") as file:

        def numbers(layout: str) -> tuple[int, ...]:
            return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))

        def text() -> str:
            return file.read(numbers("H")[0])[:-1].decode()

        _version, _kind, (_revision, count) = numbers("I"), text(), numbers("II")
        for _ in range(count):  # each variable has a name, a shape, a type and a size in bytes
            name = text()
            *shape, kind, size = numbers(f"{numbers('B')[0]}IBI")
            end = file.seek(size, os.SEEK_CUR)
            if name.startswith(f"{part}/") and kind == _HALF_PRECISION:
                weights[name.removeprefix(f"{part}/")] = np.asarray(whole[end - size : end]).view("<f2").reshape(shape)
    return weights
