"""What second passes cost a server: calls a core, the wait that they add, and what they do to the other calls' finals.

The server, with its encoder, has one core and the load generator another. Every call says one ten-digit number.
"""

from collections.abc import Sequence
from itertools import cycle, islice

import uvloop

from common import describe_machine, print_table, read_clips
from digitline.audio.codecs import encode
from digitline_clients.load import Report, Script, rehearse
from serving import DIGITLINE, Server, parse_size, started, take_other_core

SHARES = 0.05, 0.3, 1.0
SECONDS = 14
NUMBERS = 12


async def rehearse_both(server: Server, audio: Sequence[bytes], **options: object) -> dict[str, list[Script]]:
    return {
        choice: [await rehearse(server.call, clip, second_pass=choice, **options) for clip in audio]
        for choice in ("off", "always")
    }


def mix(scripts: dict[str, list[Script]], share: float) -> list[Script]:
    """Calls of which this share, spread evenly, ask for the second pass."""
    turns = {choice: cycle(own) for choice, own in scripts.items()}
    return [next(turns["always" if int((n + 1) * share) > int(n * share) else "off"]) for n in range(1000)]


def latencies(load: str, share: float, report: Report) -> list[str]:
    first = str(report.percentile(99)) if report.latencies_ms else ""
    counts = report.calls, len(report.second_pass_ms), report.skipped, report.wrong + report.errors.total()
    waits = (report.percentile(percent, second_pass=True) for percent in (50, 95))
    return [load, f"{share:.0%}", *map(str, (*counts, *waits)), first]


async def main(size: float) -> None:
    tens = (clip for clip in read_clips("dev/connected") if len(clip.entry.digits or "") == 10)
    audio = [encode(clip.samples(), "mulaw") for clip in islice(tens, max(2, round(NUMBERS * size)))]
    seconds, capacities, rows = SECONDS * size, {}, []
    with started(*DIGITLINE, "--max-calls", "5000", encoder=True) as server, take_other_core():
        idle = server.megabytes()
        known, unknown = await rehearse_both(server, audio, length=10), await rehearse_both(server, audio)
        _, least = await server.measure(known["off"], round(120 * size), 0)
        _, most = await server.measure(known["always"], len(audio), 0)
        for share in SHARES:
            expected = 20_000 / (least + share * (most - least))
            report, cost = await server.measure(mix(known, share), round(size * expected / 2), seconds)
            capacities[share] = 20_000 / cost
            rows.append(latencies("Half, `length=10`", share, report))
        for load, scripts, share, part in [
            ("Half, any length", unknown, 0.3, 0.5),
            ("70%, `length=10`", known, 0.05, 0.7),
            ("70%, `length=10`", known, 0.3, 0.7),
        ]:
            report, _ = await server.measure(mix(scripts, share), round(size * part * capacities[share]), seconds)
            rows.append(latencies(load, share, report))
        after, peak = server.megabytes(), server.peak_megabytes()

    print(describe_machine(), "\n")
    length = sum(len(script.frames) for script in known["off"]) / len(audio) / 50
    print(f"{len(audio)} numbers, in calls of {length:.1f} s.\n")
    print_table(
        ["Numbers with a second pass", "Microseconds a frame", "Calls a core"],
        [[f"{share:.0%}", f"{20_000 / calls:.0f}", f"{calls:.0f}"] for share, calls in capacities.items()],
    )
    counts = ["At once", "Second passes", "Skipped", "Wrong or failed"]
    print_table(["Load", "Share", *counts, "Wait, median ms", "Wait, 95% ms", "First-pass finals, 99% ms"], rows)
    print(f"Ready after {server.ready_seconds:.1f} s.")
    print(f"Resident: {idle:.0f} MB at first, {after:.0f} MB after these runs, and {peak:.0f} MB at the most.")


if __name__ == "__main__":
    uvloop.run(main(parse_size(__doc__)))
