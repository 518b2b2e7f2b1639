"""Places where time is missing from audio that has been heard in one piece, and which of them are losses.

The missing time was either lost or suppressed as silence. A line that suppresses silence goes on sending for a moment
after each word, and begins again before the next one is loud. It also never sends a long silence.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.audio.edges import BLOCK, ONSET_SECONDS, SUDDEN, UNFADED, WEAK, block_powers, peak_and_noise
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.models.settings import power_ratio
from digitline.turns.times import samples_in

_HANGOVER = samples_in(150)
"""A gap that begins sooner than this after a word, or ends as soon before one, is beside that word."""
_LONG_SILENCE = samples_in(500)
"""Longer than a line that suppresses silence goes on sending."""
_SETTLED = samples_in(1000)
"""After this much more audio, the words around a join have been heard."""
_ONSET = round(ONSET_SECONDS * SAMPLE_RATE)
_SILENT = power_ratio(-45)
"""The share of the loudest block that even the weakest sounds of a word are over."""


class Join(NamedTuple):
    cuts_a_word: bool
    could_hide_a_word: bool
    """It is beside a word, and not where a line would stop sending."""


class Joins:
    """Times are samples."""

    def __init__(self) -> None:
        self.skipped_until = 0
        """Silence before this may not have come from the line."""
        self._line_sends_silence = False
        self._known: dict[int, Join] = {}

    def losses(self, missing: Mapping[int, int], recent: Floats, clock: int) -> list[range]:
        """`missing` has the time that is missing at each join. `recent` is the audio up to `clock`."""
        first, sound = clock - len(recent), _Sound(recent)
        self._line_sends_silence |= sound.longest_silence(self.skipped_until - first) >= _LONG_SILENCE
        self._known = {
            at: self._known[at] if at in self._known and clock - at > _SETTLED else sound.judge(at - first, count)
            for at, count in missing.items()
        }
        return [
            range(at - missing[at], at)
            for at, join in self._known.items()
            if join.cuts_a_word or (join.could_hide_a_word and self._line_sends_silence)
        ]


class _Sound:
    """Where the words are in a few seconds of audio."""

    def __init__(self, samples: Floats) -> None:
        self._samples = samples
        self._peak, self._noise = peak_and_noise(block_powers(samples))

    def longest_silence(self, start: int) -> int:
        loud = self._over(self._samples[max(start, 0) :], _SILENT)
        return BLOCK * int(np.diff(np.flatnonzero([True, *loud, True])).max() - 1)

    def judge(self, at: int, missing: int) -> Join:
        if at <= 0:  # it was learnt of too late to be looked at
            return Join(False, True)
        before, after = self._until_a_word(self._samples[:at][::-1]), self._until_a_word(self._samples[at:])
        onset = self._samples[at : at + _ONSET]
        sudden, abrupt = (self._over(onset, share, _ONSET).any() for share in (SUDDEN, UNFADED))
        in_a_wait = before >= _LONG_SILENCE and after < _HANGOVER and missing < _LONG_SILENCE
        return Join(bool(before == 0 or sudden), bool(before < _HANGOVER or abrupt or in_a_wait))

    def _until_a_word(self, samples: Floats) -> float:
        loud = self._over(samples, WEAK)
        return BLOCK * int(loud.argmax()) if loud.any() else math.inf

    def _over(self, samples: Floats, share: float, block: int = BLOCK) -> NDArray[np.bool_]:
        return block_powers(samples, block) > max(self._peak * share, self._noise)
