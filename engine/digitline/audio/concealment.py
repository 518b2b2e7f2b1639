"""Packet loss concealment: sound to stand in for audio that went missing.

Silence in the middle of a word splits it, and the search then hears two digits. So the last pitch period is repeated
and faded out, after the idea of ITU-T G.711 Appendix I. That fades in 60 ms, to please the ear. The fade here is
slower, because a word must stay in one piece across a loss of 100 ms.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE

_MS = SAMPLE_RATE // 1000
_SHORTEST_PERIOD, _LONGEST_PERIOD = 5 * _MS, 15 * _MS
"""A voice above 200 Hz has two of its periods repeated."""
_COMPARED = 20 * _MS
"""The pitch period is the lag at which this much of the last audio is most like the audio before it."""
_HELD = 10 * _MS

HISTORY = _COMPARED + _LONGEST_PERIOD
"""The samples before a loss that `conceal` needs."""
LONGEST = 200 * _MS
"""The samples after which the concealment has faded to silence."""


class Concealer:
    """Losses that follow one another with no audio between them are concealed as one."""

    def __init__(self) -> None:
        self._unused: Floats = np.empty(0, np.float32)
        self._resumes_at = -1

    def fill(self, clock: int, count: int, history: Floats) -> Floats:
        """The start of `count` samples that were lost at sample `clock`. The rest of them are silence."""
        sound = self._unused if clock == self._resumes_at else conceal(history)
        self._unused, self._resumes_at = sound[count:], clock + count
        return sound[:count]


def conceal(history: Floats) -> Floats:
    """`LONGEST` samples that continue `history`."""
    history = np.pad(history[-HISTORY:], (max(0, HISTORY - len(history)), 0))
    period = _pitch_period(history)
    cycle, overlap = history[-period:].copy(), period // 4
    # The cycle's end is blended into the samples that led up to its start, so that it repeats without a click.
    blend = np.linspace(0, 1, overlap, dtype=np.float32)
    cycle[-overlap:] += blend * (history[-period - overlap : -period] - cycle[-overlap:])
    fade = np.interp(np.arange(LONGEST), [_HELD, LONGEST], [1, 0]).astype(np.float32)
    return np.resize(cycle, LONGEST) * fade


def _pitch_period(history: Floats) -> int:
    earlier = sliding_window_view(history[:-_SHORTEST_PERIOD], _COMPARED)
    likeness = earlier @ history[-_COMPARED:] / np.sqrt(np.square(earlier).sum(axis=1) + 1e-12)
    return _LONGEST_PERIOD - int(np.argmax(likeness))
