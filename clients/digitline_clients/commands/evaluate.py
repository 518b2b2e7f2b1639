import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from digitline_clients.commands.flags import Json, with_options
from digitline_clients.commands.output import out, plain, table


@with_options
def evaluate(
    manifests: Annotated[list[str], typer.Argument(metavar="MANIFEST...", help="JSON Lines, CSV or TSV.")],
    as_json: Json = False,
    thresholds: Annotated[bool, typer.Option("--thresholds", help="Show what each confidence would accept.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw confidence against accuracy, as PNG, SVG or PDF."),
    ] = None,
    **options: Any,
) -> None:
    """Measure a model on labelled clips.

    Errors are those of the best guess, rejected or not, with 95% intervals. "Sure" is the share of numbers given with
    confidence 0.9 or more, and "False" the share of clips without digits that gave some. "Second" is the share of
    clips that needed the second pass.

    For answers other than digits, give --expect or a column `expect`, and the right answers in a column `value`. Each
    character of a value then counts as a digit.

    \b
    Examples:
      digitline evaluate dev/*.jsonl
      digitline evaluate calls.csv --model ours.dlm --length 6 --json
      digitline evaluate calls.csv --plot confidence.png
      digitline evaluate birthdays.csv --expect date
    """
    from digitline.training.evaluation.playback import evaluate as run
    from digitline.training.evaluation.reliability_plot import check_plot, draw_reliability, pool_bands

    if plot:
        check_plot(plot)

    rows = table(
        "Manifest",
        "Clips",
        "Digit error",
        "String error",
        "S/D/I",
        "Rejected",
        "Sure",
        "Sure, right",
        "False",
        "Second",
        "Speed",
    )
    confusions, ladder = [], table("Manifest", "Confidence", "Numbers accepted", "Of those, wrong")
    bands = []
    for manifest in manifests:
        score, speed = run(manifest, **options)
        bands.append(score.bands)
        if as_json:
            print(json.dumps({"manifest": manifest, **asdict(score), "times_real_time": round(speed)}), flush=True)
            continue
        rows.add_row(
            plain(manifest),
            str(score.clips),
            _percent(score.digit_error, score.digit_error_interval),
            _percent(score.string_error, score.string_error_interval),
            f"{score.substitutions}/{score.deletions}/{score.insertions}",
            *map(
                _percent,
                (score.rejected, score.confident, score.confident_right, score.false_accepts, score.second_pass),
            ),
            f"{speed:.0f}x",
        )
        for step in score.thresholds:
            ladder.add_row(plain(manifest), f"{step.confidence:g}", _percent(step.accepted), _percent(step.wrong))
        if score.confusions:
            pairs = ", ".join(f"{said or '-'}>{heard or '-'} x{count}" for said, heard, count in score.confusions)
            confusions.append(f"Confusions (said>heard) in {plain(manifest)}: {pairs}")
    if not as_json:
        out.print(rows, *([ladder] if thresholds else []), *confusions, sep="\n")
    if plot:
        draw_reliability({"Numbers given": pool_bands(bands)}, plot)


def _percent(share: float | None, interval: tuple[float, float] | None = None) -> str:
    if share is None:
        return "-"
    return f"{share:.1%}" + (f" ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})" if interval else "")
