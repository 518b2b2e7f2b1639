"""Finds missing audio by the times at which frames arrive, where the sender does not count them.

A frame's lag is its time of arrival less the audio so far. Jitter, a stall or a busy worker raise the lag for a while,
and then the frames catch up. Audio that was never sent raises it for good. This module reads no clock and no audio.
"""

import math
from collections import deque
from dataclasses import dataclass

LEAST_GAP = 0.07
"""Seconds. Three packets of 20 ms can be lost from a word without harm."""
_STEADY_SECONDS = 0.15
"""For this long the frames must have stopped catching up, before a gap is believed."""
_CATCHING_UP = 0.15
"""Frames that make up this share of a gap are doing so by more than chance."""
_LEVEL = 0.5
"""A sender that is slower than real time falls behind by more than this share of a gap, again and again."""
_LATEST_CATCH_UP = 4.0
"""Seconds. What is made up later than this is the drift between the two clocks."""
_FRAMES_BEFORE = 50
_MOST_GAPS = 32


@dataclass(slots=True)
class _Gap:
    place: float
    opened: float
    lag_before: float
    lag_after: float
    """The least of each side."""
    marked_lag: float
    marked: float
    """`lag_after` when it was last judged whether the frames are catching up, and when that was."""
    believed: bool = False


class Pace:
    """One for each prompt. All times are seconds."""

    def __init__(self) -> None:
        self.gaps: list[_Gap] = []
        self._heard = 0.0
        self._lag = math.inf
        self._lags: deque[float] = deque(maxlen=_FRAMES_BEFORE)
        """Since the last gap."""

    def account_for(self, seconds: float) -> None:
        """The sender has said that this much audio will not come."""
        self._heard += seconds

    def forget_believed(self) -> None:
        self.gaps = [gap for gap in self.gaps if not gap.believed]

    def arrive(self, now: float, seconds: float) -> bool:
        """A frame of this length has come. True if it follows a gap, which `open_gap` must then be told of."""
        self._heard += seconds
        before, self._lag = self._lag, now - self._heard
        if self._lag - before >= LEAST_GAP:
            return True
        self._lags.append(self._lag)
        return False

    def open_gap(self, now: float, place: float) -> None:
        """`place` is where in the audio the last frame begins."""
        self.gaps.append(_Gap(place, now, min(self._lags, default=self._lag), self._lag, self._lag, now))
        del self.gaps[:-_MOST_GAPS]
        self._lags.clear()
        self._lags.append(self._lag)

    def missing(self, now: float, behind: float = 0.0) -> dict[float, float]:
        """The time that is missing at each place. Call it after each frame while there are gaps.

        `behind` is how late the worker itself runs. Frames may have been waiting for it.
        """
        lag, steady = self._lag, False
        for gap in reversed(self.gaps):
            if now - gap.opened < _LATEST_CATCH_UP:
                gap.lag_after = min(gap.lag_after, lag)
            size = gap.lag_after - gap.lag_before
            if gap.marked_lag - gap.lag_after > _CATCHING_UP * size:
                gap.marked_lag, gap.marked, gap.believed = gap.lag_after, now, False
            elif now - gap.marked >= _STEADY_SECONDS and lag - gap.lag_after < _LEVEL * size:
                gap.marked_lag, gap.marked = gap.lag_after, now
                steady |= size - 2 * behind >= LEAST_GAP
            gap.believed |= steady  # the gaps before a steady one have not been made up either
        self.gaps = [gap for gap in self.gaps if gap.lag_after - gap.lag_before >= LEAST_GAP]
        return {gap.place: gap.lag_after - gap.lag_before for gap in self.gaps if gap.believed}
