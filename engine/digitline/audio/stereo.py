"""Two channels to one, when they may hold two parties or the same party twice.

The mix is their mean, with two exceptions. A channel wired in opposite phase is turned over, since it would cancel the
other. And a channel that proves to carry the other's echo is muted for as long as the echo explains its level, since
digits that arrive twice are heard twice. Whatever it says on its own still comes through.

Decisions fall on a fixed grid of blocks, so the pieces in which the audio arrives change nothing.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE

_BLOCK = SAMPLE_RATE // 50
_WINDOW = 80
"""Blocks in which an echo is looked for: enough for the longest delay and as much speech again."""
_LONGEST_DELAY = 40 * _BLOCK
"""800 ms covers a satellite hop. What comes later than that may be someone repeating the number."""
_FFT = 20480
"""The window plus the longest delay, rounded up to a fast size, so that the correlation does not wrap."""
_OFTEN, _SELDOM = 4, 32
"""Blocks between searches: often while a live echo may still be getting through, and seldom otherwise."""
_EAGER_SEARCHES = 40
"""After this many, a live stream too is searched seldom: they cost more than recognition does."""

_AUDIBLE = 1e-6
"""The power, -60 dBFS, below which a channel is not worth a search."""
_LIVELY = 10.0
"""Nor is one whose power varies by less than this factor, as that of steady noise does."""
_PROMINENCE = 12.0
"""Standard deviations by which an echo stands out of the whitened correlation."""
_LIKENESS = 0.3
"""The plain correlation that it needs in most of its loud blocks, because a pair of clicks stands out too."""
_FEWEST_BLOCKS = 3
_HEADROOM = 6.0
"""An echo may be this many times (8 dB) as strong as predicted, since its path is not flat."""
_REVERBERATION = 4
"""Blocks for which an echo may ring on."""
_MEMORY = 0.9
"""How much of the channels' agreement in phase carries over from block to block."""


@dataclass(frozen=True, slots=True)
class _Echo:
    delay: int
    """In blocks. Negative if the weaker copy comes first, as when a recorder buffers one side."""
    power: float
    """Relative to the original."""


