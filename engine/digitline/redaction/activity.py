"""Prepares one channel for the networks: drops its long pauses, and brings faint voices up to the level of loud ones.

The networks are trained to take a faint voice beside a loud one for background. In a recording it is the other party.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE

_BAND_EDGES = (200, 600, 1200, 2200, 3600)
"""In hertz. Each band has its own noise floor, so that hum or hiss in one cannot hide speech in another."""
_QUIETEST_DB = -80.0
_ABOVE_NOISE_DB = 6.0
_NOISE_FRAMES = 75
"""The noise floor is the lowest level within this many frames, before or after."""
_HANGOVER_FRAMES = 12

_VOICE_FRAMES = 15
"""A voice's level is the highest level within this many frames."""
_SCENE_FRAMES = 150
_NATURAL_RANGE_DB = 6.0
"""One speaker's words differ by this much, so no gain makes up for it."""
_MOST_GAIN_DB = 30.0
_NOISE_HEADROOM_DB = 15.0
"""Noise is not raised to within this of the speech."""
_TARGET_DB = -18.0

_LOUDEST_PEAK, _FAINTEST_PEAK = 8.0, 0.01
"""Audio that peaks outside these is on another scale than its format says."""
_SCALE_RANGE = 50
"""What is this many times fainter than such a peak may be on yet another."""
_RUMBLE_HERTZ = 60, 120
"""All below the first is removed, and nothing above the second."""

_PIECE_FRAMES = 150, 340


class Speech(NamedTuple):
    """The frames of a channel that may hold speech, levelled and joined together."""

    samples: Floats
    frames: Ints
    """The number of each in the channel."""
    pieces: list[slice]
    """Of those frames. The encoder hears each by itself, so that each has a language of its own."""

    def samples_of(self, piece: slice) -> Floats:
        return self.samples[piece.start * FRAME_SAMPLES : piece.stop * FRAME_SAMPLES]


def at_each_scale(samples: Floats) -> Iterator[Floats]:
    """The audio at a usual level, without a DC offset or mains hum, which would be raised with a faint voice.

    Floats can have any size, and damage can dwarf the speech. So what lies under a huge peak is given again by itself.
    """
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    while (swings := np.ptp(frames, axis=1)).any():
        clean = _without_rumble(frames.ravel())
        peak = float(np.abs(clean).max())
        yield clean * np.float32(1 / peak if peak > _LOUDEST_PEAK else max(1, _FAINTEST_PEAK / max(peak, 1e-20)))
        if peak <= _LOUDEST_PEAK:
            break
        loud = _around(swings > swings.max() / _SCALE_RANGE, 1, np.max) > 0
        frames = np.where(loud[:, None], np.median(frames[~loud]) if not loud.all() else 0, frames)


def _without_rumble(samples: Floats) -> Floats:
    size = (len(samples) // SAMPLE_RATE + 2) * SAMPLE_RATE
    before = (size - len(samples)) // 2
    spectrum = np.fft.rfft(np.pad(samples, (before, size - len(samples) - before), "reflect"))
    low, high = (hertz * size // SAMPLE_RATE for hertz in _RUMBLE_HERTZ)
    spectrum[:high] *= np.sin(np.pi / 2 * np.clip((np.arange(high) - low) / (high - low), 0, 1)) ** 2
    return np.fft.irfft(spectrum)[before : before + len(samples)].astype(np.float32)


def keep_speech(samples: Floats) -> Speech:
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    if not frames.any():
        return Speech(samples[:0], np.zeros(0, int), [])
    power = _band_power(frames)
    kept = np.flatnonzero(_activity(power))
    gains = 10 ** (_gains_db(power.sum(1)) / 20)
    steps = np.diff(gains, append=gains[-1])
    ramps = gains[kept, None] + steps[kept, None] * np.linspace(0, 1, FRAME_SAMPLES, endpoint=False)
    levelled = np.clip(frames[kept] * ramps, -1, 1).astype(np.float32)
    return Speech(levelled.ravel(), kept, _pieces(levelled.var(1)))


def _pieces(power: Floats) -> list[slice]:
    """Each ends at the quietest place that leaves it, and the rest, a usable length."""
    cuts, (shortest, longest) = [0], _PIECE_FRAMES
    while len(power) - cuts[-1] > longest:
        own = _around(power[cuts[-1] + shortest : min(cuts[-1] + longest, len(power) - shortest)], 3, np.mean)
        cuts.append(cuts[-1] + shortest + int(own.argmin()))
    return [slice(*ends) for ends in pairwise([*cuts, len(power)])]


def _band_power(frames: Floats) -> Floats:
    taper = np.hanning(FRAME_SAMPLES + 2)[1:-1].astype(np.float32)
    power = np.abs(np.fft.rfft(frames * taper)) ** 2 * (2 / FRAME_SAMPLES / (taper @ taper))
    bins = [hertz * FRAME_SAMPLES // SAMPLE_RATE for hertz in _BAND_EDGES]
    return np.stack([power[:, low:high].sum(1) for low, high in pairwise(bins)], 1)


def _activity(power: Floats) -> Floats:
    levels = _decibels(_around(power, 3, np.mean))
    rising = (levels > _around(levels, _NOISE_FRAMES, np.min) + _ABOVE_NOISE_DB).any(1)
    return _around(rising, _HANGOVER_FRAMES, np.max)


def _gains_db(power: Floats) -> Floats:
    levels = _decibels(_around(power, 2, np.mean))
    loudest = _around(levels, _SCENE_FRAMES, np.max)
    voice = np.maximum(
        _around(levels, _VOICE_FRAMES, np.max) + _NATURAL_RANGE_DB,
        _around(levels, _NOISE_FRAMES, np.min) + _NOISE_HEADROOM_DB + _NATURAL_RANGE_DB,
    )
    return _TARGET_DB - _around(np.clip(voice, loudest - _MOST_GAIN_DB, loudest), 5, np.mean)


def _decibels(power: Floats) -> Floats:
    levels: Floats = 10 * np.log10(power + 10 ** (_QUIETEST_DB / 10))
    return levels


def _around(values: Any, reach: int, reduce: Callable[..., Floats]) -> Floats:
    """For each frame, `reduce` of the values within `reach` frames of it."""
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), "edge")
    return reduce(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=0), axis=-1)
