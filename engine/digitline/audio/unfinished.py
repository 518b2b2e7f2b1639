"""AIFF and W64 files that were written to a pipe. Their writers could not go back to fill in the lengths.

FFmpeg takes such a header for damaged, so the lengths are replaced with ones that reach past the end of the file.
"""

import struct

from digitline.audio.byte_reader import ByteReader

_LONGEST_HEADER = 1 << 16
_AIFF_UNSET_FROM = 0x7F000000
"""FFmpeg leaves 0 for the length of the audio, and SoX leaves a little over this."""
_AIFF_ENDLESS = 0x7FFF0000
_W64_ENDLESS = 1 << 40
_W64_CHUNK_HEADER = 24


def open_up_lengths(reader: ByteReader, container: str) -> bool:
    """Make the audio of an unfinished file run to the file's end. Returns whether the file is one."""
    if container == "aiff":
        return _open_up_aiff(reader)
    return container == "w64" and _open_up_w64(reader)


def _open_up_aiff(reader: ByteReader) -> bool:
    start, at = reader.peek(_LONGEST_HEADER), 12
    while at + 8 <= len(start):
        name, size = struct.unpack_from(">4sI", start, at)
        if name == b"SSND":
            if 0 < size < _AIFF_UNSET_FROM:
                return False
            reader.overwrite(4, struct.pack(">I", at + _AIFF_ENDLESS))
            reader.overwrite(at + 4, struct.pack(">I", _AIFF_ENDLESS))
            return True
        at += 8 + size + size % 2
    return False


def _open_up_w64(reader: ByteReader) -> bool:
    start, at = reader.peek(_LONGEST_HEADER), 40
    while at + _W64_CHUNK_HEADER <= len(start):
        name, size = struct.unpack_from("<4s12xQ", start, at)
        if name == b"data":
            if _W64_CHUNK_HEADER <= size < _W64_ENDLESS:
                return False
            reader.overwrite(16, struct.pack("<Q", at + _W64_ENDLESS))
            reader.overwrite(at + 16, struct.pack("<Q", _W64_ENDLESS))
            return True
        at += max(size + -size % 8, _W64_CHUNK_HEADER)
    return False
