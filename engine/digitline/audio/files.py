"""Recordings, told by their content, and by their extension only when they have no header.

Everything is decoded in one pass and a block at a time, so an upload needs neither a temporary file nor memory that
grows with its length.
"""

import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import PurePath
from typing import BinaryIO

import numpy as np

from digitline.audio import wav
from digitline.audio.converter import NOTHING, Channel, Converter, Format
from digitline.audio.source import Readable, Source
from digitline.basics.arrays import Floats
from digitline.errors import AudioError

Recording = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable

_BLOCK = 1 << 15

# First bytes, and FFmpeg's name for the container.
_SIGNATURES = {
    rb"fLaC": "flac",
    rb"OggS": "ogg",
    rb"\.snd": "au",
    rb"NIST_1A": "nistsphere",
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"....ftyp": "mp4",
    rb"FORM....AIF[FC]": "aiff",
    rb"RIFX....WAVE": "wav",
    rb"riff\x2e\x91\xcf\x11": "w64",
    rb"caff\x00\x01": "caf",
    rb"#!AMR": "amr",
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{11,36}(Xing|Info)": "mp3",
}
_ID3 = re.compile(rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}", re.DOTALL)
# Two bytes of MPEG sync are also plausible G.711, so they count only when nothing says that the audio is headerless.
_WEAK_SIGNATURES = {rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb\xf4\xf5\xfc\xfd]": "mp3", rb"\xff[\xf0\xf1\xf8\xf9]": "aac"}

_HEADERLESS: dict[str, Format | str] = {
    **dict.fromkeys([".ulaw", ".ul", ".mu", ".ulw", ".mulaw", ".pcm"], Format("mulaw")),
    **dict.fromkeys([".alaw", ".al", ".alw"], Format("alaw")),
    **dict.fromkeys([".sln", ".slin", ".raw"], Format("pcm16")),
    **{f".sln{khz}": Format("pcm16", khz * 1000) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": Format("pcm16", 44100),
    ".gsm": "gsm",
    ".g722": "g722",
}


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
        headerless = _HEADERLESS.get(PurePath(name).suffix.lower())
        if encoding or ((sample_rate or channels) and not isinstance(headerless, str)):
            usual = headerless if isinstance(headerless, Format) else Format("pcm16")
            headerless = Format(encoding or usual.encoding, sample_rate or usual.rate, channels or usual.channels)

        source, converter, seconds = Source(recording, max_seconds), None, 0.0
        for format, data in _decode(source, headerless):
            if converter is None or converter.format != format:
                yield converter.drain() if converter else NOTHING
                converter = Converter(format, channel)
            seconds += format.seconds(len(data))
            source.check_duration(seconds)
            yield converter.convert(data)
    if converter is None:
        raise AudioError("the file is empty: it has a header but no audio")
    yield converter.drain()


def read_samples(recording: Recording, channel: Channel = "mix") -> Floats:
    """The whole recording at once."""
    return np.concatenate(list(read_blocks(recording, channel=channel)))


def _decode(source: Source, headerless: Format | str | None) -> Iterator[tuple[Format, bytes]]:
    start = source.peek(64)
    if not start:
        raise AudioError("the file is empty")
    if len(start) >= 4 and wav.could_be_wav(start):
        return _decode_wav(source)
    tagged = _ID3.match(start)
    if tagged:  # a tag can precede MP3, AAC or FLAC
        source.skip(10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(start[6:10])))
        start = source.peek(64)
    signatures = _SIGNATURES if headerless and not tagged else _SIGNATURES | _WEAK_SIGNATURES
    found = (container for pattern, container in signatures.items() if re.match(pattern, start, re.DOTALL))
    kind = next(found, "mp3" if tagged else headerless)
    if kind is None and _is_gsm(source.peek(33 * 8)):
        kind = "gsm"
    if kind is None:
        raise AudioError(
            "the file is not audio in a known format; headerless audio needs the `encoding` option or an extension "
            "such as .ulaw, .alaw, .sln, .gsm or .g722"
        )
    if kind == "gsm" and not _is_gsm(source.peek(33 * 8), frames=1):
        raise AudioError("the file is not GSM audio, though its name says so")
    return _decode_raw(source, kind, None) if isinstance(kind, Format) else _decode_compressed(source, kind)


def _is_gsm(start: bytes, frames: int = 8) -> bool:
    return len(start) >= 33 * frames and all(byte >> 4 == 0xD for byte in start[::33])


def _decode_wav(source: Source) -> Iterator[tuple[Format, bytes]]:
    size = 4096
    while (header := wav.parse_header(start := source.peek(size))) is None:
        if len(start) < size:
            raise AudioError("the file is cut off inside its WAV header")
        size *= 4
    if header.format.encoding == wav.COMPRESSED:
        yield from _decode_compressed(source, "wav")
    else:
        source.check_duration(header.format.seconds(header.data_size or 0))
        source.skip(header.data_start)
        yield from _decode_raw(source, header.format, header.data_size)
    if header.data_size is not None:
        source.skip(header.data_start + header.data_size - source.position)
        found = source.position - header.data_start
        if found < header.data_size - 1:  # some writers count a pad byte that they do not write
            raise AudioError(f"the file is cut off: it has {found} of the {header.data_size} bytes its header promises")


def _decode_raw(source: Source, format: Format, size: int | None) -> Iterator[tuple[Format, bytes]]:
    start = source.position
    while data := source.read(_BLOCK if size is None else min(_BLOCK, start + size - source.position)):
        yield format, data


def _decode_compressed(source: Source, container: str) -> Iterator[tuple[Format, bytes]]:
    from digitline.audio import compressed  # FFmpeg is slow to load, and calls never need it

    return compressed.decode(source, container)
