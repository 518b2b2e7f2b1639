"""The one command that uses the internet."""

import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from digitline import ModelError
from digitline.models import encoder_files
from digitline.models.encoder_files import FILES, REPOSITORY, REVISION, VARIABLE, find_damage
from digitline_clients import whisper_conversion
from digitline_clients.commands.output import err, out, plain

_UNFINISHED = ".digitline-download-"


def download_encoder(
    output: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help=f"Put it here, to be named in {VARIABLE}, instead of in your cache."),
    ] = None,
) -> None:
    """Fetch the encoder that the second pass runs on.

    It is Whisper base (145 MB, MIT licence), from Hugging Face or from the mirror that HF_ENDPOINT names. If the ready
    copy cannot be fetched, OpenAI's own weights (290 MB) are fetched and converted, which gives the same file. That
    file is checked against its hash before it is put in place. A whole copy is not fetched again. Prints the folder.

    \b
    Examples:
      digitline download-encoder
      digitline download-encoder --output /srv/encoder
    """
    folder = Path(os.path.abspath(os.path.expanduser(output))) if output else encoder_files.cache_folder()
    if find_damage(folder):
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that the clean-up runs
        try:
            _install(folder)
        except OSError as error:
            if find_damage(folder):
                raise ModelError(f"encoder: cannot write to {folder}: {error.strerror or error}") from None
        except ModelError:
            if find_damage(folder):  # otherwise another download finished first, and swept this one away
                raise
        err.print("The encoder is in place, and its hash is right.")
    else:
        err.print("The encoder is already there, and its hash is right.")
    out.print(plain(folder))
    if (in_use := encoder_files.encoder_folder()) is None or in_use.resolve() != folder.resolve():
        err.print(f"To use this copy, {f'set {VARIABLE} to that folder' if output else f'unset {VARIABLE}'}.")


def _install(folder: Path) -> None:
    """The files arrive in a hidden folder on the same disk, and are renamed into place once they prove whole."""
    if not encoder_files.can_download():
        raise ModelError(f"encoder: huggingface_hub is not installed; {encoder_files.INSTALL}")
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"encoder: cannot write to {folder}: it is not a folder")
    near = folder if folder.is_dir() else folder.parent  # an existing folder may be a mount point
    near.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=near, ignore_cleanup_errors=True) as scratch:
        whole = _make_copy(Path(scratch))
        if folder.is_dir():
            for name in FILES:
                (whole / name).replace(folder / name)
        else:
            whole.rename(folder)
    for killed in near.glob(f"{_UNFINISHED}*"):
        shutil.rmtree(killed, ignore_errors=True)


def _make_copy(scratch: Path) -> Path:
    """A folder with a whole copy, from the first source that gives one."""
    failures: list[str] = []
    for repository, make in (REPOSITORY, _take_ready_copy), (whisper_conversion.REPOSITORY, _convert_original):
        if failures:
            err.print(plain(f"That did not work ({failures[-1]}). Trying {repository} instead."))
        arriving, whole = scratch / "arriving", scratch / "whole"
        whole.mkdir()
        try:
            make(arriving, whole)
            if damage := find_damage(whole):
                raise ModelError(f"the download was thrown away, because {damage}")
            return whole
        except ModelError as error:
            failures.append(f"{repository}: {error}")
        for used in arriving, whole:
            shutil.rmtree(used, ignore_errors=True)
    raise ModelError(
        f"encoder: no source gave it. {'. '.join(failures)}. "
        f"HF_ENDPOINT names a mirror, and {VARIABLE} a copy made on another machine"
    )


def _take_ready_copy(arriving: Path, whole: Path) -> None:
    _fetch(REPOSITORY, REVISION, FILES, arriving)
    for name in FILES:
        (arriving / name).rename(whole / name)


def _convert_original(arriving: Path, whole: Path) -> None:
    _fetch(whisper_conversion.REPOSITORY, whisper_conversion.REVISION, whisper_conversion.FILES, arriving)
    err.print("Converting the weights")
    whisper_conversion.convert(arriving, whole)


def _fetch(repository: str, revision: str, names: Sequence[str], folder: Path) -> None:
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    from huggingface_hub import hf_hub_download

    for number, name in enumerate(names, 1):
        err.print(f"Fetching {name} of {repository} ({number} of {len(names)})")
        try:
            # The files are public, so the user's token stays at home: it would go to whatever HF_ENDPOINT names.
            # The download is forced, so that a damaged file in Hugging Face's own cache cannot stand in for it.
            hf_hub_download(repository, name, revision=revision, local_dir=folder, token=False, force_download=True)
        except Exception as error:  # its errors have no common base, and change with its HTTP library
            cause = error.__cause__ if type(error) is ValueError and error.__cause__ else error
            reason = str(cause).strip().partition("\n")[0] or type(cause).__name__
            raise ModelError(f"cannot fetch {name}: {reason.rstrip('.')}") from None
