"""The load generator: many calls at once, each paced in real time, checked against a call made alone."""

import asyncio
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from digitline import Result
from digitline.basics.clock import FRAME_MS, FRAME_SAMPLES
from digitline_clients.client import Client, ServerError

_PHASES = 4
"""Calls send in this many groups per 20 ms, as unrelated calls would, without a timer each."""
_SILENCE = b"\xff"
_TRAILING_FRAMES = 100
_PATIENCE_SECONDS = 30
LATENCY_GOAL_MS = 50


@dataclass(frozen=True)
class Script:
    """A recording as mu-law frames, and what a server makes of it when it has nothing else to do."""

    frames: list[bytes]
    digits: list[str]
    deciders: list[int]
    """Per final: how many frames had been sent when it came. One more than there are means the `end` message."""


@dataclass
class Report:
    calls: int
    completed: int = 0
    frames: int = 0
    wrong: int = 0
    """Calls whose finals differed from those of the call made alone."""
    errors: Counter[str] = field(default_factory=Counter)
    latencies_ms: list[float] = field(default_factory=list)
    """From sending the frame that decides a final, to receiving that final."""
    late_ms: float = 0.0
    """The furthest that the generator itself fell behind."""

    def percentile(self, share: float) -> float:
        return round(float(np.percentile(self.latencies_ms or [0], share)), 1)

    @property
    def carried(self) -> bool:
        return not self.wrong and not self.errors and self.percentile(99) <= LATENCY_GOAL_MS

    def to_dict(self) -> dict[str, Any]:
        latency = {"p50": self.percentile(50), "p99": self.percentile(99), "max": self.percentile(100)}
        counts = {"calls": self.calls, "completed": self.completed, "wrong": self.wrong, "errors": dict(self.errors)}
        return {**counts, "latency_ms": latency, "generator_late_ms": round(self.late_ms, 1), "carried": self.carried}


async def rehearse(connect: Callable[[], Client], mulaw: bytes) -> Script:
    """Find which frame decides each final, by waiting for the server after every one."""
    mulaw += _SILENCE * (-len(mulaw) % FRAME_SAMPLES + _TRAILING_FRAMES * FRAME_SAMPLES)
    frames = [mulaw[at : at + FRAME_SAMPLES] for at in range(0, len(mulaw), FRAME_SAMPLES)]
    digits, deciders = [], []
    async with connect() as call:
        for sent, frame in enumerate([*frames, None], 1):
            await (call.send(frame) if frame else call.end())
            for event in await call.catch_up():
                if isinstance(event, Result):
                    digits.append(event.digits)
                    deciders.append(sent)
    return Script(frames, digits, deciders)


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
            for player in list(self.players[beat % _PHASES]):
                await player.play_frame()


class _Player:
    def __init__(self, call: Client, script: Script) -> None:
        self._call, self._script = call, script
        self.sent_at: list[float] = []

    async def play_frame(self) -> None:
        frames, sent = self._script.frames, len(self.sent_at)
        if sent <= len(frames):
            self.sent_at.append(asyncio.get_running_loop().time())
            await (self._call.send(frames[sent]) if sent < len(frames) else self._call.end())


async def run_load(connect: Callable[[], Client], scripts: Sequence[Script], calls: int, seconds: float) -> Report:
    """Keep `calls` calls going, each followed by another, for `seconds`. Each line makes one call at least."""
    loop, report = asyncio.get_running_loop(), Report(calls)
    metronome, stop = _Metronome(report), loop.time() + seconds
    rng = random.Random(0)

    async def one_call(script: Script, phase: int) -> None:
        digits: list[str] = []
        async with asyncio.timeout(len(script.frames) * FRAME_MS / 1000 + _PATIENCE_SECONDS), connect() as call:
            player = _Player(call, script)
            metronome.players[phase].add(player)
            try:
                async for event in call:
                    if isinstance(event, Result):
                        if len(digits) < len(script.deciders) and script.deciders[len(digits)] <= len(player.sent_at):
                            report.latencies_ms.append(
                                1000 * (loop.time() - player.sent_at[script.deciders[len(digits)] - 1])
                            )
                        digits.append(event.digits)
            finally:
                metronome.players[phase].discard(player)
        report.completed += 1
        report.frames += len(script.frames)
        report.wrong += digits != script.digits

    async def line(number: int) -> None:
        await asyncio.sleep(2 * number / max(calls, 50))
        script = scripts[number % len(scripts)]
        while True:
            try:
                await one_call(script, number % _PHASES)
            except (ServerError, TimeoutError) as error:
                report.errors[getattr(error, "code", "timeout")] += 1
                await asyncio.sleep(1)
            if loop.time() >= stop:
                return
            script = rng.choice(scripts)

    beating = asyncio.create_task(metronome.run())
    try:
        await asyncio.gather(*map(line, range(calls)))
    finally:
        beating.cancel()
    return report
