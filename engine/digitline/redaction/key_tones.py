"""Finds key tones for muting.

A live call's detector must never report a key that was not pressed, so it turns down tones that are short, faint, out
of tune, distorted by a codec or under speech. Those can all be read from a recording, so this detector takes them too.
"""

from typing import NamedTuple

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE

_ROWS, _COLUMNS = (697, 770, 852, 941), (1209, 1336, 1477, 1633)
_WINDOW, _HOP, _SIZE = 200, 40, 512
_HERTZ_PER_BIN = SAMPLE_RATE / _SIZE
_LOBE = np.arange(-4, 5)
"""The bins around its peak that hold a steady tone's power."""
_LOWEST_HERTZ = 250
_TUNING = 0.035
_QUIETEST_POWER = 1e-7
_MOST_TWIST = 30.0
"""The power of one tone of a pair over that of the other."""
_DRIFT_HERTZ = 6.0
"""From one look to the next. A voice's harmonics move more than a tone does."""
_LONGEST_BREAK = 4
"""Looks that may miss a tone without ending it."""

# The share of the power that the two tones carry, and the number of looks for which they must carry it.
_CLEAR = 0.97, 3
_BRIEF = 0.9, 1
_MASKED = 0.4, 6
_TRUE_TUNING = 0.018
_TRUE_SPREAD_HERTZ = 3.0


class KeyTone(NamedTuple):
    start: int
    """In frames."""
    end: int
    clear: bool
    """If not, a voice could have made it."""


def find_key_tones(samples: Floats) -> list[KeyTone]:
    if len(samples) < _WINDOW:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(samples, _WINDOW)[::_HOP]
    taper = np.hanning(_WINDOW).astype(np.float32)
    power = np.abs(np.fft.rfft(windows * taper, _SIZE)) ** 2 * (2 / _SIZE / (taper @ taper))
    (low, low_hertz), (high, high_hertz) = _strongest(power, _ROWS), _strongest(power, _COLUMNS)
    weaker = np.minimum(low, high)
    purity = (low + high) / (power[:, round(_LOWEST_HERTZ / _HERTZ_PER_BIN) :].sum(1) + 1e-20)
    drift = np.maximum(*(np.abs(np.diff(hertz, prepend=0)) for hertz in (low_hertz, high_hertz)))
    paired = (weaker > _QUIETEST_POWER) & (weaker * _MOST_TWIST > np.maximum(low, high))
    looks = np.flatnonzero(paired & (purity > _MASKED[0]) & (drift < _DRIFT_HERTZ))

    tones = []
    for own in np.split(looks, np.flatnonzero(np.diff(looks) > _LONGEST_BREAK) + 1):
        clear, brief, masked = (np.sum(purity[own] > share) >= count for share, count in (_CLEAR, _BRIEF, _MASKED))
        if clear or ((brief or masked) and _is_true(low_hertz[own], _ROWS) and _is_true(high_hertz[own], _COLUMNS)):
            start, end = int(own[0]) * _HOP, int(own[-1]) * _HOP + _WINDOW
            tones.append(KeyTone(start // FRAME_SAMPLES, -(-end // FRAME_SAMPLES), bool(clear)))
    return tones


def _is_true(hertz: Floats, group: tuple[int, ...]) -> bool:
    """Whether a tone is as steady and as well in tune as a key's. Two harmonics of a high voice seldom are."""
    middle = np.median(hertz)
    steady = np.median(np.abs(hertz - middle)) < _TRUE_SPREAD_HERTZ
    return bool(steady and np.abs(middle / np.array(group) - 1).min() < _TRUE_TUNING)


def _strongest(power: Floats, group: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The power and frequency of the highest peak in a group's range. The power is 0 if it is no tone of the group."""
    first, last = int(group[0] * (1 - _TUNING) / _HERTZ_PER_BIN), int(group[-1] * (1 + _TUNING) / _HERTZ_PER_BIN) + 1
    bins = first + power[:, first : last + 1].argmax(1)[:, None] + _LOBE
    lobe = np.take_along_axis(power, bins, 1)
    total = lobe.sum(1)
    hertz = (lobe * bins).sum(1) / (total + 1e-20) * _HERTZ_PER_BIN
    in_tune = np.abs(hertz[:, None] / np.array(group) - 1).min(1) < _TUNING
    return total * in_tune, hertz
