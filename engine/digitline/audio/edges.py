"""Whether a gap in the audio cuts into speech, judged by the power at its edges.

A line that suppresses silence lets each word fade before it stops sending. Lost packets stop anywhere.
"""

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE

CONTEXT = 5 * SAMPLE_RATE // 2
"""The samples before a gap that give the level of the speech and of the line's noise."""
ONSET_SECONDS = 0.004
"""The audio after a gap that is looked at."""

BLOCK = SAMPLE_RATE // 100
_DIGITAL_SILENCE = 2e-10
_NOISE_PERCENTILE, _OVER_NOISE = 5, 4
UNFADED, SUDDEN = 10 ** (-20 / 10), 10 ** (-10 / 10)
"""Shares of the loudest block. A word that ends by itself fades under the first, and few begin over the second."""
WEAK = 10 ** (-30 / 10)
"""The share that a consonant such as "s" reaches."""


def block_powers(samples: Floats, block: int = BLOCK) -> Floats:
    powers: Floats = samples[: len(samples) // block * block].reshape(-1, block).var(axis=1)
    return powers


def peak_and_noise(powers: Floats) -> tuple[float, float]:
    """The greatest power, which is 0 in digital silence, and one that is clearly over the line's noise."""
    live = powers[powers > _DIGITAL_SILENCE]
    if not len(live):
        return 0.0, _DIGITAL_SILENCE
    return float(live.max()), _OVER_NOISE * float(np.percentile(live, _NOISE_PERCENTILE))


def cuts_speech(before: Floats, after: Floats) -> bool:
    """`before` is the audio up to the gap. `after` is the first `ONSET_SECONDS` that follow a short gap, or is empty.

    A weak sound before the gap counts only if the gap is short. Before a long one it is usually the end of a word.
    """
    powers = block_powers(before[len(before) % BLOCK :])
    peak, noise = peak_and_noise(powers)
    if not peak:
        return False
    if not len(after):
        return bool(powers[-1] > max(peak * UNFADED, noise))
    return bool(powers[-1] > max(peak * WEAK, noise) or after.var() > max(peak * SUDDEN, noise))
