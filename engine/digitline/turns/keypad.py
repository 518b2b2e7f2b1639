"""An answer being keyed in: its presses, its closing silence and its final."""

import re
from collections import deque
from dataclasses import replace

from digitline.events import Alternative, Cause, Partial, Reason, Result, Word
from digitline.recognition.understand import settle
from digitline.turns import timers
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
        if key == "*" and not (expectation.kind.star_is_a_key and "*" not in self.digits):
            self.presses.clear()
        else:
            self.presses.append(Word(key, key, seconds_at(clock), seconds_at(clock), 1.0))
        answers = expectation.kind.read_keys(self.digits, expectation.question) if self.presses else []
        value = answers[0].value if len(answers) == 1 else ""
        return Partial(expectation.digits(value), " ".join(self.digits), value)

    def due(self, prompt: Prompt, tone_end: int) -> int:
        """The sample at which the closing silence has passed. A key counts as down until its tone ends."""
        if self.presses and seconds_at(tone_end) > self.presses[-1].end:
            self.presses[-1] = replace(self.presses[-1], end=seconds_at(tone_end))
        if full := prompt.expectation.kind.full_keys:
            progress = timers.Progress(complete=bool(re.fullmatch(full, self.digits)), too_short=False)
        else:
            progress = timers.Progress.of(self.digits, prompt.expectation.constraint)
        wait = timers.rule_for(progress, timers.KEYS).milliseconds(prompt.options, prompt.model.endpointing)
        return max(self._last_press, tone_end) + samples_in(max(wait, _SHORTEST_WAIT_MS))

    def final(self, reason: Reason, prompt: Prompt, now: float) -> Result:
        expectation, words, kind = prompt.expectation, tuple(self.presses), prompt.expectation.kind
        if not words:
            return Result("no_input", "", "", 0.0, now, now, "dtmf", reason, kind=kind.name)
        answers = settle(kind.read_keys(self.digits, expectation.question), expectation)
        values = [answer.value for answer in answers if answer.value]
        confidence = 1 / len(values) if values else 0.0
        alternatives = tuple(Alternative(expectation.digits(value), confidence, value) for value in values)
        cause: Cause | None = "unclear" if answers else "not_an_answer"
        if len(answers) == 1:
            cause = answers[0].flaw or expectation.constraint.breach(answers[0].value)
        start, end = words[0].start, words[-1].end
        refusal = Result(
            "no_match", "", "", confidence, start, end, "dtmf", reason, (), alternatives, cause, kind=kind.name
        )
        if cause:
            return refusal
        digits, text = expectation.digits(values[0]), " ".join(self.digits)
        return replace(refusal, status="match", digits=digits, value=values[0], text=text, words=words)
