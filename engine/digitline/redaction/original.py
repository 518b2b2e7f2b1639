"""The recording that is being redacted. It is read to find the numbers, and again to copy it."""

import io
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

from digitline.audio import wav
from digitline.audio.byte_reader import ByteReader, Readable
from digitline.audio.codecs import SAMPLE_BYTES
from digitline.audio.converter import Format
from digitline.audio.files import Recording, open_recording, read_encoded, skip_id3
from digitline.errors import AudioError

_TAIL_BYTES = 1 << 16
_TRAILING_TAG = re.compile(
    rb"LIST...\0(INFO|adtl)|(?i:id3) ...\0ID3|ID3[\x02-\x04]\0[\0\x10\x40\x80]\0\0|APETAGEX|TAG[\0 -~]{90}.{35}\Z",
    re.DOTALL,
)
"""Where a file does not state the length of its audio, a tag after the audio would be copied as samples."""


class Replay:
    """Makes a file that can be read only once, such as an upload, readable again. It keeps the bytes in memory."""

    def __init__(self, file: Readable) -> None:
        self._file, self._kept = file, io.BytesIO()

    def read(self, size: int, /) -> bytes:
        if not (data := self._kept.read(size)):
            data = self._file.read(size)
            self._kept.write(data)
        return data

    def tell(self) -> int:
        return self._kept.tell()

    def seek(self, position: int, /) -> int:
        return self._kept.seek(position)


class Original:
    format: Format
    """This and `frames` are known after the first reading."""
    frames: int

    def __init__(
        self,
        file: BinaryIO | Replay,
        name: str,
        headerless: Mapping[str, Any],
        max_seconds: float = math.inf,
        least_size: int = 0,
    ) -> None:
        self._file, self._origin, self._name, self._headerless = file, file.tell(), name, headerless
        self._max_seconds, self._least_size = max_seconds, least_size
        self._checksum = self._stored_size = 0
        self.unused_bytes = {0, 3}
        """For 24-bit samples in 4-byte slots: which of the lowest and the highest byte are always zero."""
        reader = self._reader()
        skip_id3(reader)
        self.header = reader.peek(64)
        """The first bytes. For a WAV file they reach as far as its audio."""
        while len(self.header) >= 12 and wav.could_be_wav(self.header) and not wav.parse_header(self.header):
            if len(longer := reader.peek(4 * len(self.header))) == len(self.header):
                break
            self.header = longer

    @property
    def stride(self) -> int:
        """The bytes of one sample of every channel."""
        return SAMPLE_BYTES[self.format.encoding] * self.format.channels

    def first_reading(self) -> Iterator[bytes]:
        size, tail, reader = 0, b"", self._reader()
        for format, data in read_encoded(reader, self._name, **self._headerless):
            if not size:
                self.format = format
            elif format != self.format:
                raise AudioError("the sample rate or the channels change inside the file; redact each part by itself")
            if format.padded:
                places = {byte: ((3 - byte if format.swapped else byte) - size) % 4 for byte in self.unused_bytes}
                self.unused_bytes = {byte for byte, place in places.items() if not data[place::4].strip(b"\0")}
            size, tail = size + len(data), (tail + data)[-_TAIL_BYTES:]
            self._checksum = zlib.crc32(data, self._checksum)
            yield data
        if tag := _TRAILING_TAG.search(tail):
            size -= len(tail) - tag.start()
        self._stored_size = reader.position
        if tag := _TRAILING_TAG.search(reader.tail):
            self._stored_size -= len(reader.tail) - tag.start()
        self.frames = size // self.stride
        if not self.frames:
            raise AudioError("the file is empty: it has a header but no audio")

    def later_reading(self) -> Iterator[bytes]:
        """The same audio again, in whole frames."""
        checksum, left, rest = 0, self.frames * self.stride, b""
        for _, data in read_encoded(self._reader(), self._name, **self._headerless):
            checksum, rest = zlib.crc32(data, checksum), rest + data
            if whole := min(left, len(rest) - len(rest) % self.stride):
                yield rest[:whole]
            left -= whole
            rest = rest[whole:] if left else b""
        if checksum != self._checksum:
            raise AudioError("the file changed while it was being redacted; wait until it is complete")

    def stored_blocks(self, size: int) -> Iterator[bytes]:
        """The audio of a compressed WAV file as it is stored."""
        reader = self._reader()
        skip_id3(reader)
        header = wav.parse_header(self.header)
        assert header
        reader.skip(header.data_start)
        while len(block := reader.read(size)) == size and reader.position <= self._stored_size:
            yield block

    def _reader(self) -> ByteReader:
        self._file.seek(self._origin)
        return ByteReader(self._file, self._max_seconds, self._least_size)


@contextmanager
def open_twice(recording: Recording) -> Iterator[BinaryIO | Replay]:
    """The recording as a file that can go back to its start."""
    if isinstance(recording, str | os.PathLike):
        with open_recording(recording) as file:
            yield file if file.seekable() else Replay(file)
    elif isinstance(recording, bytes | bytearray | memoryview):
        yield io.BytesIO(recording)
    else:
        yield cast(BinaryIO, recording) if getattr(recording, "seekable", bool)() else Replay(recording)
