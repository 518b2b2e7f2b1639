"""The WAV header, read from the start of a file or stream that may not all be there yet."""

import struct
from dataclasses import dataclass

from digitline.audio.converter import Format
from digitline.errors import AudioError

MAX_HEADER = 1 << 20
COMPRESSED = "compressed"
"""The encoding of anything that `codecs` does not decode, such as GSM and ADPCM."""

_KINDS = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_EXTENSIBLE = 0xFFFE
_NMS_ADPCM, _G721 = 0x38, 0x40
"""FFmpeg takes these for other codecs, and makes noise of them. It reads no compressed RIFX at all."""
_ENCODINGS = {
    (1, 1): "pcm8", (1, 2): "pcm16", (1, 3): "pcm24", (1, 4): "pcm32",
    (3, 4): "float32", (3, 8): "float64", (6, 1): "alaw", (7, 1): "mulaw",
}  # fmt: skip
_UNSET_FROM = 0x7FFF0000
"""Writers that cannot seek back leave 0 or a length near 2 or 4 GiB."""


@dataclass(frozen=True)
class Header:
    format: Format
    data_start: int
    data_size: int | None
    """None when the writer never filled it in."""
    beyond_ffmpeg: bool = False


def could_be_wav(start: bytes) -> bool:
    """Whether these first bytes, however few, fit a WAV file."""
    return b"WAVE".startswith(start[8:12]) and any(kind.startswith(start[:4]) for kind in _KINDS)


def parse_header(start: bytes | bytearray) -> Header | None:
    """The header, or None if more bytes are needed."""
    order = ">" if start[:4] == b"RIFX" else "<"
    format, long_size, rare = None, None, False
    at = 12
    while at + 8 <= len(start):
        name, size = struct.unpack_from(f"{order}4sI", start, at)
        at += 8
        if name == b"data":
            if format is None:
                raise AudioError("the WAV header is damaged: its audio comes before its format")
            return Header(format, at, size if 0 < size < _UNSET_FROM else long_size, rare)
        if not name.isascii() or name == bytes(4):
            raise AudioError("the WAV header is damaged")
        if at + size > MAX_HEADER:
            raise AudioError("the WAV header is damaged, or longer than 1 MiB")
        if name == b"fmt " and at + size <= len(start):
            format, rare = _parse_format(bytes(start[at : at + size]), order)
        if name == b"ds64" and size >= 16 and at + size <= len(start):  # where RF64 keeps the real lengths
            (stated,) = struct.unpack_from("<q", start, at + 8)
            long_size = stated if 0 < stated < 1 << 48 and stated != 0xFFFFFFFF else None
        at += size + size % 2
    return None


def _parse_format(chunk: bytes, order: str) -> tuple[Format, bool]:
    if len(chunk) < 16:
        raise AudioError("the WAV header is damaged: its format is too short")
    tag, channels, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    width, used = (bits + 7) // 8, bits
    if tag == _EXTENSIBLE and len(chunk) >= 28:
        used, _, first, second = struct.unpack_from(f"{order}HIHH", chunk, 18)
        tag = first or second  # big-endian writers differ on whether it is a field of two bytes or of four
    if tag == 1 and width == 3 and stride == 4 * channels:
        width = 4
    encoding = _ENCODINGS.get((tag, width), COMPRESSED)
    format = Format(encoding, rate, channels, order == ">", encoding == "pcm32" and 0 < used <= 24)
    return format, format.swapped or tag == _G721 or (tag == _NMS_ADPCM and bits in (2, 3, 4))
