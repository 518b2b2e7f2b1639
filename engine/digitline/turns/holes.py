"""Stretches of a call for which there is no audio, and whether they can have taken part of a number."""

from collections import deque
from typing import NamedTuple

from digitline.turns.times import samples_in

HANGOVER = 8
"""Frames. A line that suppresses silence stays open for longer than this after a word."""
_TOO_MUCH = samples_in(200)
"""Lost in all. A short digit lasts about as long."""
_HARMLESS = samples_in(50)
"""One or two packets, which leave every word still to be heard."""
_NEAR = samples_in(500)
"""Before the first speech: a digit may have been there."""
_WAITING = samples_in(1000)
"""A longer gap before the first speech is a caller's wait, on a line that sends nothing in silence."""
_DROPOUT = samples_in(550)
"""Longer gaps are mostly pauses, and count only if they plainly cut a word."""
_TONE_FOUND = samples_in(100)
"""A key is reported within this of its tone's start."""
_REMEMBERED = 128

# Shares of the caller's level.
_IN_A_WORD = 10 ** (-20 / 10)
"""A word that ends by itself fades further than this."""
_TOO_SUDDEN = 10 ** (-4 / 10)
"""Hardly any word gets this loud in its first 4 ms."""
_AUDIBLE_WORD = 10 ** (-24 / 10)
_BACKGROUND = 10 ** (-10 / 10)
"""A lull this low is the line's noise, and not speech."""
_OVER_NOISE, _UNDER_NOISE = 2, 0.05
"""Beyond these, a few milliseconds are louder than the line's noise, or have faded away under it."""


class Gap(NamedTuple):
    """Digital silence, which may as well have been a pause. With the powers at its edges, and the most just before."""

    start: int
    end: int
    before: float
    after: float
    lately: float

    def is_hole(self, level: float, noise: float, alone: bool) -> bool:
        carries_noise = noise < level * _BACKGROUND
        least = noise * _OVER_NOISE if carries_noise else 0
        if self.before > max(level * _IN_A_WORD, least) or self.after > max(level * _TOO_SUDDEN, least):
            return True
        # A line that carries its noise through every other pause has no reason to go dead so near a word.
        near = self.lately > max(level * _AUDIBLE_WORD, least) or self.after > max(level * _IN_A_WORD, least)
        sudden = min(self.before, self.after) > noise * _UNDER_NOISE
        return alone and carries_noise and near and sudden and self.end - self.start < _DROPOUT


class Holes:
    """Times are samples."""

    def __init__(self) -> None:
        self._losses: deque[range] = deque(maxlen=_REMEMBERED)
        self._gaps: deque[Gap] = deque(maxlen=_REMEMBERED)

    def note_loss(self, start: int, end: int) -> None:
        """Audio is known to have gone missing."""
        if self._losses and self._losses[-1].stop == start:
            start = self._losses.pop().start
        elif self._losses and len(self._losses[-1]) < _HARMLESS:
            self._losses.pop()
        self._losses.append(range(start, end))

    def note_gap(self, gap: Gap) -> None:
        self._gaps.append(gap)

    def note_tone(self, now: int) -> None:
        """A key's tone starts at full strength. A gap that ends in one has not cut into a word."""
        if self._gaps and now - self._gaps[-1].end <= _TONE_FOUND:
            self._gaps[-1] = self._gaps[-1]._replace(after=0.0)

    def damage(self, opening: int, start: int, level: float, noise: float) -> bool:
        """Whether part of a number may be missing, given when its turn and its speech began."""
        since = max(opening, start - _NEAR)
        lost = sum(len(loss) for loss in self._losses if loss.stop > since and len(loss) >= _HARMLESS)
        gaps = [gap for gap in self._gaps if gap.end > since and gap.start > max(opening, start - _WAITING)]
        return lost >= _TOO_MUCH or any(gap.is_hole(level, noise, len(gaps) == 1) for gap in gaps)
