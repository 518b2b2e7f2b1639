"""The load generator: many calls at once, each paced in real time, checked against a call made alone."""

import asyncio
import gc
import itertools
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from websockets.frames import Frame, Opcode

from digitline import Result
from digitline.basics.clock import FRAME_MS, FRAME_SAMPLES
from digitline_clients.client import Client, ServerError

_PHASES = 4
"""Calls send in this many groups per 20 ms, as unrelated calls would, without a timer each."""
_SILENCE = b"\xff"
_TRAILING_FRAMES = 100
_PATIENCE_SECONDS = 30
_LEAST_RAMP_SECONDS = 2
LATENCY_GOAL_MS = 50
SECOND_PASS_GOAL_MS = 1000


@dataclass(frozen=True)
class Script:
    """A recording as mu-law frames, and what a server makes of it when it has nothing else to do."""

    frames: list[bytes]
    digits: list[str]
    """Per final: its `value`, which is its digits unless another kind of answer is expected."""
    deciders: list[int]
    """Per final: how many frames had been sent when it came. One more than there are means the `end` message."""
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def wire(self) -> list[bytes]:
        """The frames and the `end` message, as they go on the socket."""
        frames = [*(Frame(Opcode.BINARY, audio) for audio in self.frames), Frame(Opcode.TEXT, b'{"type": "end"}')]
        return [frame.serialize(mask=True) for frame in frames]

    @property
    def seconds(self) -> float:
        return len(self.frames) * FRAME_MS / 1000


@dataclass
class Report:
    calls: int
    completed: int = 0
    frames: int = 0
    wrong: int = 0
    """Calls whose finals differed from those of the call made alone."""
    errors: Counter[str] = field(default_factory=Counter)
    latencies_ms: list[float] = field(default_factory=list)
    """From sending the frame that decides a final, to receiving that final. Of those with no second pass."""
    second_pass_ms: list[float] = field(default_factory=list)
    """The same, of those that had one."""
    skipped: int = 0
    """Finals for whose second pass the server had no room. Their digits are not checked."""
    late_ms: float = 0.0
    """The furthest that the generator itself fell behind."""

    def percentile(self, share: float, second_pass: bool = False) -> float:
        return round(float(np.percentile((self.second_pass_ms if second_pass else self.latencies_ms) or [0], share)), 1)

    @property
    def carried(self) -> bool:
        prompt = self.percentile(99) <= LATENCY_GOAL_MS and self.percentile(95, second_pass=True) <= SECOND_PASS_GOAL_MS
        return prompt and not (self.wrong or self.errors or self.skipped)

    def to_dict(self) -> dict[str, Any]:
        latency = {"p50": self.percentile(50), "p99": self.percentile(99), "max": self.percentile(100)}
        counts = {"calls": self.calls, "completed": self.completed, "wrong": self.wrong, "errors": dict(self.errors)}
        waits = {f"p{share}_ms": self.percentile(share, second_pass=True) for share in (50, 95)}
        return {
            **counts,
            "latency_ms": latency,
            "second_passes": {"done": len(self.second_pass_ms), "skipped": self.skipped, **waits},
            "generator_late_ms": round(self.late_ms, 1),
            "carried": self.carried,
        }


async def rehearse(connect: Callable[..., Client], mulaw: bytes, **options: Any) -> Script:
    """Find which frame decides each final, by waiting for the server after every one."""
    mulaw += _SILENCE * (-len(mulaw) % FRAME_SAMPLES + _TRAILING_FRAMES * FRAME_SAMPLES)
    frames = [mulaw[at : at + FRAME_SAMPLES] for at in range(0, len(mulaw), FRAME_SAMPLES)]
    digits, deciders = [], []
    async with connect(**options) as call:
        for sent, frame in enumerate([*frames, None], 1):
            await (call.send(frame) if frame else call.end())
            for event in await call.catch_up():
                if isinstance(event, Result):
                    digits.append(event.value)
                    deciders.append(sent)
    return Script(frames, digits, deciders, options)


class _Metronome:
    def __init__(self, report: Report) -> None:
        self.players: dict[int, set[_Player]] = defaultdict(set)
        self._report = report

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        due, beat = loop.time(), 0
        while True:
            due, beat = due + FRAME_MS / 1000 / _PHASES, beat + 1
            await asyncio.sleep(due - loop.time())
            self._report.late_ms = max(self._report.late_ms, 1000 * (loop.time() - due))
            for player in self.players[beat % _PHASES]:
                player.play_frame()


class _Player:
    def __init__(self, call: Client, script: Script) -> None:
        self._call, self._script = call, script
        self.sent_at: list[float] = []

    def play_frame(self) -> None:
        frames, sent = self._script.wire, len(self.sent_at)
        if sent < len(frames):
            self.sent_at.append(time.perf_counter())
            self._call._write(frames[sent])

    def time_final(self, number: int) -> list[float]:
        """Milliseconds since the frame that decides this final was sent. Empty for a final that is not due."""
        deciders, now = self._script.deciders[number : number + 1], time.perf_counter()
        return [1000 * (now - self.sent_at[sent - 1]) for sent in deciders if sent <= len(self.sent_at)]


async def run_load(connect: Callable[..., Client], scripts: Sequence[Script], calls: int, seconds: float) -> Report:
    """Keep `calls` calls going, each followed by another, for `seconds`. Each line makes one call at least."""
    loop, report = asyncio.get_running_loop(), Report(calls)
    metronome = _Metronome(report)
    upcoming = itertools.cycle(scripts)
    # Calls that began together would all speak together and end together, which is far more than their average load.
    ramp = min(sum(script.seconds for script in scripts) / len(scripts), max(seconds / 2, _LEAST_RAMP_SECONDS))

    async def one_call(script: Script, phase: int) -> None:
        finals: list[Result] = []
        async with asyncio.timeout(script.seconds + _PATIENCE_SECONDS), connect(**script.options) as call:
            player = _Player(call, script)
            metronome.players[phase].add(player)
            try:
                async for event in call:
                    if isinstance(event, Result):
                        latencies = report.second_pass_ms if event.second_pass else report.latencies_ms
                        latencies += player.time_final(len(finals))
                        finals.append(event)
            finally:
                metronome.players[phase].discard(player)
        report.completed += 1
        report.frames += len(script.frames)
        report.skipped += sum(final.second_pass_skipped for final in finals)
        report.wrong += len(finals) != len(script.digits) or any(
            final.value != digits and not final.second_pass_skipped
            for final, digits in zip(finals, script.digits, strict=True)
        )

    async def line(number: int) -> None:
        await asyncio.sleep(ramp * number / max(calls, 50))
        while True:
            try:
                await one_call(next(upcoming), number % _PHASES)
            except (ServerError, TimeoutError) as error:
                report.errors[getattr(error, "code", "timeout")] += 1
                await asyncio.sleep(1)
            if loop.time() >= stop:
                return

    for script in scripts:
        _ = script.wire
    gc.freeze()  # the generator's own full collections would be counted as the server's latency
    stop = loop.time() + seconds
    beating = asyncio.create_task(metronome.run())
    try:
        await asyncio.gather(*map(line, range(calls)))
    finally:
        beating.cancel()
        gc.unfreeze()
    return report
