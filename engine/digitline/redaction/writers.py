"""Writes WAV and FLAC from start to end, without seeking, so the bytes can go straight into an HTTP response.

A header is always made anew. So no tag, comment or picture of the original can come through.
"""

import io
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from digitline.audio.codecs import SAMPLE_BYTES
from digitline.audio.converter import Format
from digitline.errors import AudioError

FLAC_CHANNELS = 8
_TAGS = {"mulaw": 7, "alaw": 6}
_PCM, _EXTENSIBLE = 1, 0xFFFE
_LARGEST_RIFF = 0x7FFF0000
"""From here on, readers take a length for one that was never filled in."""
_UNKNOWN = 0xFFFFFFFF
_SUBTYPES = {"pcm8": "PCM_S8", "pcm16": "PCM_16", "pcm24": "PCM_24"}
_STREAM_INFO = slice(18, 26)
"""Of a FLAC file: its rate, channels and depth, and in the last 36 bits its length."""


def wav_header(format: Format, frames: int, original: bytes = b"") -> bytes:
    """With the header of a WAV file in this format, its kind and its description of the samples are kept."""
    kind = original[:4] or b"RIFF"
    order = ">" if kind == b"RIFX" else "<"
    width = SAMPLE_BYTES[format.encoding]
    size = frames * width * format.channels

    def chunk(name: bytes, content: bytes) -> bytes:
        return name + struct.pack(f"{order}I", len(content)) + content

    if original:
        description = _description(original, order)
    else:
        tag, stride = _TAGS.get(format.encoding, _PCM), width * format.channels
        description = struct.pack("<HHIIHH", tag, format.channels, format.rate, format.rate * stride, stride, 8 * width)
    if struct.unpack_from(f"{order}H", description)[0] == _PCM:
        chunks = chunk(b"fmt ", description)
    else:
        chunks = chunk(b"fmt ", description.ljust(18, b"\0"))
        chunks += chunk(b"fact", struct.pack(f"{order}I", min(frames, _UNKNOWN)))
    whole = len(b"WAVE") + len(chunks) + 8 + size + size % 2
    if kind in (b"RF64", b"BW64") or (whole >= _LARGEST_RIFF and kind != b"RIFX"):
        kind = b"RF64" if kind == b"RIFF" else kind
        chunks = chunk(b"ds64", struct.pack("<QQQI", whole + 36, size, frames, 0)) + chunks
        whole = size = _UNKNOWN
    lengths = [struct.pack(f"{order}I", min(length, _UNKNOWN)) for length in (whole, size)]
    return kind + lengths[0] + b"WAVE" + chunks + b"data" + lengths[1]


def _description(header: bytes, order: str) -> bytes:
    """The `fmt ` chunk, without any private bytes at its end."""
    at, found = 12, b""
    while (name := header[at : at + 4]) != b"data":
        (size,) = struct.unpack_from(f"{order}I", header, at + 4)
        if name == b"fmt ":
            found = header[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
    if struct.unpack_from(f"{order}H", found)[0] == _EXTENSIBLE:
        return (found[:16] + struct.pack(f"{order}H", 22) + found[18:40]).ljust(40, b"\0")
    return found[:16]


def flac_bits(header: bytes) -> int:
    """The depth of a FLAC file's samples, or 0 for any other file."""
    return (int.from_bytes(header[_STREAM_INFO]) >> 36 & 31) + 1 if header.startswith(b"fLaC") else 0


def write_flac(blocks: Iterable[bytes], format: Format, frames: int) -> Iterator[bytes]:
    """The blocks are whole frames of `pcm8`, `pcm16` or `pcm24`."""
    import soundfile

    sink, width = _Sink(frames), SAMPLE_BYTES[format.encoding]
    try:
        with soundfile.SoundFile(
            sink, "w", format.rate, format.channels, _SUBTYPES[format.encoding], format="FLAC"
        ) as file:
            for block in blocks:
                slots = np.zeros((len(block) // width, 4), np.uint8)
                slots[:, 4 - width :] = np.frombuffer(block, np.uint8).reshape(-1, width) ^ (128 if width == 1 else 0)
                file.write(slots.view("<i4").reshape(-1, format.channels))
                yield sink.take()
    except soundfile.LibsndfileError:
        raise AudioError(f"FLAC cannot hold audio at {format.rate} Hz; use WAV") from None
    yield sink.take()


class _Sink(io.RawIOBase):
    """Collects what the FLAC encoder writes.

    At the end the encoder goes back to fill in the length and a checksum. By then the header has been sent. So the
    length is filled in here as the header goes by, and the checksum stays unset, as the format allows.
    """

    def __init__(self, frames: int) -> None:
        self._frames, self._waiting = frames, bytearray()
        self._position = self._size = 0

    def write(self, data: bytes) -> int:  # type: ignore[override]
        if self._position == self._size:
            self._waiting += data
            self._size += len(data)
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def take(self) -> bytes:
        if self._size < _STREAM_INFO.stop:
            return b""
        if len(self._waiting) == self._size:
            self._waiting[_STREAM_INFO] = (int.from_bytes(self._waiting[_STREAM_INFO]) | self._frames).to_bytes(8)
        taken, self._waiting = bytes(self._waiting), bytearray()
        return taken
