"""Finds lost frames by the numbers that a sender gives them."""

from collections import deque

_REMEMBERED = 256
"""Frames of the other track: five seconds' worth."""


class FrameCounter:
    """When both directions are streamed, a sender may count each by itself, or both together.

    A number that comes on both tracks shows that they are counted apart. Until then, a number that the other track
    has had is not missing.
    """

    def __init__(self) -> None:
        self._last: int | None = None
        self._others: deque[int] = deque(maxlen=_REMEMBERED)
        self._counted_apart = False

    def note_other_track(self, number: int | None) -> None:
        if number is not None and not self._counted_apart:
            self._others.append(number)
            self._counted_apart = number == self._last

    def missing_before(self, number: int | None) -> int:
        """The frames between the last one and this. A count that stands still or starts again shows none."""
        last, self._last = self._last, number
        if number is None:
            return 0
        if self._others and not self._counted_apart:
            self._counted_apart = number in self._others
        if last is None or number <= last + 1:
            return 0
        taken = () if self._counted_apart else {other for other in self._others if last < other < number}
        return number - last - 1 - len(taken)
