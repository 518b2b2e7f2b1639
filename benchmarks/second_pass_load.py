"""What second passes cost a server: calls a core, how long finals wait for them, and what uploads do to that wait.

The server, with its encoder, has one core and the load generator another. All of it is on loopback.
"""

import asyncio
import random
import statistics
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from itertools import cycle, islice

import httpx
import numpy as np
import uvloop

from common import describe_machine, print_table, read_clips
from digitline import Result
from digitline.audio.codecs import encode
from digitline_clients.load import Report, Script, rehearse, run_load
from serving import DIGITLINE, Server, parse_size, started, take_other_core

SHARE = 0.3
"""Of the numbers that get a second pass."""
SECONDS = 14
NUMBERS = 12
DECODER_SHARE = 0.15
"""Of the calls, in the run in which some answers need the decoder."""
UPLOAD_ROUNDS = 3
_PAUSE = b"\xff" * 16_000


async def rehearse_both(server: Server, audio: Sequence[bytes], **options: object) -> dict[str, list[Script]]:
    return {
        choice: [await rehearse(server.call, clip, second_pass=choice, **options) for clip in audio]
        for choice in ("off", "always")
    }


def mix(scripts: dict[str, list[Script]], share: float) -> list[Script]:
    """Calls of which this share, spread evenly, ask for the second pass."""
    turns = {choice: cycle(own) for choice, own in scripts.items()}
    return [next(turns["always" if int((n + 1) * share) > int(n * share) else "off"]) for n in range(1000)]


def latencies(load: str, report: Report) -> list[str]:
    first = str(report.percentile(99)) if report.latencies_ms else ""
    counts = report.calls, len(report.second_pass_ms), report.skipped, report.wrong + report.errors.total()
    waits = (report.percentile(percent, second_pass=True) for percent in (50, 95))
    return [load, *map(str, (*counts, *waits)), first]


async def measure_loads(server: Server, audio: Sequence[bytes], sentences: Sequence[bytes], size: float) -> None:
    seconds, capacities, rows = SECONDS * size, {}, []
    known = await rehearse_both(server, audio, length=10)
    _, least = await server.measure(known["off"], round(120 * size), 0)
    _, most = await server.measure(known["always"], len(audio), 0)
    for share in 0.05, SHARE:
        expected = 20_000 / (least + share * (most - least))
        report, cost = await server.measure(mix(known, share), round(size * expected / 2), seconds)
        capacities[share] = 20_000 / cost
        rows.append(latencies(f"Half load, {share:.0%} second passes", report))
    report, _ = await server.measure(mix(known, SHARE), round(size * 0.7 * capacities[SHARE]), seconds)
    rows.append(latencies(f"70% load, {SHARE:.0%} second passes", report))

    # These calls take the place of as many plain ones with a second pass, so the share stays the same.
    talkative = [await rehearse(server.call, clip, second_pass="always") for clip in sentences]
    calls = size * capacities[SHARE] / 2
    plain = mix(known, (SHARE - DECODER_SHARE) / (1 - DECODER_SHARE))
    others, decoded = await asyncio.gather(
        run_load(server.call, plain, max(1, round(calls * (1 - DECODER_SHARE))), 2 * seconds),
        run_load(server.call, talkative, max(1, round(calls * DECODER_SHARE)), 2 * seconds),
    )
    rows += [latencies("Half load: answers that need the decoder", decoded), latencies("The calls beside them", others)]

    print_table(
        ["Numbers with a second pass", "Microseconds a frame", "Calls a core"],
        [[f"{share:.0%}", f"{20_000 / calls:.0f}", f"{calls:.0f}"] for share, calls in capacities.items()],
    )
    counts = ["At once", "Second passes", "Skipped", "Wrong or failed"]
    print_table(["Load", *counts, "Wait, median ms", "Wait, 95% ms", "First-pass finals, 99% ms"], rows)


async def time_final(server: Server, audio: bytes, second_pass: str) -> float:
    """Milliseconds from `end` to the final. No closing silence comes first, so nothing hides the second pass."""
    async with server.call(second_pass=second_pass, complete_ms=60_000, incomplete_ms=60_000) as call:
        await call.send(audio)
        await call.catch_up()
        await asyncio.sleep(random.uniform(0.05, 0.15))  # so that the uploads are in the middle of their work
        began = time.perf_counter()
        await call.end()
        async for event in call:
            if isinstance(event, Result):
                assert not event.second_pass_skipped
                return 1000 * (time.perf_counter() - began)
    raise AssertionError("the call had no final")


@asynccontextmanager
async def two_uploads(server: Server, recording: bytes) -> AsyncIterator[None]:
    async def upload() -> None:
        async with httpx.AsyncClient(trust_env=False, timeout=None) as client:
            while True:
                url = f"{server.url}/v1/recognize?encoding=mulaw&second_pass=always"
                (await client.post(url, content=recording)).raise_for_status()
                if not running:
                    return

    running, uploads = True, [asyncio.create_task(upload()) for _ in range(2)]
    await asyncio.sleep(0.2)
    yield
    running = False
    await asyncio.gather(*uploads)


async def measure_beside_uploads(
    server: Server, audio: Sequence[bytes], sentences: Sequence[bytes], size: float
) -> None:
    recording, times = _PAUSE.join([*audio, *sentences[:2]]), defaultdict(list)

    async def time_all(company: str) -> None:
        for choice in "always", "off":
            times[choice, company] += [await time_final(server, clip, choice) for clip in audio]

    async with server.call(), two_uploads(server, recording):
        pass  # the uploads meet a live call, and move to the lowest priority
    for _ in range(max(1, round(UPLOAD_ROUNDS * size))):
        await time_all("alone")
        async with two_uploads(server, recording):
            await time_all("beside")
    rows = []
    for choice, name in ("always", "With a second pass"), ("off", "Without one"):
        alone, beside = times[choice, "alone"], times[choice, "beside"]
        figures = [figure for own in (alone, beside) for figure in (statistics.mean(own), np.percentile(own, 95))]
        rows.append([name, *(f"{figure:.1f}" for figure in figures), f"{figures[2] / figures[0]:.2f}"])
    print_table(
        ["A final", "Alone, mean ms", "95% ms", "Beside two uploads, mean ms", "95% ms", "Ratio of means"], rows
    )


async def main(size: float) -> None:
    count = max(2, round(NUMBERS * size))
    tens = (clip for clip in read_clips("dev/connected") if len(clip.entry.digits or "") == 10)
    audio = [encode(clip.samples(), "mulaw") for clip in islice(tens, count)]
    talk = (clip for clip in read_clips("dev/addresses") if clip.entry.digits and clip.frames <= 350)
    sentences = [encode(clip.samples(), "mulaw") for clip in islice(talk, count)]
    print(describe_machine(), "\n")
    with started(*DIGITLINE, "--max-calls", "5000", encoder=True) as server, take_other_core():
        await time_final(server, sentences[0], "always")
        idle = server.megabytes()
        await measure_loads(server, audio, sentences, size)
        loaded = server.megabytes()
        await measure_beside_uploads(server, audio, sentences, size)
        memory = idle, loaded, server.megabytes(), server.peak_megabytes()
    headings = ["Memory of a worker", "Idle", "After the calls", "After the uploads", "Highest"]
    print_table(headings, [["MB", *(f"{megabytes:.0f}" for megabytes in memory)]])


if __name__ == "__main__":
    uvloop.run(main(parse_size(__doc__)))
