"""Lays the decoded frames of a container's audio tracks on one time line.

Where the timestamps jump ahead, as they do in a pause of Opus with silence suppression, silence is put in. Several
tracks become the channels of one recording, in their order in the file. No sample is ever dropped.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr

from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline.audio.converter import Format, check_format
from digitline.basics.arrays import Floats
from digitline.errors import AudioError

_JITTER_SECONDS = 0.06
"""A frame that is late by less than this follows straight on."""
_RESTART_SECONDS = 1.0
"""Timestamps that go back by more than this have begun again, as where two recordings were joined."""
_MOST_GAP_HOURS = 12
_BLOCK = 1 << 15
_MOST_WAITING = 1 << 21
"""Samples that may wait for a track that is behind. Then that track is taken to be silent."""


class Frame(NamedTuple):
    track: int
    start: float | None
    """In seconds from the start of the recording, if the container says."""
    format: Format
    data: bytes


def fill_gaps(frames: Iterable[Frame], check_duration: Callable[[float], None]) -> Iterator[tuple[Format, bytes]]:
    """For one track, whose samples stay as they are."""
    clock = _Clock(check_duration)
    for frame in frames:
        format = frame.format
        stride = SAMPLE_BYTES[format.encoding] * format.channels
        missing = round(clock.gap_before(frame) * format.rate) * stride
        for done in range(0, missing, _BLOCK):
            yield format, (b"\x80" if format.encoding == "pcm8" else b"\0") * min(_BLOCK, missing - done)
        yield format, frame.data


def merge(
    frames: Iterable[Frame], shapes: Sequence[tuple[int, int]], check_duration: Callable[[float], None]
) -> Iterator[tuple[Format, bytes]]:
    """`shapes` has the sample rate and the number of channels of each track. The highest rate is kept."""
    for shape in shapes:
        check_format(Format("float32", *shape))
    format = Format("float32", max(rate for rate, _ in shapes), sum(channels for _, channels in shapes))
    check_format(format)
    tracks, written = [_Track(*shape, format.rate, _Clock(check_duration)) for shape in shapes], 0

    def write(end: int) -> Iterator[tuple[Format, bytes]]:
        nonlocal written
        while written < end:
            stop = min(end, written + _BLOCK // format.channels)
            yield format, np.hstack([track.take(written, stop) for track in tracks]).tobytes()
            written = stop

    for frame in frames:
        tracks[frame.track].add(frame, written)
        yield from write(min(track.end for track in tracks))
        while sum(track.waiting for track in tracks) > _MOST_WAITING:
            yield from write(min(track.pieces[0][0] + len(track.pieces[0][1]) for track in tracks if track.pieces))
    for track in tracks:
        track.flush(written)
    yield from write(max(track.end for track in tracks))


class _Clock:
    """How far one track has come, in seconds."""

    def __init__(self, check_duration: Callable[[float], None]) -> None:
        self._check_duration = check_duration
        self._end = self._gaps = self._shift = 0.0
        self.start = 0.0
        """Of the latest frame."""

    def gap_before(self, frame: Frame) -> float:
        """What is missing before this frame. Give it every frame, in order."""
        late = 0.0 if frame.start is None else frame.start + self._shift - self._end
        if late < -_RESTART_SECONDS:
            self._shift -= late
        gap = late if late > _JITTER_SECONDS else 0.0
        self._gaps, self.start = self._gaps + gap, self._end + gap
        self._end = self.start + frame.format.seconds(len(frame.data))
        self._check_duration(self.start)
        if self._gaps > _MOST_GAP_HOURS * 3600:
            raise AudioError(f"the file's timestamps are damaged: their gaps add up to over {_MOST_GAP_HOURS} hours")
        return gap


class _Track:
    """The samples of one track that have not been written yet. Places count samples at the recording's rate."""

    def __init__(self, rate: int, channels: int, new_rate: int, clock: _Clock) -> None:
        self._shape, self._new_rate, self._clock = (rate, channels), new_rate, clock
        self._resampler = soxr.ResampleStream(rate, new_rate, channels) if rate != new_rate else None
        self.pieces: deque[tuple[int, Floats]] = deque()
        """Each with its place."""
        self.end = self.waiting = 0

    def add(self, frame: Frame, written: int) -> None:
        if (frame.format.rate, frame.format.channels) != self._shape:
            raise AudioError("the sample rate or the channels change inside one of the file's audio tracks")
        if self._clock.gap_before(frame):
            self.flush(written)
            self.end = max(self.end, round(self._clock.start * self._new_rate))
        samples = decode(frame.data, frame.format.encoding).reshape(-1, frame.format.channels)
        self._keep(self._resampler.resample_chunk(samples) if self._resampler else samples, written)

    def flush(self, written: int) -> None:
        if self._resampler:
            self._keep(self._resampler.resample_chunk(np.zeros((0, self._shape[1]), np.float32), last=True), written)
            self._resampler.clear()

    def take(self, start: int, stop: int) -> Floats:
        taken = np.zeros((stop - start, self._shape[1]), np.float32)
        while self.pieces and self.pieces[0][0] < stop:
            place, samples = self.pieces.popleft()
            own, rest = samples[: stop - place], samples[stop - place :]
            taken[place - start :][: len(own)] = own
            self.waiting -= own.size
            if len(rest):
                self.pieces.appendleft((stop, rest))
        return taken

    def _keep(self, samples: Floats, written: int) -> None:
        if len(samples):
            place = max(self.end, written)
            self.pieces.append((place, samples))
            self.end, self.waiting = place + len(samples), self.waiting + samples.size
