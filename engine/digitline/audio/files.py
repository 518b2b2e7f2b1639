"""Recordings, told by their content, and by their extension only when they have no header.

Everything is decoded in one pass and a block at a time, so an upload needs neither a temporary file nor memory that
grows with its length.
"""

import io
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import PurePath
from typing import BinaryIO

import numpy as np

from digitline.audio import caf, headerless, wav
from digitline.audio.byte_reader import ByteReader, Readable
from digitline.audio.codecs import SAMPLE_BYTES
from digitline.audio.converter import NOTHING, Channel, Converter, Format, check_format
from digitline.basics.arrays import Floats
from digitline.errors import AudioError, NotAudioError

Recording = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable

EXTENSIONS = frozenset(headerless.EXTENSIONS) | {
    ".wav", ".wav16", ".wav49", ".rf64", ".w64", ".flac", ".caf", ".mp3", ".aac", ".m4a", ".mp4", ".3gp", ".ogg",
    ".oga", ".opus", ".webm", ".amr", ".awb", ".au", ".snd", ".aif", ".aiff", ".aifc", ".sph",
}  # fmt: skip
"""The usual names of recordings."""

LARGEST_FLOAT = 2.0**32
"""No scale of samples goes beyond it."""

_BLOCK = 1 << 15
_FLOAT_SAMPLE = 1 << 20
_BURST_SECONDS = 0.25
"""So many of the largest floats may be damage, and say nothing of the scale."""

# First bytes, and FFmpeg's name for the container.
_SIGNATURES = {
    rb"fLaC": "flac",
    rb"OggS": "ogg",
    rb"\.snd": "au",
    rb"NIST_1A": "nistsphere",
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"....ftyp": "mp4",
    rb"FORM....AIF[FC]": "aiff",
    rb"riff\x2e\x91\xcf\x11": "w64",
    rb"#!AMR": "amr",
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{11,36}(Xing|Info)": "mp3",
}
_ID3 = re.compile(rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}", re.DOTALL)
# Two bytes of MPEG sync are also plausible G.711, so they count only when nothing says that the audio is headerless.
_WEAK_SIGNATURES = {rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb\xf4\xf5\xfc\xfd]": "mp3", rb"\xff[\xf0\xf1\xf8\xf9]": "aac"}


def open_recording(path: str | os.PathLike[str]) -> BinaryIO:
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise AudioError(f"cannot open the file: {getattr(error, 'strerror', error)}") from None


def read_blocks(
    recording: Recording,
    name: str = "",
    channel: Channel = "mix",
    max_seconds: float = math.inf,
    *,
    encoding: str | None = None,
    sample_rate: int | None = None,
    channels: int | None = None,
) -> Iterator[Floats]:
    """The recording as 8 kHz samples. The last three arguments describe headerless audio, and beat its extension."""
    with ExitStack() as stack:
        if isinstance(recording, str | os.PathLike):
            name, recording = name or os.fspath(recording), stack.enter_context(open_recording(recording))
        elif isinstance(recording, bytes | bytearray | memoryview):
            recording = io.BytesIO(recording)
        reader, converter = ByteReader(recording, max_seconds), None
        for format, data in read_encoded(reader, name, encoding, sample_rate, channels):
            if converter is None or converter.format != format:
                yield converter.drain() if converter else NOTHING
                converter = Converter(format, channel)
            yield converter.convert(data)
    assert converter
    yield converter.drain()


def read_encoded(
    reader: ByteReader,
    name: str = "",
    encoding: str | None = None,
    sample_rate: int | None = None,
    channels: int | None = None,
) -> Iterator[tuple[Format, bytes]]:
    """The samples at the recording's own rate, with all its channels. A block may end in the middle of a sample."""
    supposed = headerless.EXTENSIONS.get(PurePath(name).suffix.lower())
    if encoding or ((sample_rate or channels) and not isinstance(supposed, str)):
        usual = supposed if isinstance(supposed, Format) else Format("pcm16")
        supposed = Format(encoding or usual.encoding, sample_rate or usual.rate, channels or usual.channels)
    seconds = 0.0
    for format, data in _decode(reader, supposed, guessed=not encoding):
        check_format(format)
        seconds += format.seconds(len(data))
        reader.check_duration(seconds)
        yield format, data
    if not seconds:
        raise AudioError("the file is empty: it has a header but no audio")


def skip_id3(reader: ByteReader) -> bool:
    """A tag editor puts an ID3 tag before any kind of file. Returns whether there was one."""
    start = reader.peek(10)
    if tagged := bool(_ID3.match(start)):
        reader.skip(10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(start[6:10])))
    return tagged


