"""Interleaved samples at any rate, in pieces of any size, to one channel at 8 kHz."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import soxr

from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline.audio.slots import Slots
from digitline.audio.stereo import StereoMixer
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.errors import AudioError, OptionError

Channel = int | Literal["mix"]

MAX_CHANNELS = 64
_FILE_RATES = range(4000, 384_001)
_LOOKAHEAD = 2.0
"""Seconds of a stereo recording that are seen before any is mixed."""
_PATIENCE = 10
"""Seconds for which padded samples may leave open at which end of their slots they lie."""
NOTHING: Floats = np.empty(0, np.float32)


@dataclass(frozen=True, slots=True)
class Format:
    encoding: str
    rate: int = SAMPLE_RATE
    channels: int = 1
    swapped: bool = False
    """Each sample's bytes are in the reverse of the encoding's order."""
    padded: bool = False
    """The samples are `pcm32` slots that hold only 24 bits."""
    full_scale: float = 1.0
    """Of floats."""

    def seconds(self, size: int) -> float:
        """How long this many bytes last."""
        return size / max(1, SAMPLE_BYTES[self.encoding] * self.channels * self.rate)


def check_format(format: Format) -> None:
    if format.rate not in _FILE_RATES:
        raise AudioError(f"the sample rate, {format.rate} Hz, is not between 4000 and 384000")
    if not 1 <= format.channels <= MAX_CHANNELS:
        raise AudioError(f"the audio has {format.channels} channels; 1 to {MAX_CHANNELS} can be read")


class Converter:
    def __init__(self, format: Format, channel: Channel, live: bool = False) -> None:
        check_format(format)
        if channel != "mix" and channel >= format.channels:
            raise OptionError(
                f"channel: there is no channel {channel}; the audio has {format.channels}, counted from 0"
            )
        self.format = format
        self._channel = -1 if channel == "mix" else channel
        self._stride = SAMPLE_BYTES[format.encoding] * format.channels
        self._leftover = self._split_sample = b""
        self._unusual = format.swapped or format.padded or format.full_scale != 1
        self._slots = Slots(_PATIENCE * self._stride * format.rate) if format.padded else None
        self._mixer = StereoMixer(0 if live else _LOOKAHEAD) if channel == "mix" and format.channels == 2 else None
        self._resampler = None
        if format.rate != SAMPLE_RATE:
            self._resampler = soxr.ResampleStream(format.rate, SAMPLE_RATE, 2 if self._mixer else 1)

    @property
    def held(self) -> float:
        """The seconds of audio that the resampler has taken and not yet given back."""
        return self._resampler.delay() / SAMPLE_RATE if self._resampler else 0.0

    def convert(self, data: bytes, last: bool = False) -> Floats:
        format = self.format
        if self._unusual:
            data = self._normalise(data, last)
        if self._leftover:
            data = self._leftover + data
        self._leftover = data[len(data) - len(data) % self._stride :]
        if self._mixer:
            samples = decode(data[: len(data) - len(self._leftover)], format.encoding).reshape(-1, 2)
        else:
            samples = decode(data, format.encoding, format.channels, self._channel)
        if self._resampler:
            samples = self._resampler.resample_chunk(samples, last=last)
            if last:
                self._resampler.clear()
        return self._mixer.mix(samples, last) if self._mixer else samples

    def drain(self) -> Floats:
        """The samples that are being held back. Conversion can go on afterwards."""
        return self.convert(b"", last=True) if self._resampler or self._mixer or self._slots else NOTHING

    def _normalise(self, data: bytes, last: bool) -> bytes:
        width = SAMPLE_BYTES[self.format.encoding]
        data = self._split_sample + data
        whole = len(data) - len(data) % width
        data, self._split_sample = data[:whole], data[whole:]
        if self.format.swapped:
            data = np.frombuffer(data, np.uint8).reshape(-1, width)[:, ::-1].tobytes()
        if self.format.full_scale != 1:
            with np.errstate(all="ignore"):
                data = (np.frombuffer(data, f"<f{width}") / self.format.full_scale).tobytes()
        return self._slots.widen(data, last) if self._slots else data
