"""Time for which no audio came, by the sender's timestamps and by the wall clock.

Frames that stop may mean silence, or a stalled network that will deliver them late. So the wall clock passes no time
until a timer is due, and a shorter stall changes nothing.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from digitline import Options, Stream
from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline_server.worker.queue import Heard

QUIET_SECONDS = 0.2
"""Frames that are overdue by less than this are merely jittery."""
LONG_LOSS = 0.25
"""A loss of this many seconds can hide a whole digit."""
_LEAST_GAP = 0.018
"""Timestamps are rounded and jittery. A gap is at least one packet."""
_LONGEST_GAP = 600.0
_NEW_ORIGIN = -1.0
"""A timestamp this far in the past is no jitter: the sender has started counting again."""
_SILENT_DBFS = -55
"""Under the softest sounds of a quiet caller."""


class Stamp(NamedTuple):
    """Where on the sender's clock the next audio begins."""

    seconds: float
    lost: bool


class CallClock:
    def __init__(self) -> None:
        self.since = time.monotonic()
        """When the last audio came, or the prompt began."""
        self._last_size = 0
        self._stamped = math.nan
        self._size_since_stamp = 0
        self._passed = 0.0
        """Seconds that the wall clock has passed since then."""
        self._ahead = 0.0
        """Seconds that it has passed, and that late frames or a timestamp may yet account for."""

    def restart(self) -> None:
        """A prompt begins. The time before it is none of its timers' business."""
        self.since, self._stamped = time.monotonic(), math.nan
        self._last_size, self._passed, self._ahead = 0, 0.0, 0.0

    def admit(self, audio: bytes, stream: Stream, now: float) -> bool:
        """Note that audio has come. False if it is late silence, whose time has been passed already."""
        fresh = not self._ahead or not self._repay(audio, stream.options, now - self.since)
        self.since, self._last_size, self._passed = now, len(audio), 0.0
        self._size_since_stamp += len(audio)
        return fresh

    def follow(self, stamp: Stamp, stream: Stream) -> list[Heard]:
        """Pass the time between the end of the last audio and this timestamp."""
        if not math.isfinite(stamp.seconds):
            return []
        expected = self._stamped + _seconds(self._size_since_stamp, stream.options)
        gap = stamp.seconds - expected  # NaN at the first timestamp, for which every comparison is false
        self._stamped, self._size_since_stamp = expected if _NEW_ORIGIN < gap < 0 else stamp.seconds, 0
        if not gap >= _LEAST_GAP:
            return []
        unpassed, self._ahead = gap - self._ahead, max(self._ahead - gap, 0.0)
        return list(stream.skip(min(unpassed, _LONGEST_GAP), lost=stamp.lost)) if unpassed > 0 else []

    def lose(self, seconds: float, stream: Stream) -> list[Heard]:
        """Pass the time of audio that went missing. It is still noted if the wall clock has passed that time."""
        unpassed = max(self._unpassed(seconds), min(seconds, LONG_LOSS))
        return list(stream.skip(unpassed, lost=True))

    def _unpassed(self, seconds: float) -> float:
        """The part of a gap that the wall clock has not passed already."""
        unpassed, self._ahead = seconds - self._ahead, max(self._ahead - seconds, 0.0)
        return min(max(unpassed, 0.0), _LONGEST_GAP)

    def overdue(self, stream: Stream, now: float) -> float:
        """Seconds since the next audio was due. A sender of long chunks is silent for a chunk's length in any case."""
        return now - self.since - _seconds(self._last_size, stream.options)

    def run_timers(self, stream: Stream, now: float) -> list[Heard]:
        """Pass as much of the time without audio as it takes to fire the timers that are due in it."""
        events: list[Heard] = []
        overdue = self.overdue(stream, now)
        while (left := stream.time_left()) is not None and self._passed + left <= overdue:
            events += self._pass(stream, left)
        return events

    def catch_up(self, stream: Stream) -> list[Heard]:
        """Pass all the time without audio, so that what comes next, such as a key, is put after it."""
        overdue = self.overdue(stream, time.monotonic())
        return self._pass(stream, overdue - self._passed) if overdue > max(QUIET_SECONDS, self._passed) else []

    def _pass(self, stream: Stream, seconds: float) -> list[Heard]:
        self._passed += seconds
        self._ahead += seconds
        return list(stream.skip(seconds))

    def _repay(self, audio: bytes, options: Options, waited: float) -> bool:
        """Late frames come in a burst. The silent ones among them are what the wall clock stood in for."""
        seconds = _seconds(len(audio), options)
        if len(audio) % _sample_size(options) or not _is_silent(audio, options):
            self._ahead = 0.0
            return False
        repaid = waited < seconds / 2 and seconds <= self._ahead
        self._ahead = max(self._ahead - seconds, 0.0)
        return repaid


def _sample_size(options: Options) -> int:
    return options.channels * SAMPLE_BYTES[options.encoding]


def _seconds(size: int, options: Options) -> float:
    return size / (_sample_size(options) * options.sample_rate)


def _is_silent(audio: bytes, options: Options) -> bool:
    samples = decode(audio, options.encoding)
    return bool(np.dot(samples, samples) <= len(samples) * 10 ** (_SILENT_DBFS / 10))
