"""A number being keyed in: its presses, its closing silence and its final."""

from collections import deque
from dataclasses import replace

from digitline.events import Alternative, Partial, Reason, Result, Word
from digitline.turns import keyed_answer, timers
from digitline.turns.prompt import Prompt
from digitline.turns.times import samples_in, seconds_at

_ECHO_SECONDS = 1.0
"""How far apart a tone and a gateway's event may be, and still be the same press."""
_SHORTEST_WAIT_MS = 40
"""Less would end a number while its last tone still sounds, between two frames."""


class Keypad:
    def __init__(self) -> None:
        self.presses: list[Word] = []
        self._last_press = 0
        self._unpaired: deque[tuple[str, bool, float]] = deque(maxlen=32)

    @property
    def digits(self) -> str:
        return "".join(press.digits for press in self.presses)

    def is_echo(self, key: str, in_band: bool, now: float, last_tone_end: float) -> bool:
        """Whether this press has already arrived by the other route. If not, it is remembered for its own echo."""
        newest_tone = next((press for press in reversed(self._unpaired) if press[1]), None)
        for press in self._unpaired:
            # An event may be sent only when the key comes up, however long it was held.
            when = max(press[2], last_tone_end) if press is newest_tone else press[2]
            if press[:2] == (key, not in_band) and now - when <= _ECHO_SECONDS:
                self._unpaired.remove(press)
                return True
        self._unpaired.append((key, in_band, now))
        return False

    def press(self, key: str, clock: int, prompt: Prompt) -> Partial:
        """Take a digit or `*`. That starts the answer over, unless it is the point of an amount."""
        self._last_press, expectation = clock, prompt.expectation
        if key == "*" and not (expectation and expectation.kind.star_is_a_key and "*" not in self.digits):
            self.presses.clear()
        else:
            self.presses.append(Word(key, key, seconds_at(clock), seconds_at(clock), 1.0))
        if expectation:
            return Partial("", " ".join(self.digits), keyed_answer.value_so_far(self.digits, expectation))
        return Partial(self.digits, " ".join(self.digits))

    def due(self, prompt: Prompt, tone_end: int) -> int:
        """The sample at which the closing silence has passed. A key counts as down until its tone ends."""
        if self.presses and seconds_at(tone_end) > self.presses[-1].end:
            self.presses[-1] = replace(self.presses[-1], end=seconds_at(tone_end))
        if prompt.expectation:
            progress = keyed_answer.progress(self.digits, prompt.expectation)
        else:
            progress = timers.Progress.of(self.digits, prompt.constraint)
        wait = timers.rule_for(progress, timers.KEYS).milliseconds(prompt.options, prompt.model.endpointing)
        return max(self._last_press, tone_end) + samples_in(max(wait, _SHORTEST_WAIT_MS))

    def final(self, reason: Reason, prompt: Prompt, now: float) -> Result:
        digits, words = self.digits, tuple(self.presses)
        if not words:
            return Result("no_input", "", "", 0.0, now, now, "dtmf", reason)
        start, end, alternatives = words[0].start, words[-1].end, (Alternative(digits, 1.0),)
        if prompt.expectation:
            pressed = Result("match", "", " ".join(digits), 1.0, start, end, "dtmf", reason, words)
            return keyed_answer.read_keys(digits, pressed, prompt.expectation)
        if cause := prompt.constraint.breach(digits):
            return Result("no_match", "", "", 1.0, start, end, "dtmf", reason, (), alternatives, cause)
        return Result("match", digits, " ".join(digits), 1.0, start, end, "dtmf", reason, words, alternatives)
