"""Cuts a recording into blocks of one channel each, so that memory grows with neither its length nor its channels."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from digitline.audio.converter import Converter
from digitline.audio.files import LARGEST_FLOAT
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, FRAMES_PER_SECOND
from digitline.redaction.original import Original

BLOCK_FRAMES = 36 * FRAMES_PER_SECOND
CONTEXT_FRAMES = FRAMES_PER_SECOND
"""A block is heard with this much of its neighbours, so a word on the border is whole in both."""
_CHANNELS_AT_ONCE = 4
"""A recording with more is read again for the others."""


class Block(NamedTuple):
    channel: int
    first: int
    """The frame at which the block's own part begins."""
    samples: Floats
    """At 8 kHz. Floats keep the scale that they have in the file, whatever it is."""

    @property
    def origin(self) -> int:
        """The frame at which its samples begin."""
        return max(0, self.first - CONTEXT_FRAMES)

    def owns(self, start: int, end: int) -> bool:
        """Whether these frames of the recording reach into its own part."""
        is_last = len(self.samples) < _block_samples(self.first)
        return end > self.first and (is_last or start < self.first + BLOCK_FRAMES)


def blocks_of(original: Original) -> Iterator[Block]:
    """Each channel's blocks come in order."""
    yield from _read(original, original.first_reading(), 0)
    for lowest in range(_CHANNELS_AT_ONCE, original.format.channels, _CHANNELS_AT_ONCE):
        yield from _read(original, original.later_reading(), lowest)


def _read(original: Original, reading: Iterator[bytes], lowest: int) -> Iterator[Block]:
    cutters: list[_Cutter] = []
    for data in reading:
        channels = range(original.format.channels)[lowest:][:_CHANNELS_AT_ONCE]
        cutters = cutters or [_Cutter(original, channel) for channel in channels]
        for cutter in cutters:
            yield from cutter.cut(data)
    for cutter in cutters:
        yield from cutter.cut(b"", last=True)


class _Cutter:
    def __init__(self, original: Original, channel: int) -> None:
        # The converter clips floats a little above their full scale, and the scale that was guessed may be wrong.
        self._scale = LARGEST_FLOAT if original.format.encoding.startswith("float") else 1.0
        self._converter = Converter(replace(original.format, full_scale=self._scale), channel)
        self._channel, self._first, self._held = channel, 0, bytearray()

    def cut(self, data: bytes, last: bool = False) -> Iterator[Block]:
        self._held += (self._converter.convert(data, last) * np.float32(self._scale)).tobytes()
        while len(self._held) >= (size := 4 * _block_samples(self._first)):
            yield Block(self._channel, self._first, np.frombuffer(self._held[:size], np.float32))
            del self._held[: size - 4 * 2 * CONTEXT_FRAMES * FRAME_SAMPLES]
            self._first += BLOCK_FRAMES
        if last:
            yield Block(self._channel, self._first, np.frombuffer(self._held, np.float32))


def _block_samples(first: int) -> int:
    return (min(first, CONTEXT_FRAMES) + BLOCK_FRAMES + CONTEXT_FRAMES) * FRAME_SAMPLES
