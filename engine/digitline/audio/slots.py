"""Samples of 24 bits in slots of 32. The header does not say at which end of its slot a sample lies, so the data must.

The WAV specification puts it at the top. ALSA's S24_LE puts it at the bottom, under zeros or copies of its sign.
"""

import numpy as np
from numpy.typing import NDArray

_BLOCK = 4096
_TOP_BYTE = 1 << 24


class Slots:
    """Turns such samples into 32-bit ones. Audio that could be either is held back, up to `patience` bytes."""

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._held = bytearray()
        self._seen = 0
        self._at_top: bool | None = None

    def widen(self, data: bytes, last: bool = False) -> bytes:
        """`data` is whole slots, little-endian."""
        self._held += data
        done = bytearray()
        while not self._at_top and len(self._held) - self._seen >= (1 if last else _BLOCK):
            block = bytes(self._held[self._seen : self._seen + _BLOCK])
            self._seen += len(block)
            self._judge(np.frombuffer(block, "<i4"))
            if self._at_top is False:
                done += self._lift()
        if self._at_top:
            done, self._held = done + self._held, bytearray()
        elif last:
            done += self._lift()
        return bytes(done)

    def _lift(self) -> bytes:
        seen, self._held, self._seen = self._held[: self._seen], self._held[self._seen :], 0
        return bytes((np.frombuffer(seen, "<u4") << 8).astype("<u4").tobytes())

    def _judge(self, slots: NDArray[np.int32]) -> None:
        low, high = int(slots.min()), int(slots.max())
        if low < -_TOP_BYTE // 2 or high >= (_TOP_BYTE if low >= 0 else _TOP_BYTE // 2):
            self._at_top = True
        elif (slots & 0xFF).any() or self._seen >= self._patience:
            self._at_top = False
