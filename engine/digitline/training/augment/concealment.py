"""The ways in which a phone or a gateway hides lost packets. The codecs are the real ones, from the system's libraries.

On Debian these are libopus0, libspeex1, libopencore-amrnb0 and libspandsp2. Only training and benchmarks need them.
"""

from collections.abc import Callable, Iterator
from ctypes import CDLL, byref, c_int, c_void_p, create_string_buffer
from ctypes.util import find_library
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.training.progress import warn

Concealer = Callable[[Floats, range, Generator], Floats]
"""Takes the audio that was sent, and its lost samples: whole frames, or none. Gives what is played."""

_MS = SAMPLE_RATE // 1000
_PACKET_BYTES = 400
_OPUS_VOIP, _OPUS_LOW_DELAY, _OPUS_SET_BITRATE, _OPUS_SET_COMPLEXITY = 2048, 2051, 4002, 4010
_SPEEX_SET_QUALITY = 4
_AMR_MODES, _AMR_NO_DATA = 8, b"\x7c"


def opus(samples: Floats, lost: range, rng: Generator) -> Floats:
    """Its modes for speech and for low delay conceal in different ways."""
    codec, mode = library("opus"), _OPUS_VOIP if rng.random() < 0.75 else _OPUS_LOW_DELAY
    encoder = new_state(codec.opus_encoder_create, SAMPLE_RATE, 1, mode, None)
    decoder, packet = new_state(codec.opus_decoder_create, SAMPLE_RATE, 1, None), create_string_buffer(_PACKET_BYTES)
    codec.opus_encoder_ctl(encoder, _OPUS_SET_BITRATE, int(rng.integers(10_000, 32_000)))
    codec.opus_encoder_ctl(encoder, _OPUS_SET_COMPLEXITY, int(rng.integers(4)))
    pcm = to_frames(samples)
    for frame, is_lost in each_frame(pcm, lost):
        size = codec.opus_encode(encoder, frame, FRAME_SAMPLES, packet, _PACKET_BYTES)
        codec.opus_decode(decoder, *((None, 0) if is_lost else (packet, size)), frame, FRAME_SAMPLES, 0)
    codec.opus_encoder_destroy(encoder)
    codec.opus_decoder_destroy(decoder)
    return from_frames(pcm)


def speex(samples: Floats, lost: range, rng: Generator) -> Floats:
    codec, pcm, bits = library("speex"), to_frames(samples), create_string_buffer(_PACKET_BYTES)
    narrowband = new_state(codec.speex_lib_get_mode, 0)
    encoder, decoder = new_state(codec.speex_encoder_init, narrowband), new_state(codec.speex_decoder_init, narrowband)
    codec.speex_encoder_ctl(encoder, _SPEEX_SET_QUALITY, byref(c_int(int(rng.integers(3, 9)))))
    codec.speex_bits_init(bits)
    for frame, is_lost in each_frame(pcm, lost):
        codec.speex_bits_reset(bits)
        codec.speex_encode_int(encoder, frame, bits)
        codec.speex_bits_rewind(bits)
        codec.speex_decode_int(decoder, None if is_lost else bits, frame)
    codec.speex_bits_destroy(bits)
    codec.speex_encoder_destroy(encoder)
    codec.speex_decoder_destroy(decoder)
    return from_frames(pcm)


def amr(samples: Floats, lost: range, rng: Generator) -> Floats:
    codec, pcm, packet = library("opencore-amrnb"), to_frames(samples), create_string_buffer(_PACKET_BYTES)
    encoder, decoder = new_state(codec.Encoder_Interface_init, 0), new_state(codec.Decoder_Interface_init)
    mode = int(rng.integers(_AMR_MODES))
    for frame, is_lost in each_frame(pcm, lost):
        codec.Encoder_Interface_Encode(encoder, mode, frame, packet, 0)
        if is_lost:
            packet.value = _AMR_NO_DATA
        codec.Decoder_Interface_Decode(decoder, packet, frame, 0)
    codec.Encoder_Interface_exit(encoder)
    codec.Decoder_Interface_exit(decoder)
    return from_frames(pcm)


