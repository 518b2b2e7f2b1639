"""Compressed recordings, nearly all through PyAV.

FFmpeg is told which container to expect and is allowed no protocol, so it opens nothing but the bytes it is given.
"""

import io
import re
import struct
from collections.abc import Iterator

import av
import numpy as np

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
            if not file.streams.audio or not file.streams.audio[0].codec_context:
                raise AudioError(f"the {name} file has no audio in it, or is cut off before its audio")
            stream = file.streams.audio[0]
            codec = stream.codec_context.name
            states_duration = container in ("flac", "mp4", "aiff") and codec != "gsm" and not unfinished
            if states_duration and stream.duration and stream.time_base:
                stated = float(stream.duration * stream.time_base)
            elif container == "matroska" and file.duration and len(file.streams) == 1:
                stated = file.duration / av.time_base
            reader.check_duration(stated - _SLACK)
            block, format = bytearray(), None
            is_amr = codec in _AMR and stream.layout.nb_channels == 1
            for frame in (_amr_frames if is_amr else _frames)(file, stream):
                latest = Format(_ENCODINGS[frame.format.packed.name], frame.sample_rate, frame.layout.nb_channels)
                if format and (latest != format or len(block) >= _BLOCK):
                    yield format, bytes(block)
                    block.clear()
                format = latest
                block += frame.to_ndarray().T.tobytes()
                seconds += frame.samples / max(frame.sample_rate, 1)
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


def _frames(file: av.container.InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
    """Decode, forgiving only a bad last packet: a recorder that was stopped leaves one, as does a trailing tag."""
    fault = None
    for packet in file.demux(stream):
        if fault and packet.size:
            raise fault
        try:
            yield from stream.decode(packet)
        except av.InvalidDataError as error:
            fault = error


def _amr_frames(file: av.container.InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
    """Phones send no speech frames in a pause, and FFmpeg's decoders refuse those that they send instead.

    A pause is filled with hiss at the level of the frame before it, which the encoder spends on the background. A frame
    that was lost in speech is filled with zeros, so that the hole can be noticed.
    """
    rate, sizes = _AMR[stream.codec_context.name]
    hiss, level, pausing = np.random.default_rng(0), 0.0, False
    for packet in file.demux(stream):
        data, at = bytes(packet), 0
        while at < len(data):
            kind = data[at] >> 3 & 15
            size = sizes[kind] if kind < len(sizes) else 1
            coded, at = data[at : at + size], at + size
            if kind < len(sizes) - 1 and len(coded) == size:
                for frame in stream.decode(av.Packet(coded)):
                    level, pausing = float(frame.to_ndarray().std()), False
                    yield frame
            else:
                pausing |= kind == len(sizes) - 1
                samples = hiss.standard_normal((1, rate // 50), np.float32) * np.float32(min(level, 0.01) * pausing)
                filler = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
                filler.sample_rate = rate
                yield filler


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
