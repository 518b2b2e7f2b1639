"""Compressed recordings, nearly all through PyAV.

FFmpeg is told which container to expect and is allowed no protocol, so it opens nothing but the bytes it is given.
"""

import io
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import starmap
from typing import Any

import av
import numpy as np

from digitline.audio import tracks
from digitline.audio.byte_reader import ByteReader
from digitline.audio.converter import Format
from digitline.audio.unfinished import open_up_lengths
from digitline.errors import AudioError

_NAMES = {"nistsphere": "SPHERE", "matroska": "WebM", "mp4": "M4A", "g722": "G.722"}
_OPTIONS = {"protocol_whitelist": "none", "max_streams": "32"}
_ENCODINGS = {"u8": "pcm8", "s16": "pcm16", "s32": "pcm32", "flt": "float32", "dbl": "float64"}
_BLOCK = 1 << 15
_INDEXED = ("mp4", "caf")
"""Containers whose index may come last, and which are therefore held in memory."""
_TIMED = ("matroska", "mp4", "ogg")
"""Containers that store when each packet is to be played."""
_LARGEST_IN_MEMORY = 128 << 20
_AMR = {
    "amrnb": (8000, (13, 14, 16, 18, 20, 21, 27, 32, 6)),
    "amrwb": (16000, (18, 24, 33, 37, 41, 47, 51, 59, 61, 6)),
}
"""The sample rate, and the bytes in each type of frame (RFC 4867). The last type begins a pause; others have 1 byte."""
_SLACK = 0.25
"""Seconds by which a stated duration may exceed the audio: encoders count their padding."""


def decode(reader: ByteReader, container: str) -> Iterator[tuple[Format, bytes]]:
    name = _NAMES.get(container, container.upper())
    unfinished = open_up_lengths(reader, container)
    stated = _stated_seconds(reader.peek(1024), container)
    seconds, size = 0.0, _stated_size(reader.peek(24), container)
    try:
        readable = _read_whole(reader, name) if container in _INDEXED else reader
        with av.open(readable, "r", container, _OPTIONS, metadata_errors="replace") as file:
            streams = file.streams.audio
            if not any(stream.codec_context for stream in streams):
                raise AudioError(f"the {name} file has no audio in it, or is cut off before its audio")
            if not all(stream.codec_context for stream in streams):
                raise AudioError(f"one of the {name} file's audio tracks is in a codec that cannot be read")
            stated = (0.0 if unfinished else _stated_by_container(file, container)) or stated
            reader.check_duration(stated - _SLACK)
            block, format = bytearray(), None
            for latest, data in _samples(file, container in _TIMED, reader):
                if format and (latest != format or len(block) >= _BLOCK):
                    yield format, bytes(block)
                    block.clear()
                format = latest
                block += data
                seconds += format.seconds(len(data))
            if format:
                yield format, bytes(block)
    except (av.FFmpegError, KeyError) as error:
        cause = getattr(error, "strerror", None) or "its sample format is unknown"
        raise AudioError(f"the {name} file is damaged, cut off or in a codec that cannot be read ({cause})") from None
    if seconds < stated - _SLACK:
        raise AudioError(f"the file is cut off: it has {seconds:.1f} of the {stated:.1f} seconds its header promises")
    reader.skip(size - reader.position)
    if reader.position < size - 8:  # less padding, which some writers count and do not write
        raise AudioError(f"the file is cut off: it has {reader.position} of the {size} bytes its header promises")
    if container == "ogg" and not _ends_on_ogg_page(reader.tail):
        raise AudioError("the file is cut off in the middle of an Ogg page")


