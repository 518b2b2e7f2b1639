"""The same speech in every kind of file that a PBX, a phone or a browser writes."""

import io
import re
import struct

import av
import numpy as np
import soundfile
import soxr

from digitline.audio.codecs import encode
from support.speech import file_bytes, silence


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def through_ffmpeg(samples, container, codec, rate, kind=io.BytesIO):
    file = kind()
    with av.open(file, "w", container) as output:
        stream = output.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(soxr.resample(samples, 8000, rate)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


def in_tracks(container, codec, *tracks, skip=(0, 0)):
    """Each track is (samples, rate). The packets that begin between the two times of `skip` are left out."""
    file, packets = io.BytesIO(), []
    with av.open(file, "w", container) as output:
        streams = [output.add_stream(codec, rate, layout="mono") for _, rate in tracks]
        for stream, (samples, rate) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(soxr.resample(samples, 8000, rate)[None], "flt", "mono")
            frame.sample_rate, frame.pts = rate, 0
            packets += [(float(p.pts * p.time_base), p) for p in stream.encode(frame) + stream.encode(None)]
        output.mux([p for time, p in sorted(packets, key=lambda pair: pair[0]) if not skip[0] < time < skip[1]])
    return file.getvalue()


def big_endian(subtype, format="WAV"):
    def write(samples):
        file = io.BytesIO()
        soundfile.write(file, samples, 8000, subtype, "BIG", format)
        return file.getvalue()

    return write


def in_slots(samples, where="top", bits=24):
    """24-bit samples in 4 bytes each: at the top, at the bottom under their sign, or at the bottom under zeros."""
    values = np.rint(samples * 2 ** (bits - 1)).astype("<i4") << 24 - bits
    data = {"top": values << 8, "signed": values, "zeros": values & 0xFFFFFF}[where].tobytes()
    format = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 32000, 4, 24)
    return b"RIFF%bWAVEfmt %bdata%b%b" % (struct.pack("<I", 36 + len(data)), format, struct.pack("<I", len(data)), data)


def through_sndfile(format, subtype, rate=8000, channels=1):
    return lambda samples: file_bytes(
        np.stack([soxr.resample(samples, 8000, rate)] * channels, 1), rate, format, subtype
    )


def with_length(wav, length):
    at = wav.index(b"data") + 4
    return wav[:4] + struct.pack("<I", length) + wav[8:at] + struct.pack("<I", length) + wav[at + 4 :]


def as_sox_pipes_aiff(samples):
    aiff = re.sub(rb"(?s)(COMM.{6}).{4}", b"\\1\x3f\x80\0\0", file_bytes(samples, format="AIFF"), count=1)
    return b"FORM\x7f\0\0\x2e" + re.sub(rb"(?s)SSND.{4}", b"SSND\x7f\0\0\x08", aiff[8:], count=1)


WITH_HEADERS = {
    **{f"{kind}.wav": through_sndfile("WAV", kind) for kind in ("PCM_U8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE")},
    **{f"{kind}.wav": through_sndfile("WAV", kind) for kind in ("ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM")},
    "asterisk.WAV": through_sndfile("WAV", "GSM610"),
    "stereo.wav": through_sndfile("WAV", "PCM_24", 44100, 2),
    "surround.wav": through_sndfile("WAVEX", "PCM_16", 96000, 6),
    **{f"rifx-{kind}.wav": big_endian(kind) for kind in ("PCM_16", "PCM_24", "FLOAT", "ULAW", "GSM610")},
    **{f"{kind}.wav": through_sndfile("WAV", kind) for kind in ("G721_32", "NMS_ADPCM_32")},
    **{f"{kind}.caf": through_sndfile("CAF", kind, 16000) for kind in ("PCM_16", "FLOAT", "ALAW", "ALAC_16")},
    "slots.wav": lambda samples: in_slots(samples + silence(len(samples) / 8000, 1e-5)),
    "unscaled.wav": lambda samples: file_bytes(samples * 32768, subtype="FLOAT"),
    "unscaled-24.wav": lambda samples: file_bytes(samples * 2**23, subtype="FLOAT"),
    "id3.wav": lambda samples: b"ID3\3\0\0\0\0\0\x0a" + bytes(10) + file_bytes(samples),
    "call.rf64": through_sndfile("RF64", "PCM_16"),
    "call.w64": through_sndfile("W64", "PCM_16"),
    "call.flac": through_sndfile("FLAC", "PCM_16", 16000, 2),
    "call.ogg": through_sndfile("OGG", "VORBIS", 22050),
    "call.opus": through_sndfile("OGG", "OPUS", 16000),
    "call.mp3": through_sndfile("MP3", "MPEG_LAYER_III", 16000),
    "call.au": through_sndfile("AU", "ULAW"),
    "call.aiff": through_sndfile("AIFF", "PCM_16"),
    "call.sph": through_sndfile("NIST", "PCM_16", 16000),
    "mulaw.sph": through_sndfile("NIST", "ULAW"),
    "tagged.mp3": lambda samples: through_ffmpeg(samples, "mp3", "libmp3lame", 44100),
    "call.m4a": lambda samples: through_ffmpeg(samples, "ipod", "aac", 44100),
    "call.webm": lambda samples: through_ffmpeg(samples, "webm", "libopus", 48000),
}
UNFINISHED = {
    f"{length:x}-{kind}.wav": lambda samples, length=length, kind=kind: with_length(
        file_bytes(samples, subtype=kind), length
    )
    for length in (0, 0x7FFFF000, 0xFFFFFFFF)
    for kind in ("PCM_16", "GSM610")
} | {
    "stopped.caf": lambda samples: re.sub(
        rb"(?s)data.{8}", b"data" + b"\xff" * 8, file_bytes(samples, format="CAF"), count=1
    ),
    "piped.aiff": lambda samples: through_ffmpeg(samples, "aiff", "pcm_s16be", 8000, Pipe),
    "piped.aifc": lambda samples: through_ffmpeg(samples, "aiff", "pcm_mulaw", 8000, Pipe),
    "piped.w64": lambda samples: through_ffmpeg(samples, "w64", "pcm_s16le", 8000, Pipe),
    "piped-by-sox.aiff": as_sox_pipes_aiff,
}
HEADERLESS = {
    "call.ulaw": lambda samples: encode(samples, "mulaw"),
    "call.pcm": lambda samples: encode(samples, "mulaw"),
    "call.ALAW": lambda samples: encode(samples, "alaw"),
    "call.sln": lambda samples: encode(samples, "pcm16"),
    "call.sln16": lambda samples: encode(soxr.resample(samples, 8000, 16000), "pcm16"),
    "call.gsm": through_sndfile("RAW", "GSM610"),
    "call.g722": lambda samples: through_ffmpeg(samples, "g722", "g722", 16000),
}
RECORDINGS = WITH_HEADERS | UNFINISHED | HEADERLESS
