"""Whisper's frozen encoder, and the spectrogram that it listens to."""

import os
from functools import cache
from pathlib import Path

import numpy as np

from digitline.acoustics.whisper.runtimes import load_runtime
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES

WIDTH = 512
"""Values that the encoder gives for each frame."""
BANDS = 80
_WINDOW, _HOP = 200, 80
_PEAK = 1.0
"""The loudest band's log10 power. Setting it makes a quiet caller look like any other."""
_RANGE = 8.0
_SHORTEST = 80
"""A lone word is followed by silence up to this many frames. The encoder hears less than that poorly."""


class Encoder:
    """Share one between threads. A call uses one core, and does not hold the GIL."""

    def __init__(self, folder: str | os.PathLike[str], threads: int = 1) -> None:
        """At least `threads` calls can run at once."""
        self.folder = Path(folder)
        self.runtime = load_runtime(self.folder, threads)

    def encode(self, power: Floats) -> Floats:
        """One row a frame, from two rows a frame of `mel_power`, and at most 30 s of them."""
        logs = np.log10(power + 1e-12)
        return self._encode(np.maximum(logs - logs.max(), -_RANGE))

    def encode_whole(self, power: Floats) -> Floats:
        """The same, for all of an answer, however short."""
        frames = len(power) // 2
        return self.encode(np.pad(power, [(0, 2 * max(_SHORTEST - frames, 0)), (0, 0)]))[:frames]

    def encode_silence(self, frames: int) -> Floats:
        return self._encode(np.full((2 * frames, BANDS), -_RANGE, np.float32))

    def _encode(self, under_peak: Floats) -> Floats:
        return self.runtime.encode((under_peak + _PEAK + 4) / 4)


def mel_power(samples: Floats) -> Floats:
    """Whisper's bands for 8 kHz samples, in the windows of the front end's slices.

    Whisper takes 16 kHz, but half the window at half the rate gives the same frequencies, up to 4 kHz.
    """
    whole = len(samples) // FRAME_SAMPLES * FRAME_SAMPLES
    padded = np.concatenate([np.zeros(_WINDOW - _HOP, np.float32), samples[:whole]], dtype=np.float32)
    taper, bank = _tables()
    spectra = np.fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, _WINDOW)[::_HOP] * taper)
    power: Floats = np.einsum("sf,bf->sb", spectra.real**2 + spectra.imag**2, bank)  # BLAS would start threads
    return power


@cache
def _tables() -> tuple[Floats, Floats]:
    """A Hann window, and triangles of equal area on Slaney's scale: linear up to 1 kHz, logarithmic from there."""
    octave = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(8) / octave, BANDS + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp((mels - 15) * octave))
    low, centre, high, hertz = edges[:-2, None], edges[1:-1, None], edges[2:, None], np.arange(_WINDOW // 2 + 1) * 40
    triangles = np.maximum(0, np.minimum((hertz - low) / (centre - low), (high - hertz) / (high - centre)))
    return np.hanning(_WINDOW + 1)[:-1].astype(np.float32), (triangles * 2 / (high - low)).astype(np.float32)
