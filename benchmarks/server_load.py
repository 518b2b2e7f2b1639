"""Calls per core against a route that discards its input, and latency under load. All of it is on loopback.

The server has one core and the load generator another. Capacity is 20 ms over the server's CPU time a frame.
The second pass is off; `second_pass_load.py` measures it, and `loop_stalls.py` the longest stall of the event loop.
"""

import asyncio
import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import httpx
import uvloop
from websockets.asyncio.client import connect

from common import describe_machine, print_table, read_clips
from digitline.audio.codecs import encode
from digitline_clients.load import Report, Script, rehearse, run_load
from serving import DIGITLINE, Server, parse_size, started, take_other_core

PROBE_CALLS = 120
PROBE_SECONDS = 5
SECONDS = 12
ROUNDS = 3
"""The two servers take turns, so that a change in the machine's speed touches both."""


async def microseconds_a_frame(server: Server, scripts: Sequence[Script], size: float) -> float:
    report, cost = await server.measure(scripts, round(PROBE_CALLS * size), PROBE_SECONDS * size)
    assert not report.errors and not report.wrong, report
    return cost


async def with_bad_neighbours(server: Server, scripts: Sequence[Script], calls: int, seconds: float) -> Report:
    audio = b"".join(frame for script in scripts for frame in script.frames)

    async def flood() -> None:
        async with connect(server.url.replace("http", "ws") + "/v1/stream?encoding=mulaw", close_timeout=0) as call:
            for _ in range(200):
                await call.send(audio)

    async def upload() -> None:
        async with httpx.AsyncClient(trust_env=False, timeout=None) as client:
            await client.post(f"{server.url}/v1/recognize?encoding=mulaw", content=audio * 10)

    neighbours = [asyncio.create_task(work()) for work in (flood, upload)]
    report = await run_load(server.call, scripts, calls, seconds)
    for task in neighbours:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
    return report


async def main(size: float) -> None:
    clips = read_clips("dev/connected")
    audio = [encode(clip.samples(), "mulaw") for clip in clips[: round(len(clips) * size)]]
    seconds, discard = SECONDS * size, str(Path(__file__).with_name("discard.py"))
    with started(*DIGITLINE, "--max-calls", "5000") as ours, started(discard) as peer, take_other_core():
        idle_megabytes = ours.megabytes()
        scripts = [await rehearse(ours.call, clip) for clip in audio]
        rivals = {
            "A route that discards": (peer, [replace(s, digits=[]) for s in scripts]),
            "Digitline": (ours, scripts),
        }
        rounds = [{name: await microseconds_a_frame(*own, size) for name, own in rivals.items()} for _ in range(ROUNDS)]
        costs = {name: statistics.median(each[name] for each in rounds) for name in rivals}
        calls = round(size * 0.7 * 20_000 / costs["Digitline"])
        loads = {"70% of capacity": await run_load(ours.call, scripts, calls, seconds)}
        crowded = await with_bad_neighbours(ours, scripts, calls // 2, seconds)
        loads["Half that, beside a flood and an hour's upload"] = crowded
    with started(*DIGITLINE, "--max-calls", str(calls)) as limited, take_other_core():
        excess = await run_load(limited.call, scripts, calls * 3 // 2, seconds)
        loads["Half as many again, with `max_calls` at 70%"] = excess

    print(describe_machine(), "\n")
    cheapest = costs["A route that discards"]
    rows = [[name, f"{cost:.0f}", f"{20_000 / cost:.0f}", f"{cheapest / cost:.2f}"] for name, cost in costs.items()]
    print_table(["Server", "Microseconds a frame", "Calls a core", "Ratio"], rows)
    rows = [
        [name, *map(str, (r.calls, r.completed, r.wrong, r.errors.total(), r.percentile(50), r.percentile(99)))]
        for name, r in loads.items()
    ]
    print_table(["Load", "At once", "Completed", "Wrong digits", "Refused", "Median ms", "99% ms"], rows)
    print(f"The load generator ran up to {max(r.late_ms for r in loads.values()):.0f} ms late.")
    print(f"Ready after {ours.ready_seconds:.1f} s, with {idle_megabytes:.0f} MB resident")


if __name__ == "__main__":
    uvloop.run(main(parse_size(__doc__)))
