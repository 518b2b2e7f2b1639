import asyncio
import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import track

from digitline_clients.client import DEFAULT_URL, Client
from digitline_clients.commands.flags import ApiKey, Json, Url, with_options
from digitline_clients.commands.output import err, out, table
from digitline_clients.load import LATENCY_GOAL_MS, Report, rehearse, run_load
from digitline_clients.sources import read_file, without_format


@with_options
def load(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings for the calls to play.")],
    calls: Annotated[int, typer.Option(min=1, max=20_000, help="Calls at once.")] = 10,
    seconds: Annotated[float, typer.Option(min=0, max=86_400, help="How long to keep starting new calls.")] = 10,
    steps: Annotated[
        int, typer.Option(min=1, max=100, help="Climb to --calls in this many runs, to find capacity.")
    ] = 1,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Put a server of yours under real-time calls.

    Each file is first played alone, which gives the digits to expect. A load is carried if no call fails, every call
    gives those digits, and 99% of first-pass finals come within 50 ms of the frame that decides them. No second pass
    may be skipped, and 95% of them must come within 1 s. Capacity is the largest load carried. The exit code is 1 if a
    call failed or gave other digits.

    \b
    Examples:
      digitline load pin.wav --calls 100
      digitline load calls/*.wav --calls 400 --steps 8 --json
    """
    from digitline_server.runtime.limits import raise_descriptor_limit

    def connect() -> Client:
        return Client(url, api_key=api_key, encoding="mulaw", **without_format(options))

    raise_descriptor_limit()
    audio = [read_file(file, options, "mulaw") for file in files]
    reports: list[Report] = []
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        scripts = [runner.run(rehearse(connect, mulaw)) for mulaw in audio]
        for step in track(range(1, steps + 1), "Calling", console=err, transient=True, disable=not err.is_terminal):
            reports.append(runner.run(run_load(connect, scripts, -(-calls * step // steps), seconds)))
            if not reports[-1].carried:
                break
    capacity = max((report.calls for report in reports if report.carried), default=0)
    if as_json:
        print(json.dumps({"capacity": capacity, "runs": [report.to_dict() for report in reports]}))
    else:
        _print_table(reports, capacity)
    raise typer.Exit(int(any(report.wrong or report.errors for report in reports)))


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def _print_table(reports: list[Report], capacity: int) -> None:
    twice = any(report.second_pass_ms or report.skipped for report in reports)
    more = ["Second pass p95", "Skipped"] if twice else []
    rows = table("Calls at once", "Completed", "Wrong digits", "Errors", "Latency p50", "p99", "max", *more, "Carried")
    for report in reports:
        errors = ", ".join(f"{count} {code}" for code, count in report.errors.items()) or "0"
        latencies = (f"{report.percentile(share)} ms" for share in (50, 99, 100))
        rows.add_row(
            str(report.calls),
            str(report.completed),
            str(report.wrong),
            errors,
            *latencies,
            *([f"{report.percentile(95, second_pass=True)} ms", str(report.skipped)] if twice else []),
            "yes" if report.carried else "no",
        )
    out.print(rows)
    bound = "at least " if reports[-1].carried else ""
    out.print(f"Capacity: {bound}{capacity} calls" if capacity else f"Capacity: under {reports[0].calls} calls")
    if (late := max(report.late_ms for report in reports)) > 2 * LATENCY_GOAL_MS:
        err.print(f"warning: the generator itself ran up to {late:.0f} ms late; give it a core of its own")
