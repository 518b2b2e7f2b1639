"""Tells the echo of a prompt from the caller, on a route that listens while the prompt plays.

The engine ignores an echo once it has heard the caller, who is louder. But if the caller is silent, the echo is all
that it hears. An echo is faint, and it begins and ends with the prompt.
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
_NO_ANSWER = ("not_a_number", "not_an_answer", "unclear")


class Echo:
    """One for each prompt. Times are the stream's."""

    def __init__(self, options: Options, level: float, began: float, ends: float | None) -> None:
        self._encoding, self._power, self._began = options.encoding, 10 ** (level / 10), began
        self._block = options.sample_rate // _BLOCKS_A_SECOND * SAMPLE_BYTES[options.encoding]
        self._audio = b""
        self._faint = True
        self.ends = ends
        """When the prompt ends: infinite while it plays, and None if the dial plan does not say."""

    @property
    def playing(self) -> bool:
        return self.ends == math.inf

    def hear(self, audio: bytes) -> None:
        if self._faint:
            self._audio += audio
            if whole := len(self._audio) // self._block * self._block:
                blocks = decode(self._audio[:whole], self._encoding).reshape(whole // self._block, -1)
                self._faint, self._audio = bool(np.var(blocks, axis=1).max() < self._power), self._audio[whole:]

    def explains(self, final: Result) -> bool:
        """Only a dial plan that says when its prompt plays can be sure that "yes" in that time was the prompt's."""
        if not self._faint or final.source != "speech" or final.status == "no_input":
            return False
        if self.ends is None:
            return final.cause in _NO_ANSWER and final.start <= self._began + _ROUND_TRIP
        return final.end <= self.ends + _ROUND_TRIP
