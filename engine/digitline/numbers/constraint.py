"""What the caller's number is known to look like: its length, pattern and checksum, and what it is not."""

import copy
import re
from functools import lru_cache
from typing import Literal

from digitline.errors import OptionError
from digitline.numbers.pattern import DIGITS, Pattern

MAX_LENGTH = 100
_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?")
_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))
_DOUBLED = bytes.maketrans(b"0123456789", bytes([0, 2, 4, 6, 8, 1, 3, 5, 7, 9]))

Breach = Literal["too_short", "too_long", "pattern", "checksum", "excluded"]


class Constraint:
    excluded: frozenset[str] = frozenset()
    """Values that the caller has denied."""

    def __init__(self, length: str | None, pattern: str | None, checksum: str | None, alphabet: str = DIGITS) -> None:
        self._lengths = _parse_lengths(length) if length else None
        self._pattern = Pattern(pattern, alphabet) if pattern else None
        self._luhn = checksum == "luhn"
        self.restricts = bool(length or pattern or checksum)
        """Whether it says anything about the number's shape. `excluded` does not count."""
        self._shape: Constraint | None = None
        if self._lengths and not self.can_grow(""):
            raise OptionError("pattern: it matches no number of the given length")

    @property
    def shape(self) -> "Constraint":
        """The same without `excluded`. A denied number is still a whole number, for the timers and for corrections."""
        return self._shape or self

    def without(self, values: frozenset[str]) -> "Constraint":
        """A copy that also refuses these values. They are secrets, so no cache keeps it."""
        narrowed = copy.copy(self)
        narrowed.excluded, narrowed._shape = values, self.shape
        return narrowed

    def allows(self, digits: str) -> bool:
        if not digits or digits in self.excluded or (self._lengths and len(digits) not in self._lengths):
            return False
        if self._luhn and not passes_luhn(digits):
            return False
        return not self._pattern or self._pattern.accepts(self._pattern.state_after(digits))

    def breach(self, digits: str) -> Breach | None:
        """Why a number is not allowed. A wrong length comes first, since it also explains a failed checksum."""
        if self.allows(digits):
            return None
        if digits in self.excluded:
            return "excluded"
        if self._lengths and len(digits) not in self._lengths:
            return "too_long" if len(digits) > max(self._lengths) else "too_short"
        if self._pattern and not self._pattern.accepts(self._pattern.state_after(digits)):
            return "too_short" if self.can_grow(digits) else "pattern"
        return "checksum" if digits else "too_short"

    def can_grow(self, digits: str) -> bool:
        """Whether more digits could still make an allowed number. The next digit can always mend a checksum."""
        room = max(self._lengths) - len(digits) if self._lengths else MAX_LENGTH
        if not self._pattern:
            return room > 0
        further = self._pattern.further_lengths(self._pattern.state_after(digits), room)
        return any(not self._lengths or len(digits) + count in self._lengths for count in further)

    def is_complete(self, digits: str) -> bool:
        return self.restricts and self.shape.allows(digits) and not self.can_grow(digits)


@lru_cache(128)
def compile_constraint(
    length: str | None, pattern: str | None, checksum: str | None, alphabet: str = DIGITS
) -> Constraint:
    return Constraint(length, pattern, checksum, alphabet)


def passes_luhn(digits: str) -> bool:
    own = digits.encode()
    return (sum(own[-2::-2].translate(_DOUBLED)) + sum(own[::-2].translate(_VALUES))) % 10 == 0


def _parse_lengths(text: str) -> frozenset[int]:
    lengths: set[int] = set()
    for part in text.split(",", MAX_LENGTH):
        found = _RANGE.fullmatch(part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= MAX_LENGTH:
            raise OptionError(f"length: expected something like 6, 4-8 or 10,11, between 1 and {MAX_LENGTH}")
        lengths.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return frozenset(lengths)
