"""Time for which no audio came: suppressed silence, lost frames, or a network that delivers them late.

A frame that the sender's counter shows to be missing is lost. A gap that only a timestamp shows is a loss if it cuts
into speech, and is otherwise silence. The wall clock passes no time until a timer is due, so a shorter stall changes
nothing. Without timestamps, a gap shows only in the pace of the frames, and only after the audio has been heard.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from digitline import Options, Stream
from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline_server.calls.pace import Pace
from digitline_server.worker.queue import Heard

QUIET_SECONDS = 0.2
"""Frames that are overdue by less than this are merely jittery."""
LONG_LOSS = 0.25
"""A loss of this many seconds can hide a whole digit."""
_LEAST_GAP = 0.018
"""Timestamps are rounded and jittery. A gap is at least one packet."""
_SHORT_GAP = 0.2
_LONGEST_DELAY = 1.0
"""Between times of sending, a shorter gap is taken for delay. If it was a pause, leaving it out ends no number."""
_LONGEST_GAP = 600.0
_NEW_ORIGIN = -1.0
"""A timestamp this far in the past is no jitter: the sender has started counting again."""
_SILENT_DBFS = -55
"""Under the softest sounds of a quiet caller."""
_REVIEW_SECONDS = 0.1
"""The stream hears of gaps this often, because the audio that follows a gap helps to tell what it was."""


class Stamp(NamedTuple):
    """What the sender's counters say about a frame."""

    seconds: float
    """Its timestamp, from any origin. NaN if it has none."""
    missing: int = 0
    """The frames before it that were sent and never came."""
    audio: bytes = b""
    is_send_time: bool = False
    """Whether the timestamp may be the time at which the frame was sent, and not its place in the audio."""


class CallClock:
    def __init__(self, behind: Callable[[], float] = float) -> None:
        """`behind` gives the seconds by which the worker runs late."""
        self._behind = behind
        self.real_time = False
        """Whether frames are sent as they are spoken, with no timestamps, so that their pace can show a loss."""
        self._pace, self._byte_seconds = Pace(), 0.0
        self._missing: dict[float, float] = {}
        self._reviewed = self._lost = self._lost_by_pace = 0.0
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
        self._pace, self._byte_seconds = Pace(), 0.0
        self.end_answer()

    def end_answer(self) -> float:
        """An answer has had its final. This gives the seconds that were lost since the last one."""
        lost, self._lost, self._lost_by_pace = self._lost + self._lost_by_pace, 0.0, 0.0
        self._pace.forget_believed()
        self._missing = {}
        return lost

    def admit(self, audio: bytes, stream: Stream, now: float) -> bool:
        """Note that audio has come. False if it is late silence, whose time has been passed already."""
        if self.real_time:
            self._byte_seconds = self._byte_seconds or _seconds(1, stream.options)
            if self._pace.arrive(now, len(audio) * self._byte_seconds):
                self._pace.open_gap(now, stream.received)
            if self._pace.gaps:
                self._review_gaps(stream, now)
        fresh = not self._ahead or not self._repay(audio, stream.options, now - self.since)
        self.since, self._last_size, self._passed = now, len(audio), 0.0
        self._size_since_stamp += len(audio)
        return fresh

    def follow(self, stamp: Stamp, stream: Stream) -> list[Heard]:
        """Pass the time between the end of the last audio and the audio that has this stamp."""
        lost = stamp.missing * _seconds(self._last_size, stream.options)
        gap = self._gap_before(stamp.seconds, stream.options)
        if math.isfinite(stamp.seconds) and not stamp.is_send_time:
            self.real_time = False
        if lost and gap and not stamp.is_send_time:
            lost = min(lost, gap)  # frames need not be of one length
        unexplained = gap - lost if gap - lost >= (_LONGEST_DELAY if stamp.is_send_time else _LEAST_GAP) else 0.0
        if not unexplained:
            return self.lose(lost, stream) if lost else []
        # After a longer gap any word seems sudden, since it is the first for some time.
        if not stream.cuts_speech(stamp.audio if unexplained < _SHORT_GAP else b""):
            return self._skip(unexplained, stream) + self.lose(lost, stream)
        if stamp.is_send_time:
            return self.lose(lost, stream)
        cut = min(unexplained, LONG_LOSS)
        return self.lose(lost + cut, stream) + self._skip(unexplained - cut, stream)

    def lose(self, seconds: float, stream: Stream) -> list[Heard]:
        """Pass the time of audio that went missing. It is still noted if the wall clock has passed that time."""
        self._lost += min(seconds, _LONGEST_GAP)
        unpassed = max(self._unpassed(seconds), min(seconds, LONG_LOSS))
        return list(stream.skip(unpassed, lost=True))

    def overdue(self, stream: Stream, now: float) -> float:
        """Seconds since the next audio was due. A sender of long chunks is silent for a chunk's length in any case."""
        return now - self.since - _seconds(self._last_size, stream.options)

    def run_timers(self, stream: Stream, now: float) -> list[Heard]:
        """Pass as much of the time without audio as it takes to fire the timers that are due in it.

        Audio that stopped inside a word has stalled. It is given `incomplete_ms` to go on, and is then taken for lost.
        """
        events: list[Heard] = []
        overdue = self.overdue(stream, now)
        while (left := stream.time_left()) is not None and self._passed + left <= overdue:
            if self._passed or not stream.cuts_speech():
                events += self._pass(stream, left)
            elif overdue >= stream.options.incomplete_ms / 1000:
                events += self._pass(stream, LONG_LOSS, lost=True)
            else:
                break
        return events

    def catch_up(self, stream: Stream) -> list[Heard]:
        """Pass all the time without audio, so that what comes next, such as a key, is put after it."""
        overdue = self.overdue(stream, time.monotonic())
        return self._pass(stream, overdue - self._passed) if overdue > max(QUIET_SECONDS, self._passed) else []

    def _review_gaps(self, stream: Stream, now: float) -> None:
        """This comes before each frame is heard, so a final is made with all that the pace has shown by then."""
        missing = self._pace.missing(now, self._behind())
        if missing != self._missing or (missing and now - self._reviewed >= _REVIEW_SECONDS):
            self._missing, self._reviewed, self._lost_by_pace = missing, now, stream.note_missing(missing)

    def _gap_before(self, seconds: float, options: Options) -> float:
        """How much later this timestamp is than the end of the audio before it. Zero if that is little, or unknown."""
        if not math.isfinite(seconds):
            return 0.0
        expected = self._stamped + _seconds(self._size_since_stamp, options)
        gap = seconds - expected  # NaN at the first timestamp, for which every comparison is false
        self._stamped, self._size_since_stamp = expected if _NEW_ORIGIN < gap < 0 else seconds, 0
        return gap if gap >= _LEAST_GAP else 0.0

    def _skip(self, seconds: float, stream: Stream) -> list[Heard]:
        return list(stream.skip(self._unpassed(seconds)))

    def _unpassed(self, seconds: float) -> float:
        """The part of a gap that the wall clock has not passed already. The sender has told of the gap."""
        self._pace.account_for(min(seconds, _LONGEST_GAP))
        unpassed, self._ahead = seconds - self._ahead, max(self._ahead - seconds, 0.0)
        return min(max(unpassed, 0.0), _LONGEST_GAP)

    def _pass(self, stream: Stream, seconds: float, lost: bool = False) -> list[Heard]:
        self._passed += seconds
        self._ahead += seconds
        return list(stream.skip(seconds, lost))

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
