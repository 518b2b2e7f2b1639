"""The `digitline` command. Each subcommand has a file in `commands`, and imports what is slow only when it runs."""

import io
import sys
import warnings
from typing import Annotated

import typer

from digitline import DigitlineError, OptionError, __version__
from digitline_clients.commands import download, evaluate, load, redact, serve, stream, train, transcribe
from digitline_clients.commands.output import caution, complain

_EXIT_CODES = (
    "Exit codes: 0 done, even if no number was heard; 1 a file, model, encoder or server could not be used, or a load "
    "test failed; 2 a bad flag or option; 130 interrupted."
)

app = typer.Typer(
    help="Hears spoken numbers on phone calls: PINs, card, account and phone numbers.",
    epilog=_EXIT_CODES,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    serve.serve,
    transcribe.transcribe,
    redact.redact,
    stream.stream,
    evaluate.evaluate,
    train.train,
    load.load,
    download.download_encoder,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"digitline {__version__}")
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a file's name need not fit the terminal's encoding
    warnings.showwarning = caution
    try:
        app(prog_name="digitline")
    except DigitlineError as error:
        complain(error)
        sys.exit(2 if isinstance(error, OptionError) else 1)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "scipy":
            raise
        complain("this command needs SciPy, which the container image leaves out; install Digitline with pip instead")
        sys.exit(1)
