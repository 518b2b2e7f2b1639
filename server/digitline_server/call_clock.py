"""Time for which no audio came, by the sender's timestamps and by the wall clock."""

import time
from typing import NamedTuple

from digitline import Event, Stream


class Stamp(NamedTuple):
    """Where on the sender's clock the next audio begins."""

    seconds: float
    lost: bool


class CallClock:
    def __init__(self) -> None:
        self._since = time.monotonic()

    def restart(self) -> None:
        """A prompt begins. The time before it is none of its timers' business."""
        self._since = time.monotonic()

    def catch_up(self, stream: Stream) -> list[Event]:
        """Pass the time for which frames have been missing."""
        return []
