"""/v1/aeap: the Asterisk External Application Protocol, behind SpeechCreate and SpeechBackground.

Audio flows only during a prompt, and nothing says that one has begun or ended. So a fresh prompt begins whenever the
dial plan sets an option, when Asterisk has taken a result, and after a long gap in the audio that is not a pause.
"""

import math
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from digitline import DigitlineError, Event, OptionError, Options, Result, SpeechStart
from digitline.answers.kinds import KINDS
from digitline.options import FORMAT_OPTIONS, OPTION_HELP, parse_flag
from digitline_server.errors import MessageError, describe
from digitline_server.gateways.base import PROMPT_GAP, Gateway
from digitline_server.gateways.echo import ECHO_LEVEL, Echo
from digitline_server.gateways.one_answer import first_answer
from digitline_server.gateways.wire import as_text, asterisk_format, by_name, parse_object, section
from digitline_server.monitoring.counting import count_error

_SETTABLE = {*OPTION_HELP, "language", "results_type"} - {*FORMAT_OPTIONS}
_FIELDS = (
    "status",
    "kind",
    "value",
    "digits",
    "text",
    "confidence",
    "cause",
    "reason",
    "source",
    "second_pass",
    "second_pass_skipped",
)
"""Of a final. Where an option has the same name, the final's field is meant."""
_NBEST = 5
"""The alternatives of a dial plan that asks for `nbest` and does not say how many."""
_MOST_DIGITS = 20_000
"""In all the results of one message, which Asterisk reads into 32 KiB."""
_STRAY_SECONDS = 0.1
"""A frame or two may follow a result. More audio than this is the next prompt's."""
_MOST_KEYS = 1000
_LONGEST_VALUE = 4096
"""Of an option that the dial plan reads back. Asterisk has no room for more."""
_LOGGED_REFUSALS = 10


