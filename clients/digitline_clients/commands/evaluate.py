import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from digitline_clients.commands.flags import Json, with_options
from digitline_clients.commands.output import caution, out, plain, table

if TYPE_CHECKING:
    from digitline.training.evaluation.error_rates import Outcome, Score

_Scores = list[tuple[str, "Score", float]]
"""For each manifest, its name, its score and the speed."""


@with_options
def evaluate(
    manifests: Annotated[list[str], typer.Argument(metavar="MANIFEST...", help="JSON Lines, CSV or TSV.")],
    as_json: Json = False,
    thresholds: Annotated[bool, typer.Option("--thresholds", help="Show what each confidence would accept.")] = False,
    clips: Annotated[bool, typer.Option("--clips", help="Show the result of each clip, worst first.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw confidence against accuracy, as PNG, SVG or PDF."),
    ] = None,
    **options: Any,
) -> None:
    """Measure a model on labelled clips.

    Errors are those of the best guess, rejected or not, with 95% intervals. "Sure" is the share of numbers given with
    confidence 0.9 or more, and "False" the share of clips without digits that gave some. "Wrong" is the share of
    the answers given that are wrong, and "Second" the share of clips that needed the second pass.

    A row may have a `text`, a `value` that the caller confirmed, a `not_value` that the caller denied, or no label.
    List every call, and not only the confirmed ones. Where labels are missing, "Wrong" has two bounds.

    For answers other than digits, give --expect or a column `expect`, and the right answers in a column `value`. Each
    character of a value then counts as a digit.

    \b
    Examples:
      digitline evaluate dev/*.jsonl
      digitline evaluate calls.csv --model ours.dlm --length 6 --json
      digitline evaluate outcomes.csv --among accounts.csv --clips
      digitline evaluate calls.csv --plot confidence.png
      digitline evaluate birthdays.csv --expect date
    """
    from digitline.training.evaluation.error_rates import score, worst_first
    from digitline.training.evaluation.playback import play
    from digitline.training.evaluation.reliability_plot import check_plot, draw_reliability, pool_bands

    if plot:
        check_plot(plot)
    scores, results = [], []
    for manifest, (outcomes, speed) in zip(manifests, play(manifests, **options), strict=True):
        own, listed = score(outcomes), [_result(outcome) for outcome in worst_first(outcomes) if clips]
        scores.append((plain(manifest), own, speed))
        results += listed
        if as_json:
            figures = {"manifest": manifest, **asdict(own), "times_real_time": round(speed)}
            print(json.dumps(figures | ({"results": listed} if clips else {})), flush=True)
    if not as_json:
        tables = [_results(results)] * clips + [_rates(scores)] + [_thresholds(scores)] * thresholds
        out.print(*tables, *(_confusions(name, own) for name, own, _ in scores if own.confusions), sep="\n")
    for name, own, _ in scores:
        for warning in own.warnings:
            caution(f"{name}: {warning}")
    if plot:
        draw_reliability({"Numbers given": pool_bands([own.bands for _, own, _ in scores])}, plot)


def _rates(scores: _Scores) -> Table:
    errors = "Digit error", "String error", "S/D/I"
    rows = table("Manifest", "Clips", *errors, "Rejected", "Sure", "Sure, right", "False", "Wrong", "Second", "Speed")
    for name, score, speed in scores:
        rows.add_row(
            name,
            str(score.clips),
            _percent(score.digit_error, score.digit_error_interval),
            _percent(score.string_error, score.string_error_interval),
            f"{score.substitutions}/{score.deletions}/{score.insertions}",
            *map(_percent, (score.rejected, score.confident, score.confident_right, score.false_accepts)),
            _between(*score.wrong_bounds or (None, None)),
            _percent(score.second_pass),
            f"{speed:.0f}x",
        )
    return rows


def _thresholds(scores: _Scores) -> Table:
    rows = table("Manifest", "Confidence", "Numbers accepted", "Of those, wrong")
    for name, score, _ in scores:
        for step in score.thresholds:
            rows.add_row(
                name, f"{step.confidence:g}", _percent(step.accepted), _between(step.wrong, step.wrong_at_most)
            )
    return rows


def _confusions(name: str, score: "Score") -> str:
    pairs = ", ".join(f"{said or '-'}>{heard or '-'} x{count}" for said, heard, count in score.confusions)
    return f"Confusions (said>heard) in {name}: {pairs}"


def _result(outcome: "Outcome") -> dict[str, Any]:
    assert outcome.entry
    return {
        "verdict": outcome.verdict,
        "row": outcome.entry.where,
        "audio_filepath": str(outcome.entry.path),
        "offset": outcome.entry.offset,
        "value": outcome.right if outcome.known else None,
        "not_value": outcome.denied,
        "given": outcome.given,
        "guess": outcome.guess,
        "confidence": round(outcome.confidence, 4) if outcome.given else None,
        "cause": outcome.cause or None,
    }


def _results(results: list[dict[str, Any]]) -> Table:
    rows = table("Verdict", "Row", "Audio", "Label", "Heard", "Confidence")
    for own in results:
        label = ", ".join(f"not {value}" for value in own["not_value"]) if own["value"] is None else own["value"] or "-"
        audio = own["audio_filepath"] + (f" at {own['offset']:g} s" if own["offset"] else "")
        heard = own["given"] or own["cause"] + (f" (best guess {own['guess']})" if own["guess"] else "")
        confidence = f"{own['confidence']:.3f}" if own["given"] else ""
        rows.add_row(*map(plain, (own["verdict"], own["row"], audio, label, heard, confidence)))
    return rows


def _between(least: float | None, most: float | None) -> str:
    return _percent(least) if least == most else f"{_percent(least)} to {_percent(most)}"


def _percent(share: float | None, interval: tuple[float, float] | None = None) -> str:
    if share is None:
        return "-"
    return f"{share:.1%}" + (f" ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})" if interval else "")