def decode_rare_wav(reader: ByteReader) -> Iterator[tuple[Format, bytes]]:
    """The kinds that only libsndfile reads."""
    import soundfile

    try:
        with soundfile.SoundFile(_read_whole(reader, "WAV")) as file:
            reader.check_duration(file.frames / file.samplerate - _SLACK)
            while len(samples := file.read(_BLOCK // file.channels + 1, "int16")):
                yield Format("pcm16", file.samplerate, file.channels), samples.astype("<i2").tobytes()
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise AudioError(f"the WAV file is damaged, cut off or in a codec that cannot be read ({cause})") from None


def _read_whole(reader: ByteReader, name: str) -> io.BytesIO:
    whole = io.BytesIO()
    while data := reader.read(_BLOCK):
        whole.write(data)
        if max(whole.tell(), reader.least_size) > _LARGEST_IN_MEMORY:
            raise AudioError(f"{name} files of this kind may have at most 128 MiB; use another format")
    whole.seek(0)
    return whole


def _stated_by_container(file: av.container.InputContainer, container: str) -> float:
    """The duration, where FFmpeg has read it and not estimated it. Otherwise 0."""
    streams = file.streams.audio
    if container in ("flac", "mp4", "aiff") and streams[0].codec_context.name != "gsm":
        return max(float((stream.duration or 0) * (stream.time_base or 0)) for stream in streams)
    if container == "matroska" and file.duration and len(file.streams) == len(streams):
        return (file.duration - max(0, file.start_time or 0)) / av.time_base
    return 0.0


def _samples(file: av.container.InputContainer, timed: bool, reader: ByteReader) -> Iterator[tuple[Format, bytes]]:
    streams, origin = file.streams.audio, (file.start_time or 0) / av.time_base

    def describe(track: int, frame: av.AudioFrame) -> tracks.Frame:
        format = Format(_ENCODINGS[frame.format.packed.name], frame.sample_rate, frame.layout.nb_channels)
        pts, unit = frame.pts, frame.time_base
        start = float(pts * unit) - origin if timed and pts is not None and unit else None
        return tracks.Frame(track, start, format, frame.to_ndarray().T.tobytes())

    frames = starmap(describe, _frames(file))
    if len(streams) == 1:
        return tracks.fill_gaps(frames, reader.check_duration)
    shapes = [(stream.sample_rate, stream.layout.nb_channels) for stream in streams]
    return tracks.merge(frames, shapes, reader.check_duration)


def _frames(file: av.container.InputContainer) -> Iterator[tuple[int, av.AudioFrame]]:
    """Each frame with the number of its track.

    Only a bad last packet is forgiven: a recorder that was stopped leaves one, as does a trailing tag.
    """
    streams, fault = file.streams.audio, None
    decoders = {stream.index: (track, _decoder_of(stream)) for track, stream in enumerate(streams)}
    for packet in file.demux(*streams):
        if fault and packet.size:
            raise fault
        track, decode_packet = decoders[packet.stream.index]
        try:
            yield from ((track, frame) for frame in decode_packet(packet))
        except av.InvalidDataError as error:
            fault = error


def _decoder_of(stream: av.AudioStream) -> Callable[["av.Packet[Any]"], Iterable[av.AudioFrame]]:
    is_amr = stream.codec_context.name in _AMR and stream.layout.nb_channels == 1
    return _AmrDecoder(stream).decode if is_amr else stream.decode


class _AmrDecoder:
    """Phones send no speech frames in a pause, and FFmpeg's decoders refuse those that they send instead.

    A pause is filled with hiss at the level of the frame before it, which the encoder spends on the background. A frame
    that was lost in speech is filled with zeros, so that the hole can be noticed.
    """

    def __init__(self, stream: av.AudioStream) -> None:
        self._stream, self._hiss, self._level, self._pausing = stream, np.random.default_rng(0), 0.0, False

    def decode(self, packet: "av.Packet[Any]") -> Iterator[av.AudioFrame]:
        rate, sizes = _AMR[self._stream.codec_context.name]
        data, at = bytes(packet), 0
        while at < len(data):
            kind = data[at] >> 3 & 15
            size = sizes[kind] if kind < len(sizes) else 1
            coded, is_first, at = data[at : at + size], at == 0, at + size
            if kind < len(sizes) - 1 and len(coded) == size:
                (frame,) = self._stream.decode(av.Packet(coded))
                self._level, self._pausing = float(frame.to_ndarray().std()), False
            else:
                self._pausing |= kind == len(sizes) - 1
                level = np.float32(min(self._level, 0.01) * self._pausing)
                samples = self._hiss.standard_normal((1, rate // 50), np.float32) * level
                frame = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
                frame.sample_rate = rate
            if is_first and packet.time_base:
                frame.pts, frame.time_base = packet.pts, packet.time_base
            yield frame


def _stated_size(start: bytes, container: str) -> int:
    """The file's length in bytes, or 0 if its header does not give one."""
    size = 0
    if container == "w64" and len(start) == 24:
        (size,) = struct.unpack_from("<Q", start, 16)
    elif container == "au" and len(start) == 24:
        size = sum(struct.unpack_from(">2I", start, 4))
    return size if size < 0x7FFF0000 else 0


def _stated_seconds(start: bytes, container: str) -> float:
    """The duration in the headers from which FFmpeg does not take one."""
    if container == "au" and len(start) >= 24:
        size, codec, rate, channels = struct.unpack_from(">4I", start, 8)
        width = {1: 1, 2: 1, 3: 2, 4: 3, 5: 4, 6: 4, 7: 8, 27: 1}.get(codec, 0)
        return float(size / (width * rate * channels)) if width * rate * channels and size < 0x7FFF0000 else 0.0
    if container == "mp3" and (index := re.match(rb".{13,38}(?:Xing|Info)...(.)(....)", start, re.DOTALL)):
        version, rate = start[1] >> 3 & 3, (44100, 48000, 32000, 1e9)[start[2] >> 2 & 3]
        frames = int.from_bytes(index[2]) - 3 if index[1][0] & 1 else 0  # less the encoder's padding
        return frames * (2304 if version == 0 else 1152) / rate
    if container == "nistsphere":
        fields = {name: int(value) for name, value in re.findall(rb"(sample_count|sample_rate) -i (\d{1,12})", start)}
        return fields.get(b"sample_count", 0) / (fields.get(b"sample_rate") or float("inf"))
    return 0.0


def _ends_on_ogg_page(tail: bytes) -> bool:
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) > 26 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
