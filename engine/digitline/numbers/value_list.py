"""The option `among`: the values that exist, such as a company's account numbers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


class ValueList:
    """An immutable set of digits or codes, which takes one byte for each symbol.

    The values are secrets. Neither its `repr` nor its `str` shows one.
    """

    warnings: tuple[str, ...] = ()
    """What looked wrong in its file."""

    def __init__(self, values: Iterable[str], name: str = "") -> None:
        """The values must have only digits and capitals."""
        self.name = name
        """The path or the server's name that it was asked for by. It is empty for a program's own collection."""
        joined: defaultdict[int, bytearray] = defaultdict(bytearray)
        for value in values:
            joined[len(value)] += value.encode()
        self._sorted = {length: _sorted_once(joined.pop(length), length) for length in sorted(joined)}
        self.counts = {length: len(values) for length, values in self._sorted.items()}
        """How many values there are of each length, from the shortest."""
        self.has_numbers = any(len(self.numbers(length)) for length in self.counts)

    def __len__(self) -> int:
        return sum(self.counts.values())

    def __contains__(self, value: str) -> bool:
        return self.begins(value, len(value))

    def begins(self, start: str, length: int) -> bool:
        """Whether a value of this length begins with `start`."""
        values, key = self._sorted.get(length), start.encode()
        if values is None or len(key) > length:
            return False
        at = values.searchsorted(key)
        return bool(at < len(values) and values[at].startswith(key))

    def density_near(self, value: str, alphabet: str) -> float:
        """For a listed value, the share of the values like it that are listed too.

        Numbers that were issued in order crowd together, so those that differ in one place count apart.
        """
        values, places = self._sorted[len(value)], range(len(value))
        near = np.array(
            [value[:at] + own + value[at + 1 :] for at in places for own in alphabet if own != value[at]], "S"
        )
        listed = values[values.searchsorted(near) % len(values)] == near
        return max(float(listed.mean()), len(values) / float(len(alphabet)) ** len(value))

    def numbers(self, length: int) -> NDArray[np.uint8]:
        """The values of this length that are all digits, as rows of ASCII codes."""
        rows = self._sorted[length].view(np.uint8).reshape(-1, length)
        return rows if rows.max() <= ord("9") else rows[rows.max(1) <= ord("9")]

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<a list of {len(self)} values>"


def _sorted_once(joined: bytearray, length: int) -> NDArray[np.bytes_]:
    values = np.frombuffer(joined, f"S{length}")
    values.sort()
    new = values[1:] != values[:-1]
    return values if new.all() else values[np.append(True, new)]
