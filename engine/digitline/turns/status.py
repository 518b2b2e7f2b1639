"""What the pipeline tells the turn logic. Frames are counted from its last `reset`, and levels are powers."""

from typing import NamedTuple

from digitline.basics.clock import FRAME_SAMPLES


class Activity(NamedTuple):
    """Whether the caller is speaking."""

    speaking: bool
    """A number has started."""
    starting: bool
    """The best path holds speech, though perhaps not yet for long enough to start a number."""
    audible: bool
    """A number has started, or the speech so far has been loud enough to start one."""
    pause_left: int
    """The frames of closing silence still to come, or -1 unless a number is under way and in a pause."""
    talk: bool
    """The turn is long, and mostly other speech than number words."""


class Position(NamedTuple):
    """Where the number lies in the call."""

    origin: int
    """The sample at which frame 0 begins."""
    opening: int
    """The frame at which this number's turn began."""
    search_start: int
    """The frame that the search counts as its frame 0."""
    search_end: int
    """The next frame for the search."""
    speech_end: int
    """The frame at which the best path's speech ended, or `search_end` if it has not."""
    audio_start: int | None
    """The first frame of the number that the ring buffer holds. None if it does not hold the whole number."""
    audio_end: int
    """The next frame to arrive."""

    def sample_at(self, frame: int) -> int:
        return self.origin + frame * FRAME_SAMPLES

    def frame_at(self, sample: int) -> int:
        return (sample - self.origin) // FRAME_SAMPLES


class Levels(NamedTuple):
    caller: float
    noise: float
    """Of the call's quietest stretch, not counting digital silence."""
    faint: float
    """Sound under this is background. It is 0 if no background has been heard."""
    doubtful: bool
    """Digits were dropped that were nearly loud enough to be the caller's."""
    unsearched: float
    """Of the loudest frame that has arrived, but that the search has not had yet."""
    steady: bool
    """None of those frames rises over the line's noise."""
    latest: float
    """Of the last frame that arrived."""


class Voice(NamedTuple):
    """The voice of the number so far."""

    loudest: float
    clock: int


class Gap(NamedTuple):
    """Digital silence between two samples, which may be a pause or lost audio."""

    start: int
    end: int
    before: float
    """The power at the very edge before it. This and `lately` are 0 if the gap follows noise or a key's tone."""
    after: float
    lately: float
    """The greatest power in the last few frames before it."""


class Tone(NamedTuple):
    """The last key that was heard in the audio."""

    key: str
    end: int
    """The last sample at which its tone sounded."""
