"""Interleaved samples at any rate, in pieces of any size, to one channel at 8 kHz."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import soxr

from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.errors import AudioError, OptionError

Channel = int | Literal["mix"]

MAX_CHANNELS = 64
_FILE_RATES = range(4000, 384_001)
NOTHING: Floats = np.empty(0, np.float32)


@dataclass(frozen=True, slots=True)
class Format:
    encoding: str
    rate: int = SAMPLE_RATE
    channels: int = 1

    def seconds(self, size: int) -> float:
        """How long this many bytes last."""
        return size / max(1, SAMPLE_BYTES[self.encoding] * self.channels * self.rate)


class Converter:
    def __init__(self, format: Format, channel: Channel) -> None:
        if format.rate not in _FILE_RATES:
            raise AudioError(f"the sample rate, {format.rate} Hz, is not between 4000 and 384000")
        if not 1 <= format.channels <= MAX_CHANNELS:
            raise AudioError(f"the audio has {format.channels} channels; 1 to {MAX_CHANNELS} can be read")
        if channel != "mix" and channel >= format.channels:
            raise OptionError(
                f"channel: there is no channel {channel}; the audio has {format.channels}, counted from 0"
            )
        self.format = format
        self._channel = -1 if channel == "mix" else channel
        self._stride = SAMPLE_BYTES[format.encoding] * format.channels
        self._leftover = b""
        self._resampler = None if format.rate == SAMPLE_RATE else soxr.ResampleStream(format.rate, SAMPLE_RATE, 1)

    def convert(self, data: bytes) -> Floats:
        if self._leftover:
            data = self._leftover + data
        self._leftover = data[len(data) - len(data) % self._stride :]
        samples = decode(data, self.format.encoding, self.format.channels, self._channel)
        return samples if self._resampler is None else self._resampler.resample_chunk(samples)

    def drain(self) -> Floats:
        """The samples that the resampler is holding back. Conversion can go on afterwards."""
        if self._resampler is None:
            return NOTHING
        samples: Floats = self._resampler.resample_chunk(NOTHING, last=True)
        self._resampler.clear()
        return samples
