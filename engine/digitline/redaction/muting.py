"""Puts silence or a soft tone into blocks of encoded samples, and changes no other byte."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from digitline.audio.codecs import SAMPLE_BYTES, encode
from digitline.audio.converter import Format
from digitline.basics.arrays import Floats

_TONE_HERTZ = 440
_TONE_AMPLITUDE = 0.03
_FADE_SECONDS = 0.01


def mute(
    blocks: Iterable[bytes], format: Format, ranges: Sequence[range], tone: bool, unused_bytes: Collection[int]
) -> Iterator[bytes]:
    """The blocks hold whole frames, and `ranges` of frames are in order. `unused_bytes` is for padded samples."""
    stride, first, passed = SAMPLE_BYTES[format.encoding] * format.channels, 0, 0
    for block in blocks:
        last, changed = first + len(block) // stride, bytearray(block)
        while passed < len(ranges) and ranges[passed].start < last:
            own = ranges[passed]
            start, end = max(own.start, first), min(own.stop, last)
            samples = soft_tone(own, start, end, format.rate) if tone else np.zeros(end - start)
            filled = encode_samples(np.repeat(samples, format.channels), format, unused_bytes)
            changed[(start - first) * stride : (end - first) * stride] = filled
            if own.stop > last:
                break
            passed += 1
        first = last
        yield bytes(changed)


def encode_samples(samples: Floats, format: Format, unused_bytes: Collection[int] = ()) -> bytes:
    """Floats of full scale 1, in any encoding that a WAV file can hold uncompressed."""
    encoding, width = format.encoding, SAMPLE_BYTES[format.encoding]
    if encoding in ("mulaw", "alaw"):
        return encode(samples, encoding)
    if encoding.startswith("float"):
        slots = (samples * format.full_scale).astype(f"<f{width}").view(np.uint8).reshape(-1, width)
    else:
        bits = 24 if format.padded else 8 * width
        half = 2 ** (bits - 1)
        values = np.clip(np.rint(samples.astype(np.float64) * half), -half, half - 1).astype("<i4")
        if encoding == "pcm8":
            values += 128
        elif format.padded and unused_bytes:  # the samples go where the recording's own lie in their slots
            values = values << 8 if 0 in unused_bytes else values & 0xFFFFFF
        slots = values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width]
    return (slots[:, ::-1] if format.swapped != (encoding == "pcm16be") else slots).tobytes()


def soft_tone(whole: range, start: int, end: int, rate: int) -> Floats:
    seconds = (np.arange(start, end) - whole.start) / rate
    fade = np.clip(np.minimum(seconds, len(whole) / rate - seconds) / _FADE_SECONDS, 0, 1)
    samples: Floats = _TONE_AMPLITUDE * fade * np.sin(2 * np.pi * _TONE_HERTZ * seconds)
    return samples
