"""What is known of the caller's answer: its shape, the list or the range that it is in, and what it is not."""

import copy
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from digitline.errors import OptionError
from digitline.numbers.pattern import DIGITS, Pattern
from digitline.numbers.value_list import ValueList

MAX_LENGTH = 100
_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?")
_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))
_DOUBLED = bytes.maketrans(b"0123456789", bytes([0, 2, 4, 6, 8, 1, 3, 5, 7, 9]))

Breach = Literal["too_short", "too_long", "pattern", "checksum", "excluded", "not_listed", "out_of_range"]


class Bounds(NamedTuple):
    """The range of an amount or a date. Both ends are in it."""

    rank: Callable[[str], int]
    """Puts the values in their order."""
    lowest: float
    highest: float

    def hold(self, value: str) -> bool:
        return self.lowest <= self.rank(value) <= self.highest


class Constraint:
    excluded: frozenset[str] = frozenset()
    """Values that the caller has denied."""
    among: ValueList | None = None
    """The values that exist."""
    bounds: Bounds | None = None

    def __init__(self, length: str | None, pattern: str | None, checksum: str | None, alphabet: str = DIGITS) -> None:
        self._lengths = _parse_lengths(length) if length else None
        self._pattern = Pattern(pattern, alphabet) if pattern else None
        self.luhn = checksum == "luhn"
        self.restricts = bool(length or pattern or checksum)
        """Whether it says anything about the answer. `excluded` does not count."""
        self._shape: Constraint | None = None
        if self._lengths and not self.can_grow(""):
            raise OptionError("pattern: it matches no number of the given length")

    @property
    def shape(self) -> "Constraint":
        """Only the length, the pattern and the checksum. A denied or unlisted number is still a whole number."""
        return self._shape or self

    def narrowed(
        self, excluded: frozenset[str] = frozenset(), among: ValueList | None = None, bounds: Bounds | None = None
    ) -> "Constraint":
        """The same shape, with only some of its values. They are secrets, so no cache keeps it."""
        if among and self._lengths and self._lengths.isdisjoint(among.counts):
            raise OptionError("among: no value of the list has the given length; its leading zeros may be lost")
        own = copy.copy(self.shape)
        own.excluded, own.among, own.bounds, own._shape = excluded, among, bounds, self.shape
        own.restricts |= bool(among or bounds)
        return own

    def allows(self, value: str) -> bool:
        return self._fits(value) and not (self._shape and self._refusal(value))

    def breach(self, value: str) -> Breach | None:
        """Why a value is not allowed. A wrong length comes before the checksum and the list, since it explains both."""
        if value in self.excluded or self._fits(value):
            return self._refusal(value)
        if self._lengths and len(value) not in self._lengths:
            return "too_long" if len(value) > max(self._lengths) else "too_short"
        if self._pattern and not self._pattern.accepts(self._pattern.state_after(value)):
            return "too_short" if self._has_room(value) else "pattern"
        return "checksum" if value else "too_short"

    def can_grow(self, value: str) -> bool:
        """Whether more symbols could follow. Only a listed value is ended by the list: any other is heard out."""
        return self._has_room(value) and (not self._is_listed(value) or self._begins_listed(value))

    def is_complete(self, value: str) -> bool:
        """Whether it has the right shape and cannot grow, so that there is no need to wait for more."""
        return self.restricts and self._fits(value) and not self.can_grow(value)

    def falls_short(self, value: str) -> bool:
        """Whether it is only the start of an answer, so that the caller should be given time."""
        if not self.restricts or not self._has_room(value):
            return False
        if not self._fits(value):
            return True
        if not self.among or value in self.among:
            return False
        return len(value) < min(self.among.counts) or self._begins_listed(value)

    def _fits(self, value: str) -> bool:
        if not value or (self._lengths and len(value) not in self._lengths):
            return False
        if self.luhn and not passes_luhn(value):
            return False
        return not self._pattern or self._pattern.accepts(self._pattern.state_after(value))

    def _refusal(self, value: str) -> Breach | None:
        if value in self.excluded:
            return "excluded"
        if self.among and value not in self.among:
            return "not_listed"
        return "out_of_range" if self.bounds and not self.bounds.hold(value) else None

    def _has_room(self, value: str) -> bool:
        """Whether more symbols could still give the right shape. The next digit can always mend a checksum."""
        room = max(self._lengths) - len(value) if self._lengths else MAX_LENGTH
        if not self._pattern:
            return room > 0
        further = self._pattern.further_lengths(self._pattern.state_after(value), room)
        return any(not self._lengths or len(value) + count in self._lengths for count in further)

    def _is_listed(self, value: str) -> bool:
        return self.among is not None and value in self.among and self._fits(value)

    def _begins_listed(self, value: str) -> bool:
        """Whether a longer value of the list, of an allowed length, begins with this one."""
        return self.among is not None and any(
            self.among.begins(value, length)
            for length in self.among.counts
            if length > len(value) and (not self._lengths or length in self._lengths)
        )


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
