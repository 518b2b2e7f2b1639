"""A file or upload read once, from start to end, with a look at what is coming."""

import math
from typing import Protocol

from digitline.errors import TooLongError

_TAIL = 1 << 16


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class ByteReader:
    def __init__(self, file: Readable, max_seconds: float = math.inf, least_size: int = 0) -> None:
        self._file, self._max_seconds = file, max_seconds
        self._ahead = bytearray()
        self.least_size: int = file.least_size if isinstance(file, ByteReader) else least_size
        """How many bytes there are known to be, before they have arrived."""
        self.position = 0
        self.tail = b""
        """The last 64 KiB that were read."""

    def check_duration(self, seconds: float) -> None:
        """Called with what a header promises, so as to refuse early, and again with what has been decoded."""
        if seconds > self._max_seconds + 1e-3:
            raise TooLongError(self._max_seconds)

    def ends_within(self, size: int) -> bool:
        """Whether at most `size` bytes are left. They are kept in memory until they are read."""
        while len(self._ahead) <= size and (piece := self._file.read(size + 1 - len(self._ahead))):
            self._ahead += piece
        return len(self._ahead) <= size

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or all that are left, without taking them."""
        self.ends_within(size - 1)
        return bytes(self._ahead[:size])

    def overwrite(self, at: int, data: bytes) -> None:
        """Replace bytes that `peek` has shown and that have not been read yet."""
        self._ahead[at : at + len(data)] = data

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._ahead[:size]
        self.position += len(data)
        self.tail = (self.tail + data)[-_TAIL:]
        return data

    def skip(self, size: int) -> None:
        while size > 0 and (data := self.read(min(size, _TAIL))):
            size -= len(data)