class StereoMixer:
    """`lookahead` seconds are held back, which lets an echo be muted from its start. A live stream can afford none."""

    def __init__(self, lookahead: float) -> None:
        self._lookahead = round(lookahead * SAMPLE_RATE / _BLOCK)
        self._reset()

    def _reset(self) -> None:
        self._audio: Floats = np.zeros((2, _WINDOW * _BLOCK), np.float32)
        self._taken = self._given = _WINDOW
        """Blocks of `_audio` that have been measured, and that have been mixed."""
        self._powers = deque([(0.0, 0.0)] * _WINDOW, _WINDOW + self._lookahead + 1)
        self._originals = self._powers.copy()
        """The same, less what was found to be echo, which cannot explain another echo."""
        self._signs: deque[float] = deque()
        self._sign, self._sums, self._unsearched = 1.0, (0.0, 0.0, 0.0), 0
        self._echoes: list[_Echo | None] = [None, None]
        self._weights, self._eager = (0.5, 0.5), 0 if self._lookahead else _EAGER_SEARCHES

    def mix(self, samples: Floats, last: bool = False) -> Floats:
        """`samples` has a column per channel. With `last`, nothing is held back, and the mixer starts afresh."""
        padding = -(self._audio.shape[1] + len(samples)) % _BLOCK if last else 0
        self._audio = np.concatenate([self._audio, samples.T, np.zeros((2, padding), np.float32)], axis=1)
        blocks = self._blocks(self._taken, self._audio.shape[1] // _BLOCK)
        left, right = blocks - blocks.mean(2, keepdims=True)
        first, weights = self._given, [self._weights]
        for sums in np.stack([left * left, right * right, left * right], 1).mean(2).tolist():
            self._take(*sums)
            if self._taken - self._given > self._lookahead:
                weights.append(self._give())
        if last and self._given < self._taken:
            self._search()
            weights += [self._give() for _ in range(self._given, self._taken)]

        steps = np.array(weights, np.float32).T[:, :, None]
        ramps = steps[:, :-1] + np.diff(steps, axis=1) * _RAMP  # a sudden change would click
        mixed: Floats = (self._blocks(first, self._given) * ramps).sum(0).ravel()
        spent = min(self._given, self._taken - _WINDOW)
        self._audio = self._audio[:, spent * _BLOCK :]
        self._taken, self._given, self._weights = self._taken - spent, self._given - spent, weights[-1]
        if last:
            self._reset()
        return mixed[: len(mixed) - padding]

    def _blocks(self, start: int, end: int) -> Floats:
        return np.ascontiguousarray(self._audio[:, start * _BLOCK : end * _BLOCK]).reshape(2, -1, _BLOCK)

    def _take(self, left: float, right: float, both: float) -> None:
        self._taken += 1
        self._powers.append((left, right))
        self._originals.append((left, right))
        a, b, ab = self._sums
        a, b, ab = self._sums = _MEMORY * a + left, _MEMORY * b + right, _MEMORY * ab + both
        agreement = ab / ((a * b) ** 0.5 + 1e-20)
        if abs(agreement) > 0.6:
            self._sign = 1.0 if agreement > 0 else -1.0
        self._signs.append(self._sign)
        self._unsearched += 1
        if self._unsearched >= (_OFTEN if self._eager > 0 and not any(self._echoes) else _SELDOM):
            if abs(agreement) < 0.95:
                self._search()
            self._unsearched = 0

    def _give(self) -> tuple[float, float]:
        at = len(self._powers) - (self._taken - self._given)
        self._given += 1
        own, sign = self._powers[at], self._signs.popleft()
        left, right = self._is_echo(0, at), self._is_echo(1, at)
        if left and right:
            left, right = own[0] < own[1], own[0] >= own[1]
        self._originals[at] = 0.0 if left else own[0], 0.0 if right else own[1]
        return 0.0 if left else 0.5, 0.0 if right else 0.5 * sign

    def _is_echo(self, channel: int, at: int) -> bool:
        if (echo := self._echoes[channel]) is None:
            return False
        near = range(at - echo.delay - _REVERBERATION, min(at - echo.delay + 2, len(self._powers)))
        expected = [echo.power * self._originals[block][1 - channel] for block in near] or [0.0]
        power = self._powers[at][channel]
        if min(expected) > max(_AUDIBLE, _HEADROOM**2 * power):  # it should be here and is not: the line has changed
            self._echoes[channel] = None
        return power < _HEADROOM * max(expected)

    def _search(self) -> None:
        powers = np.array(self._powers)[-_WINDOW:]
        if (powers.max(0) < np.maximum(_AUDIBLE, _LIVELY * powers.min(0))).any():
            return
        self._eager -= 1
        found = _find_echo(self._audio[:, (self._taken - _WINDOW) * _BLOCK : self._taken * _BLOCK])
        if found:
            self._echoes[found[0]] = found[1]


_RAMP = np.arange(1, _BLOCK + 1, dtype=np.float32) / _BLOCK
_FADE = np.minimum(1, np.minimum(np.arange(_WINDOW * _BLOCK - 1), np.arange(_WINDOW * _BLOCK - 1)[::-1]) / _BLOCK)


def _find_echo(window: Floats) -> tuple[int, _Echo] | None:
    """The channel that repeats the other, by cross-correlation with the phase transform (Knapp and Carter, 1976)."""
    flattened = (np.diff(window) * _FADE).astype(np.float32)
    left, right = np.fft.rfft(flattened, _FFT)
    cross = right * left.conj()
    strength = np.abs(cross)
    whitened = np.fft.irfft(cross / (strength + 0.01 * strength.mean() + 1e-20))
    peaks = np.abs(np.concatenate([whitened[-_LONGEST_DELAY:], whitened[:_LONGEST_DELAY]]))
    lag = int(peaks.argmax()) - _LONGEST_DELAY
    if lag == 0 or peaks.max() <= _PROMINENCE * np.sqrt(np.mean(peaks**2)):
        return None
    later, lag = int(lag > 0), abs(lag)
    size = (flattened.shape[1] - lag) // _BLOCK * _BLOCK

    def aligned(audio: Floats) -> Floats:
        return np.stack([audio[1 - later, :-lag][-size:], audio[later, lag:][-size:]]).reshape(2, -1, _BLOCK)

    before, after = aligned(window).var(2)
    loud = before > 0.1 * before.max()
    first, second = aligned(flattened)[:, loud]
    likeness = (first * second).sum(1) / np.sqrt((first**2).sum(1) * (second**2).sum(1) + 1e-20)
    if len(likeness) < _FEWEST_BLOCKS or abs(np.median(likeness)) <= _LIKENESS:
        return None
    # A median, which someone who talks over the echo for a while does not move.
    power, delay = float(np.median(after[loud] / before[loud])), round(lag / _BLOCK)
    return (later, _Echo(delay, power)) if power < 2 else (1 - later, _Echo(-delay, 1 / power))
