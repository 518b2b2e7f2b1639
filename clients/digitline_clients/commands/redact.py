import json
import os
import signal
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import Progress

from digitline import DigitlineError, OptionError, Redaction, __version__
from digitline.models.encoder_files import find_encoder
from digitline.models.files import load_model, shipped_models
from digitline.redaction.options import REDACTION_HELP, RedactionOptions, model_names
from digitline.redaction.output import is_same_file
from digitline.redaction.redactor import check_output
from digitline.redaction.report import OTHER_LANGUAGE
from digitline_clients.commands.flags import Json, with_flags
from digitline_clients.commands.output import complain, err, out, plain
from digitline_clients.redaction.batch import Batch, Outcome
from digitline_clients.redaction.journal import Journal, stamp
from digitline_clients.redaction.plan import Task, clear_up, is_one_file, may_hold_card_number, plan_folder, size_of

_STANDARD_OUTPUT = "/dev/stdout"
_ADVICE = "Numbers in it are not muted. Add a model for that language to --model."


@with_flags(REDACTION_HELP)
def redact(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PATH", help="The muted file, or a folder for the muted files.")
    ],
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Cores to use. The default is all.")] = None,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Write copies of recordings in which spoken numbers and key tones are muted.

    It prints the time of each muted span and how many digits it held, but never the digits. If a run into a folder was
    stopped, give the same command again, and it does only what is left. A file that cannot be read is reported, the
    others are still done, and the exit code is 1. No recogniser finds every number, so check samples of the result.

    \b
    Examples:
      digitline redact call.wav --output muted.wav
      digitline redact recordings/ --output muted/ --json > report.jsonl
      digitline redact call.mp3 --output muted.flac --fill tone --min-digits 4
    """
    options = RedactionOptions.parse(given)
    names = model_names(options.stream.model)
    if not output:
        raise OptionError("output: it is empty")
    if is_same_file(output, _STANDARD_OUTPUT) and not is_same_file(output, os.devnull):
        raise OptionError("output: the report goes to standard output, so the audio cannot")
    if is_one_file(files, output):
        check_output(files[0], output, options)
        tasks, journal = [Task(Path(files[0]), Path(output))], None
    else:
        tasks = plan_folder(files, Path(output), options.format)
        models = [stamp(shipped_models().get(name, name)) for name in names]
        journal = Journal(Path(output), (__version__, models, options))
    workers = workers or _count_cores()
    batch = Batch(list(map(load_model, names)), find_encoder, options, workers)
    clear_up(tasks)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that unfinished files are removed

    counts: Counter[str] = Counter()
    in_other_language = 0
    with Progress(
        console=err, transient=True, disable=not err.is_terminal, redirect_stdout=out.is_terminal
    ) as progress:
        bar = progress.add_task("Redacting", total=sum(size_of(task.source) for task in tasks) or None)
        with closing(batch.run(tasks, journal, partial(progress.advance, bar))) as outcomes:
            for number, outcome in enumerate(outcomes, 1):
                counts[_report(outcome, as_json)] += 1
                in_other_language += isinstance(outcome.result, Redaction) and OTHER_LANGUAGE in outcome.result.warnings
                progress.update(bar, description=f"{number} of {len(tasks)} files")
                if journal and not err.is_terminal and not outcome.resumed:
                    err.print(f"{number} of {len(tasks)} files")
    if journal:
        err.print(", ".join(f"{count} {state}" for state, count in counts.items()) + ".")
    if in_other_language:
        files_hold = "1 file holds" if in_other_language == 1 else f"{in_other_language} files hold"
        err.print(f"warning: {files_hold} talk in another language ({OTHER_LANGUAGE}). {_ADVICE}", style="yellow")
    _warn_of_names(tasks)
    raise typer.Exit(int("failed" in counts))


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _report(outcome: Outcome, as_json: bool) -> str:
    """Print what became of one file, and return its name in the summary."""
    task, result = outcome.task, outcome.result
    answer: dict[str, Any]
    if isinstance(result, DigitlineError):
        answer, state = {"error": {"code": result.code, "message": str(result)}}, "failed"
        if outcome.left_out:
            answer["left_out"], state = True, "left out"
            err.print(plain(f"{task.source}: left out, because it cannot be read as audio"))
        else:
            complain(f"{task.source}: {result}")
    else:
        answer, state = {"output": str(task.target), **result.to_dict()}, "redacted"
        if not as_json:
            _print_spans(task, result)
    if as_json:
        print(json.dumps({"file": str(task.source), **answer}), flush=True)
    return "already done" if outcome.resumed else state


def _print_spans(task: Task, report: Redaction) -> None:
    remarks = ["nothing to mute"] * (not report.spans) + [f"warning: {warning}" for warning in report.warnings]
    heading = f"{task.source} -> {task.target}" + (f": {'; '.join(remarks)}" if remarks else "")
    out.print(plain(heading), soft_wrap=True)
    for span in report.spans:
        out.print(f"  {span.start:.2f} to {span.end:.2f} s: {span.digit_count} digit{'s' * (span.digit_count != 1)}")


def _warn_of_names(tasks: Sequence[Task]) -> None:
    if count := sum(may_hold_card_number(str(task.target)) for task in tasks):
        err.print(f"warning: the names of {count} of the copies may hold a card number. Rename them.", style="yellow")