def spandsp(samples: Floats, lost: range, rng: Generator) -> Floats:
    """Asterisk and FreeSWITCH conceal G.711 in this way."""
    concealer, pcm = library("spandsp"), to_frames(samples)
    state = new_state(concealer.plc_init, None)
    for frame, is_lost in each_frame(pcm, lost):
        (concealer.plc_fillin if is_lost else concealer.plc_rx)(state, frame, FRAME_SAMPLES)
    concealer.plc_free(state)
    return from_frames(pcm)


def repeated_frames(samples: Floats, lost: range, rng: Generator) -> Floats:
    """The last frame or pitch period again and again. Mostly it fades, into silence or into comfort noise."""
    played, count = samples.copy(), len(samples[lost.start : lost.stop])
    period = int(rng.integers(40, 120) if rng.random() < 0.5 else rng.choice([FRAME_SAMPLES // 2, FRAME_SAMPLES]))
    repeated = np.resize(samples[max(0, lost.start - period) : lost.start], count)
    times = np.arange(count) / (np.exp(rng.uniform(np.log(15), np.log(500))) * _MS)
    fade = np.exp(-times) if rng.random() < 0.6 else np.maximum(0, 1 - times)
    played[lost.start : lost.stop] = repeated * fade + line_noise(samples, count, rng) * (rng.random() < 0.6)
    return played


def comfort_noise(samples: Floats, lost: range, rng: Generator) -> Floats:
    played = samples.copy()
    played[lost.start : lost.stop] = line_noise(samples, len(samples[lost.start : lost.stop]), rng)
    return played


def plain_join(samples: Floats, lost: range, rng: Generator) -> Floats:
    """Nothing is played for the lost packets, so the audio gets shorter."""
    return np.concatenate([samples[: lost.start], samples[lost.stop :]])


@cache
def concealers() -> tuple[Concealer, ...]:
    """All that this machine has the libraries for."""
    codecs = {"opus": opus, "speex": speex, "opencore-amrnb": amr, "spandsp": spandsp}
    if missing := [name for name in codecs if not find_library(name)]:
        warn(f"lost packets are not concealed in the ways of these libraries, which are missing: {', '.join(missing)}")
    return *(codecs[name] for name in codecs if name not in missing), repeated_frames, comfort_noise, plain_join


def line_noise(samples: Floats, count: int, rng: Generator) -> Floats:
    """The line's own, or comfort noise of about its level."""
    frames = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES)
    quietest = frames[np.argsort(frames.std(axis=1))[: len(frames) // 10 + 1]]
    if rng.random() < 0.5:
        return quietest[rng.integers(len(quietest), size=count // FRAME_SAMPLES + 1)].ravel()[:count]
    level = quietest.std() * np.exp(rng.normal(0, 0.7))
    return rng.standard_normal(count, np.float32) * np.float32(max(level, 1e-4))


@cache
def library(name: str) -> CDLL:
    return CDLL(find_library(name) or f"lib{name}.so")


def new_state(function: Any, *arguments: Any) -> c_void_p:
    function.restype = c_void_p
    return c_void_p(function(*arguments))


def to_frames(samples: Floats) -> np.ndarray:
    pcm = np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)
    return np.pad(pcm, (0, -len(pcm) % FRAME_SAMPLES)).reshape(-1, FRAME_SAMPLES)


def each_frame(pcm: np.ndarray, lost: range) -> Iterator[tuple[c_void_p, bool]]:
    """The address of each row, for a library to read and write over, and whether it is lost."""
    for start in range(0, pcm.size, pcm.shape[1]):
        yield c_void_p(pcm.ctypes.data + start * pcm.itemsize), start in lost


def from_frames(pcm: np.ndarray) -> Floats:
    return np.asarray(pcm.ravel() / 32768, np.float32)
