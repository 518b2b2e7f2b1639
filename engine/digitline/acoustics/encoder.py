"""Whisper's encoder, and the spectrogram that it listens to."""

import copy
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.acoustics.whisper.runtime import Whisper
from digitline.acoustics.whisper.weights import WIDTH as WIDTH
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES

_T = TypeVar("_T")
Runner = Callable[[Callable[[], Any]], Any]
"""Does one slow step, and returns its result."""

BANDS = 80
_WINDOW, _HOP = 200, 80
_PEAK = 1.0
"""The loudest band's log10 power. Setting it makes a quiet caller look like any other."""
_RANGE = 8.0
_SHORTEST = 80
"""A lone word is followed by silence up to this many frames. The encoder hears less than that poorly."""


class Encoder:
    """Share one between threads. A call uses one core, and does not hold the GIL."""

    def __init__(self, folder: str | os.PathLike[str], kernels: str | None = None) -> None:
        self.folder = Path(folder)
        self.whisper = Whisper(self.folder, kernels)
        self.stride = 1
        """How many frames in a row get the same values."""
        self._layers = self.whisper.encoder
        self._runner: Runner = lambda step: step()

    def adapted(self, changes: EncoderChanges | None) -> "Encoder":
        """The encoder with a model's changes, or with none. Only the first call for each model takes any time."""
        other = copy.copy(self)
        other._layers = self.whisper.changed(changes) if changes else self.whisper.encoder
        other.stride = 2 if changes and changes.halved_after else 1
        return other

    def run_by(self, runner: Runner) -> "Encoder":
        """The same encoder, whose slow steps and those of its decoder are all left to `runner`."""
        other = copy.copy(self)
        other._runner = runner
        return other

    def run(self, step: Callable[[], _T]) -> _T:
        return self._runner(step)  # type: ignore[no-any-return]

    def encode(self, power: Floats) -> Floats:
        """One row a frame, from two rows a frame of `mel_power`, and at most 30 s of them."""
        return self._encode(spectrogram_of(power, least_frames=0))

    def encode_whole(self, power: Floats) -> Floats:
        """The same, for all of an answer, however short."""
        return self._encode(spectrogram_of(power))[: len(power) // 2]

    def encode_silence(self, frames: int) -> Floats:
        return self._encode(_scaled(np.full((2 * frames, BANDS), -_RANGE, np.float32)))

    def _encode(self, spectrogram: Floats) -> Floats:
        encoded = self.run(lambda: self._layers.encode(spectrogram))
        return encoded.repeat(self.stride, axis=0)[: (len(spectrogram) + 1) // 2]


def spectrogram_of(power: Floats, least_frames: int = _SHORTEST) -> Floats:
    """What the encoder's layers get, from `mel_power`."""
    logs = np.log10(np.pad(power, [(0, 2 * max(least_frames - len(power) // 2, 0)), (0, 0)]) + 1e-12)
    return _scaled(np.maximum(logs - logs.max(), -_RANGE))


def _scaled(under_peak: Floats) -> Floats:
    return (under_peak + _PEAK + 4) / 4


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
