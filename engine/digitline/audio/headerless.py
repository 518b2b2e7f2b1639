"""Audio without a header: what its extension means, and whether its bytes agree."""

import re
from dataclasses import replace

import numpy as np

from digitline.audio.codecs import decode
from digitline.audio.converter import Format
from digitline.errors import AudioError, NotAudioError

EXTENSIONS: dict[str, Format | str] = {
    **dict.fromkeys([".ulaw", ".ul", ".mu", ".ulw", ".mulaw", ".pcm"], Format("mulaw")),
    **dict.fromkeys([".alaw", ".al", ".alw"], Format("alaw")),
    **dict.fromkeys([".sln", ".slin", ".raw"], Format("pcm16")),
    **{f".sln{khz}": Format("pcm16", khz * 1000) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": Format("pcm16", 44100),
    ".gsm": "gsm",
    ".g722": "g722",
}
"""A name stands for a codec of FFmpeg's."""
BYTES_A_SECOND = {"gsm": 1650, "g722": 8000}
SAMPLE = 1 << 16
"""How many of the first bytes are judged."""

_FEWEST = 4096
_ENCODINGS = ("mulaw", "alaw", "pcm16", "pcm16be")
_CLEAR_LEAD = 0.4
"""Bits a byte by which another encoding must describe the data more briefly than the supposed one."""
_RANDOM = 7.85
"""Bits a byte. Only compressed or encrypted data spreads so evenly over all 256 values."""


def is_gsm(start: bytes, frames: int = 8) -> bool:
    return len(start) >= 33 * frames and all(byte >> 4 == 0xD for byte in start[: 33 * 8 : 33])


def check(start: bytes, kind: Format | str, guessed: bool) -> None:
    """Any bytes decode, so refuse those that would decode as noise. An encoding that the user stated is believed."""
    if re.fullmatch(rb"(\xef\xbb\xbf)?[\t\n\r -~]+", start[:1024]) and len(set(start[:1024])) > 12 and b" " in start:
        raise NotAudioError("the file is text, not audio")
    if kind == "gsm" and not is_gsm(start, frames=1):
        raise AudioError("the file is not GSM audio, though its name says so")
    if not isinstance(kind, Format) or not guessed or len(start) < _FEWEST:
        return
    start = start[: len(start) // 4 * 4]
    problem = f"the file would be noise as {kind.encoding}"
    if min(_entropy(start[::2]), _entropy(start[1::2])) > _RANDOM or (is_gsm(start) and _entropy(start) > 5):
        raise AudioError(f"{problem}: it is compressed, or not audio")
    costs = {name: _bits_a_byte(start, replace(kind, encoding=name)) for name in _ENCODINGS}
    best = min(costs, key=costs.__getitem__)
    if costs[best] < costs[kind.encoding] - _CLEAR_LEAD:
        raise AudioError(f"{problem}, and looks like {best}; give its `encoding` and `sample_rate`")


def _entropy(data: bytes) -> float:
    shares = np.unique(np.frombuffer(data, np.uint8), return_counts=True)[1] / len(data)
    return float(-shares @ np.log2(shares))


def _bits_a_byte(data: bytes, format: Format) -> float:
    """What it takes to describe the data as sound, whose samples lie near zero or near their predecessors."""
    samples = np.abs(values := decode(data, format.encoding) * 32768)
    change = np.abs(values - np.roll(values, format.channels))
    count = len(samples) // 80 * 80
    spread = np.minimum(*(sizes[:count].reshape(-1, 80).mean(1) for sizes in (samples, change)))
    if format.encoding.startswith("pcm"):
        return float(np.log2(1 + 2 * np.e * spread).mean() / 2)
    steps = np.maximum(samples[:count] / 22, 8 if format.encoding == "mulaw" else 16).reshape(-1, 80)
    return float(np.log2(1 + 2 * np.e * spread[:, None] / steps).mean())