class Aeap(Gateway):
    name = "aeap"
    strict_language = True
    answer_seconds = 0.6  # Asterisk waits 1 s for a response

    def on_open(self) -> None:
        self._request: dict[str, str] = {}
        self._accepted: dict[str, Any] = {}
        self._refused: dict[str, Any] = {}
        self._changes: dict[str, Any] = {}
        self._error, self._refusals = "", 0
        self._final: Result | None = None
        self._final_at = 0.0
        self._untaken: str | None = None
        """The id of a result that Asterisk has yet to acknowledge. Audio until then is the end of the old prompt."""
        self._asked = False
        self._counted_until = -math.inf
        """Where the audio of the last final ended, unless the dial plan has begun another prompt since."""
        self._keys = ""
        """The keys that came since the last audio. A dial plan may hand them over again, in case Asterisk did not."""

    def on_binary(self, data: bytes) -> bytes | None:
        if self.waited > PROMPT_GAP and self.waited > self._longest_pause():
            self._next_prompt()
        self._keys = ""
        if self._untaken:
            return None
        if again := self.started and self._echo.hear(data, self.stream.duration):
            self.configure(**self._changes)
            self.wall_clock = False
        return again or data

    def _longest_pause(self) -> float:
        """A line that suppresses silence sends nothing in a pause, so a number under way is left to its timers."""
        if not self.speaking:
            return 0.0
        return math.inf if self.real_time else self.stream.time_left() or 0.0

    def on_text(self, text: str) -> bytes | None:
        self._request = {}
        message = parse_object(text)
        if "response" in message:
            if self._untaken and message.get("id") == self._untaken:
                self._next_prompt(keeping=self._final)
            return None
        if not isinstance(message.get("request"), str) or not isinstance(message.get("id"), str):
            raise MessageError("expected a `request` or a `response`, and an `id`")
        self._request = {"response": message["request"][:100], "id": message["id"][:100]}
        match message["request"]:
            case "setup":
                self._set_up(message)
            case _ if not self.started:
                raise MessageError("`setup` must come first")
            case "set":
                self._set(by_name(section(message, "params")))
            case "get":
                self._get(message.get("params"))
            case _:
                self._respond(error_msg="the request must be setup, set or get")
        return None

    def on_error(self, error: DigitlineError) -> None:
        if self._request:
            self._respond(error_msg=describe(error)["message"])

    def end(self) -> bytes | None:
        """Nobody is left to take a result."""
        if self.started and not self.over:
            self._count_silence(if_heard=True)
        self.over = True
        return None

    def deliver(self, events: Sequence[Event]) -> None:
        """The echo of the prompt is no answer, and the listening begins again."""
        finals = [event for event in events if isinstance(event, Result)]
        if finals and all(map(self._echo.explains, finals)):
            self._counted_until = self.stream.duration
            self._next_prompt(ends=self._echo.ends)
            return
        if any(isinstance(event, SpeechStart) for event in events):
            self._echo.note_speech(self.stream.duration)
        super().deliver(events)

    def record(self, final: Result) -> None:
        self._counted_until = self.stream.duration
        super().record(final)

    def reply(self, events: Sequence[Event]) -> None:
        final = first_answer(events)
        if final and not self._untaken:
            self._keep(final)
            if not self._asked:
                self._untaken = str(uuid.uuid4())
                self.send({"request": "set", "id": self._untaken, "params": {"results": self._results(final)}})
        # Between prompts no frames come either. Only a number under way has timers for the wall clock to run.
        self.wall_clock = self.real_time and self.speaking and not self._untaken

    def _respond(self, **content: Any) -> None:
        request, self._request = self._request, {}
        self.send(request | content)

    def _set_up(self, message: dict[str, Any]) -> None:
        codecs, settings = message.get("codecs"), by_name(section(message, "params"))
        if not isinstance(codecs, list) or not codecs or not isinstance(codecs[0], dict):
            raise MessageError("`codecs` must list a codec")
        codec = str(codecs[0].get("name"))
        declared = asterisk_format(codec)
        if codec == "slin":  # every rate goes by this name
            declared["sample_rate"] = (self.parameters | settings).get("sample_rate")
        self.start(settings, **declared)
        self._echo_level = _level(self.parameters.get("echo_level"))
        self._listen_afresh()
        self._changes = {"model": self.stream.options.model}
        self._opened_with = self.stream.options
        self._respond(codecs=[{"name": codec}])

    def _set(self, settings: dict[str, Any]) -> None:
        keys = settings.pop("dtmf") if _are_keys(settings.get("dtmf")) else None
        call_id, playing = settings.pop("call_id", None), settings.pop("playing", None)
        if not keys:
            self._count_silence(if_heard=True)
        try:
            ends = math.inf if _is_playing(playing) else None
            self._change(settings)
        except OptionError as error:
            self._refused |= {name: value for name, value in settings.items() if name in _SETTABLE}
            self._error = describe(error)["message"]
            self._refusals += 1
            count_error(error, self.name, self.call_id, quietly=self._refusals > _LOGGED_REFUSALS)
            self._next_prompt()
            self._respond(error_msg=self._error)
            return
        self.call_id, self._echo.ends = str(call_id or self.call_id), ends
        if keys:
            self._keep(final := self._judge_keys(keys))
            if keys != self._keys:
                self.record(final)
            self._keys, self._counted_until = keys, self.stream.duration
        self._respond()

    def _change(self, settings: dict[str, Any]) -> None:
        """Options come one at a time, so a length that was refused for the old pattern is tried with the new one."""
        Options.parse(dict.fromkeys(settings.keys() - _SETTABLE - {*FORMAT_OPTIONS}))  # names an unknown one
        if fixed := sorted(settings.keys() & {*FORMAT_OPTIONS}):
            raise OptionError(f"{fixed[0]}: the audio format is settled by SpeechCreate")
        if self._refused:
            with suppress(OptionError):
                self._adopt(self._refused | settings)
                self._refused, self._error = {}, ""
                return
        self._adopt(settings)
        self._refused = {name: value for name, value in self._refused.items() if name not in settings}

    def _adopt(self, settings: Mapping[str, Any]) -> None:
        """An empty value means the one that the call was set up with."""
        given = {name: value for name, value in (self._accepted | dict(settings)).items() if value not in ("", None)}
        resting = _unused_by(given.get("expect", self._opened_with.expect)) - settings.keys()
        changes = {name: value for name, value in given.items() if name in OPTION_HELP and name not in resting}
        if "model" not in given:
            changes["model"] = self.choose_model(given.get("language")) or self._opened_with.model
        if given.get("results_type") == "nbest" and self._opened_with.alternatives == 1:
            changes.setdefault("alternatives", _NBEST)
        self.configure(**changes)
        self._accepted, self._changes, self._counted_until = given, changes, -math.inf
        self._listen_afresh()

    def _next_prompt(self, keeping: Result | None = None, ends: float | None = None) -> None:
        self._count_silence(if_heard=True)
        self.configure(**self._changes)
        self._listen_afresh(keeping, ends)

    def _listen_afresh(self, keeping: Result | None = None, ends: float | None = None) -> None:
        self._untaken, self.wall_clock = None, False
        self._echo = Echo(self.stream.options, self._echo_level, self.stream.duration, ends)
        self._keep(keeping)

    def _count_silence(self, if_heard: bool = False) -> None:
        """Asterisk's own timeout ends the prompt of a silent caller, so the stream gives no final for it."""
        began, now = self._final_at, self.stream.duration
        since = max(self._counted_until, began if if_heard else -math.inf)
        if now - since >= _STRAY_SECONDS and not (self.speaking or self._latest()):
            self.record(
                Result("no_input", "", "", 0.0, began, now, "speech", "no_input", kind=self.stream.options.expect)
            )

    def _keep(self, final: Result | None) -> None:
        self._final, self._final_at = final, self.stream.duration

    def _latest(self) -> Result | None:
        """The final of the prompt that ran last."""
        return self._final if self._untaken or self.stream.duration - self._final_at < _STRAY_SECONDS else None

    def _judge_keys(self, keys: str) -> Result:
        """Asterisk collects keys itself, and hands them over together.

        They go to a stream of their own, which cannot take one of them for the echo of a tone in the audio.
        """
        options, now = self.stream.options, self.stream.duration
        keypad = self.worker.open_stream(options.changes())
        events = [event for key in keys.replace("#", "") for event in keypad.press(key)] + keypad.flush()
        final = next(event for event in events if isinstance(event, Result))
        if final.status == "no_input":  # keys were pressed, so the dial plan should not take the caller for silent
            final = replace(final, status="no_match", cause="too_short" if options.dtmf else "not_a_number")
        elif final.reason == "max_ms":  # the engine has cut the keys into several numbers
            final = replace(final, status="no_match", digits="", text="", cause="too_long")
        return replace(final, start=now, end=now, source="dtmf", reason="terminator", words=())

    def _get(self, names: object) -> None:
        if not isinstance(names, list) or not 0 < len(names) <= 50 or not all(isinstance(n, str) for n in names):
            raise MessageError("`params` must list the names to get")
        if "results" in names and self.speaking and not self._latest():
            self._asked = True  # the prompt is over, and takes its result from the response
            self.report(self.stream.flush())
        self.then(lambda: self._answer(names))

    def _answer(self, names: list[str]) -> None:
        self._asked, final = False, self._latest()
        pending = self.speaking or self._echo.playing
        if {"status", "results"} & set(map(str.lower, names)):
            if self._echo.playing:
                self._echo.ends = self.stream.duration
            else:
                self._count_silence()
        options = {name: getattr(self.stream.options, name) for name in OPTION_HELP}
        values = options | dict.fromkeys(_FIELDS) | {"status": "pending" if pending else "no_input", "score": 0}
        values |= {"error": self._error, "call_id": self.call_id}
        if final:
            values |= {name: getattr(final, name) for name in _FIELDS} | {"score": _score(final.confidence)}
        known: dict[str, Any] = {name: as_text(value)[:_LONGEST_VALUE] for name, value in values.items()}
        known["results"] = self._results(final) if final else []
        if "results" in names:
            self._next_prompt(keeping=final)
        if all(name.lower() in known for name in names):
            self._respond(params={name: known[name.lower()] for name in names})
        else:
            self._respond(error_msg=f"the names to get are: {', '.join(known)}")

    def _results(self, final: Result) -> list[dict[str, Any]]:
        """Worst first, since Asterisk gives index 0 to the last. A rejected guess comes only to those who ask."""
        others = final.alternatives[bool(final.value) :] if self.stream.options.alternatives > 1 else ()
        others = others[: _MOST_DIGITS // max((len(other.value) + 1 for other in others), default=1)]
        rows = [(final.value, final.confidence, str(final.status))]
        rows += [(other.value, other.confidence, "alternative") for other in others]
        return [{"text": text, "score": _score(p), "grammar": kind, "best": 0} for text, p, kind in reversed(rows)]


def _unused_by(expect: object) -> set[str]:
    """Options that were set for an earlier prompt rest during a kind of answer that they say nothing about."""
    kind = KINDS.get(str(expect).strip().lower())
    unused = set() if kind and kind.rank else {"min_value", "max_value"}
    return unused if kind and kind.alphabet else unused | {"among"}


def _is_playing(value: object) -> bool:
    try:
        return parse_flag(value or False)
    except ValueError as error:
        raise OptionError(f"playing: expected {error}") from None


def _level(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if -100 <= (level := ECHO_LEVEL if value in (None, "") else float(value)) <= 0:
            return level
    raise OptionError("echo_level: expected a number from -100 to 0")


def _are_keys(value: object) -> bool:
    """`dtmf` is also an option, which a dial plan sets with a word."""
    return isinstance(value, str) and 0 < len(value) <= _MOST_KEYS and not value.strip("0123456789*#ABCDabcd")


def _score(confidence: float) -> int:
    return round(1000 * confidence)
