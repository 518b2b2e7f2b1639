"""The header of Apple's Core Audio Format."""

import struct

from digitline.audio.converter import Format
from digitline.audio.wav import COMPRESSED, MAX_HEADER, Header
from digitline.errors import AudioError

SIGNATURE = b"caff\x00\x01"
_FLOAT, _LITTLE_ENDIAN = 1, 2
_ENCODINGS = {(0, 2): "pcm16", (0, 3): "pcm24", (0, 4): "pcm32", (_FLOAT, 4): "float32", (_FLOAT, 8): "float64"}
_EDIT_COUNT = 4
"""Bytes that precede the audio in its chunk."""


def parse_header(start: bytes) -> Header | None:
    """The header, or None if more bytes are needed."""
    if len(start) < 52:
        return None
    name, _, rate, codec, flags, packet, _, channels, bits = struct.unpack_from(">4sqd4s5I", start, 8)
    if name != b"desc" or not 0 < rate < 1e9 or not channels:
        raise AudioError("the CAF header is damaged")
    encoding = {b"ulaw": "mulaw", b"alaw": "alaw"}.get(codec, COMPRESSED)
    if codec == b"lpcm":
        encoding = _ENCODINGS.get((flags & _FLOAT, packet // channels), COMPRESSED)
    padded = encoding == "pcm32" and bits <= 24
    format = Format(encoding, round(rate), channels, not flags & _LITTLE_ENDIAN, padded)
    at = 8
    while at + 12 + _EDIT_COUNT <= len(start):
        name, size = struct.unpack_from(">4sq", start, at)
        at += 12
        if name == b"data":  # a recorder that was stopped leaves -1, or no audio counted
            return Header(format, at + _EDIT_COUNT, size - _EDIT_COUNT if size > _EDIT_COUNT else None)
        if not 0 <= size <= MAX_HEADER - at:
            raise AudioError("the CAF header is damaged, or longer than 1 MiB")
        at += size
    return None
