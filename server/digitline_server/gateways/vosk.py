"""/v1/vosk: the protocol of vosk-server, which Asterisk's res_speech_vosk and FreeSWITCH's mod_vosk speak.

Its clients count on exactly one reply to each chunk, `reset` and `eof`, and none to anything else. mod_vosk throws away
any reply with an empty string in it, and takes anything that is not a partial for a final, so errors are never sent.
"""

from collections.abc import Sequence
from typing import Any

from digitline import Alternative, Event, Partial, Result
from digitline_server.errors import MessageError
from digitline_server.gateways.base import PROMPT_GAP, Gateway
from digitline_server.gateways.one_answer import answers_in, as_one
from digitline_server.gateways.wire import parse_object, section
from digitline_server.worker.queue import Heard


class Vosk(Gateway):
    name = "vosk"

    def on_open(self) -> None:
        self.start({})
        self.wall_clock = False  # a reply is only ever the answer to a chunk
        self._settings: dict[str, Any] = {}
        self._with_words, self._with_alternatives, self._numerals = True, False, self.flag("numerals")
        self._partial = ""
        self._final_due = False
        vocabulary = self.worker.models[self.stream.options.model].vocabulary
        self._names = dict(zip(vocabulary.values[::-1], vocabulary.words[::-1], strict=True))

    def on_binary(self, data: bytes) -> bytes | None:
        if self.waited > PROMPT_GAP:
            self._next_prompt()
        return data

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        if "config" in message:
            self._configure(section(message, "config"))
        elif "reset" in message:
            self._final_due = True
            self.report(self.stream.flush())
            self.then(self._next_prompt)
        elif "eof" in message:
            self._final_due = True
            self.end()
        else:
            raise MessageError("expected config, reset or eof")
        return None

    def on_heard(self, events: Sequence[Heard]) -> None:
        self.report(events)

    def reply(self, events: Sequence[Event]) -> None:
        finals = [as_one(finals) for finals in answers_in(events)]
        for event in events:
            self._partial = self._text(event) if isinstance(event, Partial) else ""
        if finals or self._final_due:
            self.send(self._final([final for final in finals if final.status == "match"]))
        else:
            self.send({"partial": self._partial})
        self._final_due = False

    def _configure(self, config: dict[str, Any]) -> None:
        """`model` is a path on the reference server, and is ignored with every other key."""
        self._with_words = bool(config.get("words", self._with_words))
        if "sample_rate" in config:
            self._settings["sample_rate"] = config["sample_rate"]
        if "max_alternatives" in config:
            self._settings["alternatives"] = config["max_alternatives"] or 1
            self._with_alternatives = bool(config["max_alternatives"])
        self._next_prompt()

    def _next_prompt(self) -> None:
        self.configure(**self._settings)
        self._partial = ""

    def _final(self, matches: Sequence[Result]) -> dict[str, Any]:
        """One chunk can hold several numbers, and they have to share its one reply."""
        digits = "".join(match.digits for match in matches)
        only_digits = all(match.digits for match in matches)
        best: dict[str, Any] = {"text": self._spell(digits) if only_digits else " ".join(map(self._text, matches))}
        if matches and self._with_words:
            best["result"] = [word for match in matches for word in self._words(match)]
        if not self._with_alternatives:
            return best | ({"digits": digits} if digits else {})
        others = matches[0].alternatives[1:] if len(matches) == 1 else ()
        best["confidence"] = min((match.confidence for match in matches), default=0.0)
        return {"alternatives": [best, *({"text": self._text(o), "confidence": o.confidence} for o in others)]}

    def _words(self, match: Result) -> list[dict[str, Any]]:
        """Each digit is a word. Any other answer is one word."""
        if not match.digits:
            return [{"conf": match.confidence, "start": match.start, "end": match.end, "word": match.value}]
        return [
            {"conf": word.confidence, "start": word.start, "end": word.end, "word": self._spell(digit)}
            for word in match.words
            for digit in word.digits
        ]

    def _text(self, answer: Partial | Result | Alternative) -> str:
        return self._spell(answer.digits) or answer.value

    def _spell(self, digits: str) -> str:
        """One word per digit, always the same one, so that a dial plan need not know "oh" or "double"."""
        return digits if self._numerals else " ".join(self._names.get(digit, digit) for digit in digits)
