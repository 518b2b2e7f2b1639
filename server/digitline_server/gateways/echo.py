"""Tells the echo of a prompt from the caller, on a route that listens while the prompt plays.

The engine ignores an echo only beside a caller who is much louder. So the echo of "ask for an agent" could answer for
a silent caller, or outvote a quiet one. An echo is faint, and it begins and ends with the prompt.
"""

import math

import numpy as np

from digitline import Options, Result
from digitline.audio.codecs import SAMPLE_BYTES, decode

ECHO_LEVEL = -30.0
"""In dBFS, of the loudest 100 ms. Asterisk's prompts reach -12, and nineteen callers in twenty are over this."""
_BLOCKS_A_SECOND = 10
_ROUND_TRIP = 0.7
"""Seconds by which an echo can be later than its prompt."""
_SURE_SECONDS = 1.0
"""Speech is known to have begun within this, and a caller's soft start is over within it."""
_NO_ANSWER = ("not_a_number", "not_an_answer", "unclear")


class Echo:
    """One for each prompt. Times are the stream's."""

    def __init__(self, options: Options, level: float, began: float, ends: float | None) -> None:
        self._encoding, self._power, self._began = options.encoding, 10 ** (level / 10), began
        self._block = options.sample_rate // _BLOCKS_A_SECOND * SAMPLE_BYTES[options.encoding]
        self._audio = self._last = b""
        self._faint = True
        self._since: float | None = None
        """When speech began together with the prompt."""
        self.ends = ends
        """When the prompt ends: infinite while it plays, and None if the dial plan does not say."""

    @property
    def playing(self) -> bool:
        return self.ends == math.inf

    def note_speech(self, now: float) -> None:
        if self.playing and self._faint and now <= self._began + _SURE_SECONDS:
            self._since = now

    def hear(self, audio: bytes, now: float) -> bytes | None:
        """Once an echo is over, or the caller talks over it, this gives the only audio that should be kept."""
        if not self._faint:
            return None
        self._audio += audio
        latest = self._last + self._audio
        if whole := len(self._audio) // self._block * self._block:
            blocks = decode(self._audio[:whole], self._encoding).reshape(whole // self._block, -1)
            self._faint = bool(np.var(blocks, axis=1).max() < self._power)
            self._last, self._audio = (self._last + self._audio[:whole])[-2 * self._block :], self._audio[whole:]
        if self._since is None or (self.playing and self._faint):
            return None
        since, self._since = self._since, None
        return latest if now - since >= _SURE_SECONDS else None

    def explains(self, final: Result) -> bool:
        """Only a dial plan that says when its prompt plays can be sure that "yes" in that time was the prompt's."""
        if not self._faint or final.source != "speech" or final.status == "no_input":
            return False
        if self.ends is None:
            return final.cause in _NO_ANSWER and final.start <= self._began + _ROUND_TRIP
        return final.end <= self.ends + _ROUND_TRIP
