import json
import os
from typing import Annotated, Any

import typer
from rich.progress import Progress, TaskID
from rich.table import Table

from digitline import DigitlineError, Options, Recognizer, Transcript
from digitline.audio.files import open_recording
from digitline_clients.commands.flags import Json, with_options
from digitline_clients.commands.output import complain, err, out, plain, table, verdict


@with_options
def transcribe(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Recordings, in any common format.")],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Read the numbers in recordings, without a server.

    A file that cannot be read is reported, the others are still done, and the exit code is 1.

    \b
    Examples:
      digitline transcribe pin.wav --length 4
      digitline transcribe birthday.wav --expect date --date-order dmy
      digitline transcribe calls/*.gsm --json
      digitline transcribe call.raw --encoding mulaw
    """
    recognizer = Recognizer(**options)
    heading = "Digits" if Options.parse(options).expect == "digits" else "Value"
    rows, failed = table("File", heading, "Confidence", "Seconds", "Heard"), False
    quiet = not err.is_terminal or (as_json and out.is_terminal)
    with Progress(console=err, transient=True, disable=quiet, redirect_stdout=False) as progress:
        bar = progress.add_task("Transcribing")
        for number, name in enumerate(files, 1):
            progress.reset(bar, description=f"File {number} of {len(files)}")
            try:
                transcript = _recognize(recognizer, name, progress, bar)
            except DigitlineError as error:
                failed = True
                complain(f"{name}: {error}")
                answer: dict[str, Any] = {"error": {"code": error.code, "message": str(error)}}
            else:
                answer = transcript.to_dict()
                if not as_json:
                    _add_rows(rows, name, transcript)
            if as_json:
                print(json.dumps({"file": name, **answer}), flush=True)
    if rows.row_count:
        out.print(rows)
    raise typer.Exit(int(failed))


def _recognize(recognizer: Recognizer, name: str, progress: Progress, bar: TaskID) -> Transcript:
    with open_recording(name) as file:
        return recognizer.recognize(progress.wrap_file(file, os.fstat(file.fileno()).st_size, task_id=bar))


def _add_rows(rows: Table, name: str, transcript: Transcript) -> None:
    for index, number in enumerate(transcript.numbers):
        span = f"{number.start:.2f}-{number.end:.2f}"
        rows.add_row("" if index else plain(name), verdict(number), f"{number.confidence:.3f}", span, number.text)
        for other in number.alternatives[1:]:
            rows.add_row("", f"or {other.value}", f"{other.confidence:.3f}", style="dim")
