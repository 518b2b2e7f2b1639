"""The longest time for which one caller's answer holds the event loop, and with it every other call.

One call plays a hard answer as fast as the server takes it. Another sends a `mark` every millisecond and times the
reply. The server, with its encoder, has one core and the two calls another. All of it is on loopback.
"""

import asyncio
import time
from typing import Any

import numpy as np
import uvloop

from common import CORPUS, describe_machine, print_table
from digitline.audio.codecs import encode
from digitline.basics.clock import SAMPLE_RATE
from digitline.training.data.clips import load_clips
from digitline.training.data.manifest import Entry, read_manifests
from serving import DIGITLINE, Server, parse_size, started, take_other_core

SECONDS = 58
"""Just under the usual `max_ms`. Each answer is also played at ten times this length."""
_CLIPS = 30
_MESSAGE = 8000
_ONE_NUMBER = {"complete_ms": 60_000, "incomplete_ms": 60_000}
"""So that no pause between two clips ends the answer."""


def share_of_teens_and_tens(entry: Entry) -> float:
    return sum(word.endswith(("teen", "ty")) for word in entry.tokens) / max(len(entry.tokens), 1)


def joined(entries: list[Entry]) -> np.ndarray:
    """Without the silence around each clip."""
    clips = (clip.samples() for clip in load_clips(entries[:_CLIPS]))
    return np.concatenate(
        [own[loud[0] : loud[-1]] for own in clips for loud in [np.flatnonzero(abs(own) > abs(own).max() / 30)]]
    )


def hard_answers() -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    def entries(name: str) -> list[Entry]:
        return list(read_manifests([CORPUS / f"{name}.jsonl"]))

    teens = joined(sorted(entries("synthetic/callers-dev"), key=share_of_teens_and_tens, reverse=True))
    digits = joined(entries("dev/connected"))
    return {
        "Teens and tens, `length=16`": (teens, {"length": 16}),
        "Teens and tens, `alternatives=100`": (teens, {"alternatives": 100}),
        "Digits, `checksum=luhn`": (digits, {"checksum": "luhn"}),
        "Talk": (joined(entries("dev/talk")), {}),
    }


async def longest_stall(server: Server, audio: bytes, options: dict[str, Any]) -> float:
    """In milliseconds."""

    async def answer() -> None:
        async with server.call(**options) as call:
            for at in range(0, len(audio), _MESSAGE):
                await call.send(audio[at : at + _MESSAGE])
                await call.catch_up()
            await call.end()
            async for _ in call:
                pass

    longest = 0.0
    async with server.call() as other:
        answering = asyncio.create_task(answer())
        while not answering.done():
            began = time.perf_counter()
            await other.catch_up()
            longest = max(longest, time.perf_counter() - began)
            await asyncio.sleep(0.001)
    await answering
    return 1000 * longest


async def main(size: float) -> None:
    answers, lengths, rows = hard_answers(), [SECONDS * size, 10 * SECONDS * size], []
    with started(*DIGITLINE, encoder=True) as server, take_other_core():
        await longest_stall(server, encode(answers["Talk"][0][:SAMPLE_RATE], "mulaw"), {"second_pass": "always"})
        for name, (samples, options) in answers.items():
            rows.append([name])
            for seconds in lengths:
                audio = encode(np.resize(samples, round(seconds * SAMPLE_RATE)), "mulaw")
                stall = await longest_stall(
                    server, audio, options | _ONE_NUMBER | {"max_ms": round(1000 * seconds) + 2000}
                )
                rows[-1].append(f"{stall:.0f}")
    print(describe_machine(), "\n")
    print_table(["Answer", *(f"Longest stall in {seconds:.0f} s of it, ms" for seconds in lengths)], rows)


if __name__ == "__main__":
    uvloop.run(main(parse_size(__doc__)))