def read_samples(recording: Recording, channel: Channel = "mix") -> Floats:
    """The whole recording at once."""
    return np.concatenate(list(read_blocks(recording, channel=channel)))


def _decode(reader: ByteReader, supposed: Format | str | None, guessed: bool) -> Iterator[tuple[Format, bytes]]:
    if not reader.peek(1):
        raise NotAudioError("the file is empty")
    tagged = skip_id3(reader)
    start = reader.peek(64)
    if len(start) >= 4 and wav.could_be_wav(start):
        return _decode_chunks(reader, "wav", wav.parse_header)
    if start.startswith(caf.SIGNATURE):
        return _decode_chunks(reader, "caf", caf.parse_header)
    signatures = _SIGNATURES if supposed and not tagged else _SIGNATURES | _WEAK_SIGNATURES
    found = (container for pattern, container in signatures.items() if re.match(pattern, start, re.DOTALL))
    if container := next(found, "mp3" if tagged else None):
        return _decode_compressed(reader, container)
    return _decode_headerless(reader, supposed, guessed)


def _decode_headerless(reader: ByteReader, kind: Format | str | None, guessed: bool) -> Iterator[tuple[Format, bytes]]:
    if kind is None and headerless.is_gsm(reader.peek(33 * 8)):
        kind = "gsm"
    if kind is None:
        raise NotAudioError(
            "the file is not audio in a known format; headerless audio needs the `encoding` option or an extension "
            "such as .ulaw, .alaw, .sln, .gsm or .g722"
        )
    size = reader.least_size
    reader.check_duration(kind.seconds(size) if isinstance(kind, Format) else size / headerless.BYTES_A_SECOND[kind])
    headerless.check(reader.peek(headerless.SAMPLE), kind, guessed)
    return _decode_raw(reader, kind, None) if isinstance(kind, Format) else _decode_compressed(reader, kind)


def _decode_chunks(
    reader: ByteReader, container: str, parse_header: Callable[[bytes], wav.Header | None]
) -> Iterator[tuple[Format, bytes]]:
    """WAV and CAF, whose headers say where the audio is and how long."""
    size, origin = 4096, reader.position
    while (header := parse_header(start := reader.peek(size))) is None:
        if len(start) < size:
            raise AudioError(f"the file is cut off inside its {container.upper()} header")
        size *= 4
    data_start = origin + header.data_start
    if header.format.encoding == wav.COMPRESSED:
        yield from _decode_compressed(reader, container, header.beyond_ffmpeg)
    else:
        reader.check_duration(header.format.seconds(header.data_size or reader.least_size - data_start))
        reader.skip(header.data_start)
        yield from _decode_raw(reader, header.format, header.data_size)
    if header.data_size is not None:
        reader.skip(data_start + header.data_size - reader.position)
        found = reader.position - data_start
        if found < header.data_size - 1:  # some writers count a pad byte that they do not write
            raise AudioError(f"the file is cut off: it has {found} of the {header.data_size} bytes its header promises")


def _decode_raw(reader: ByteReader, format: Format, size: int | None) -> Iterator[tuple[Format, bytes]]:
    end = math.inf if size is None else reader.position + size
    if format.encoding.startswith("float"):
        format = replace(format, full_scale=_full_scale(reader.peek(int(min(_FLOAT_SAMPLE, size or math.inf))), format))
    while data := reader.read(int(min(_BLOCK, end - reader.position))):
        yield format, data


def _full_scale(start: bytes, format: Format) -> float:
    """Scripts often save integers as floats without scaling them, which would clip into noise."""
    width = SAMPLE_BYTES[format.encoding]
    sizes = np.abs(np.frombuffer(start, f"{'>' if format.swapped else '<'}f{width}", len(start) // width))
    sizes = np.sort(sizes[(sizes > 0) & (sizes <= LARGEST_FLOAT)])
    burst = max(len(sizes) // 100, min(len(sizes) // 4, int(_BURST_SECONDS * format.rate * format.channels)))
    if not len(sizes) or (loud := sizes[-1 - burst]) <= 8:
        return 1.0
    return next(2.0**bits for bits in (15, 23, 31) if loud <= 2 ** (bits + 1))


def _decode_compressed(
    reader: ByteReader, container: str, beyond_ffmpeg: bool = False
) -> Iterator[tuple[Format, bytes]]:
    from digitline.audio import compressed  # FFmpeg is slow to load, and calls never need it

    return compressed.decode_rare_wav(reader) if beyond_ffmpeg else compressed.decode(reader, container)
