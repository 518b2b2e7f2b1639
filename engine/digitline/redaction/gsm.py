"""The copy of Asterisk's `.WAV`, which must hold GSM. Only the blocks that are muted are encoded anew."""

import io
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.redaction.muting import soft_tone
from digitline.redaction.original import Original

_BLOCK_SAMPLES, _BLOCK_BYTES = 320, 65
_DESCRIPTION = struct.pack("<HHIIHHHH", 49, 1, SAMPLE_RATE, 1625, _BLOCK_BYTES, 0, 2, _BLOCK_SAMPLES)


def holds_gsm(header: bytes) -> bool:
    return header.startswith(b"RIFF") and _DESCRIPTION[:8] in header


def write_gsm(original: Original, ranges: Sequence[range], tone: bool) -> Iterator[bytes]:
    """The whole file, with the header of 60 bytes that Asterisk demands."""
    count = original.frames // _BLOCK_SAMPLES
    size = count * _BLOCK_BYTES
    yield struct.pack(
        "<4sI8sI20s4sII4sI",
        *(b"RIFF", 52 + size + size % 2, b"WAVEfmt ", len(_DESCRIPTION), _DESCRIPTION),
        *(b"fact", 4, count * _BLOCK_SAMPLES, b"data", size),
    )
    silence, done = _encode(np.zeros(_BLOCK_SAMPLES, np.float32))[:_BLOCK_BYTES], 0
    blocks = chain(original.stored_blocks(_BLOCK_BYTES), repeat(silence))
    for own in ranges:
        start, end = max(done, own.start // _BLOCK_SAMPLES), min(count, -(-own.stop // _BLOCK_SAMPLES))
        yield from islice(blocks, start - done)
        deque(islice(blocks, end - start), 0)
        whole = range((end - start) * _BLOCK_SAMPLES)
        fill = _encode(soft_tone(whole, 0, len(whole), SAMPLE_RATE)) if tone else silence * (end - start)
        yield fill[: (end - start) * _BLOCK_BYTES]
        done = end
    yield from islice(blocks, count - done)
    yield bytes(size % 2)
    deque(original.later_reading(), 0)  # which fails if the file has changed


def _encode(samples: Floats) -> bytes:
    import soundfile

    soundfile.write(file := io.BytesIO(), samples, SAMPLE_RATE, "GSM610", format="WAV")
    return file.getvalue().partition(b"data")[2][4:]
