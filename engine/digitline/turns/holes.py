"""Stretches of a call for which there is no audio, and whether they can have taken part of a number."""

from collections import deque

from digitline.models.settings import HoleSettings, power_ratio
from digitline.turns.status import Gap
from digitline.turns.times import samples_in

_TONE_FOUND = samples_in(100)
"""A key is reported within this of its tone's start."""
_REMEMBERED = 128


class Holes:
    """Times are samples."""

    def __init__(self, settings: HoleSettings) -> None:
        self._settings, self._harmless = settings, samples_in(settings.harmless_ms)
        self._losses: deque[range] = deque(maxlen=_REMEMBERED)
        self._gaps: deque[Gap] = deque(maxlen=_REMEMBERED)
        self.joined: list[range] = []
        """Losses for which no time was passed. Each ends where the audio was joined."""

    def note_loss(self, start: int, end: int) -> None:
        """Audio is known to have gone missing."""
        if self._losses and self._losses[-1].stop == start:
            start = self._losses.pop().start
        elif self._losses and len(self._losses[-1]) < self._harmless:
            self._losses.pop()
        self._losses.append(range(start, end))

    def note_gap(self, gap: Gap) -> None:
        self._gaps.append(gap)

    def note_tone(self, now: int) -> None:
        """A key's tone starts at full strength. A gap that ends in one has not cut into a word."""
        if self._gaps and now - self._gaps[-1].end <= _TONE_FOUND:
            self._gaps[-1] = self._gaps[-1]._replace(after=0.0)

    def losses(self, start: int) -> list[range]:
        """A loss just before the speech counts even if faint speech was dropped, and the turn began anew after it."""
        if not (self._losses or self.joined):
            return []
        since = start - samples_in(self._settings.before_speech_ms)
        return [loss for loss in (*self._losses, *self.joined) if loss.stop > since and len(loss) >= self._harmless]

    def longest_hole(self, opening: int, start: int, level: float, noise: float) -> int:
        """The samples of digital silence that seem to have cut into a word, or 0."""
        if not self._gaps:
            return 0
        since = max(opening, start - samples_in(self._settings.before_speech_ms))
        earliest = max(opening, start - samples_in(self._settings.waiting_ms))
        gaps = [gap for gap in self._gaps if gap.end > since and gap.start > earliest]
        return max((gap.end - gap.start for gap in gaps if self._is_hole(gap, level, noise, len(gaps) == 1)), default=0)

    def _is_hole(self, gap: Gap, level: float, noise: float, alone: bool) -> bool:
        settings = self._settings
        carries_noise = noise < level * power_ratio(settings.noise_db)

        def over(power: float, decibels: float) -> bool:
            return power > max(level * power_ratio(decibels), noise * settings.over_noise if carries_noise else 0)

        if over(gap.before, settings.in_word_db) or over(gap.after, settings.sudden_db):
            return True
        # A line that carries its noise through every other pause has no reason to go dead so near a word.
        near = over(gap.lately, settings.audible_db) or over(gap.after, settings.in_word_db)
        sudden = min(gap.before, gap.after) > noise * settings.under_noise
        return alone and carries_noise and near and sudden and gap.end - gap.start < samples_in(settings.dropout_ms)
