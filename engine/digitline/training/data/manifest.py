"""Manifests: JSON Lines as NeMo writes them, one JSON array of such rows, or CSV or TSV with the same column names."""

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from digitline.answers.kinds import KINDS
from digitline.errors import DataError
from digitline.training.data.language import tokenise
from digitline.training.data.textfiles import NotUnicodeError, normalise, read_text
from digitline.training.progress import warn

_ALIASES = {
    **dict.fromkeys(["audio_file_path", "audio_path", "audio", "path", "file", "filename"], "audio_filepath"),
    **dict.fromkeys(["transcript", "transcription", "sentence"], "text"),
}
_SHOWN = 20
_NEXT_ROW = re.compile(r"[^\s,\[\]]")

Row = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    where: str
    """The manifest and line, for messages."""
    path: Path
    tokens: tuple[str, ...]
    offset: float = 0.0
    duration: float | None = None
    speaker: str = ""
    digits: str | None = None
    """The right answer, where the manifest gives it apart from the text."""
    expect: str = ""
    """The kind of answer that was asked for, where the manifest says so."""
    value: str | None = None
    """The right answer of that kind. It is empty for a clip that should be refused."""


def read_manifests(paths: Iterable[str | Path]) -> list[Entry]:
    """Every row of every manifest, or one error that lists the bad rows."""
    entries: list[Entry] = []
    faults: list[str] = []
    for path in map(Path, paths):
        try:
            entries += _read(path, read_text(path), faults)
        except NotUnicodeError as error:
            # Excel on Windows writes its code page. Trying the Western one is safe where the result can be checked:
            # the audio files are found, and the transcripts are words with a few accents.
            doubts: list[str] = []
            guessed = _read(path, read_text(path, "cp1252"), doubts)
            if doubts or not all(re.search("[a-z0-9]", token) for entry in guessed for token in entry.tokens):
                raise error from None
            warn(f"{path} is not UTF-8, and is read as Windows-1252")
            entries += guessed
    report(faults)
    return entries


def _read(path: Path, text: str, faults: list[str]) -> list[Entry]:
    rows, entries = list(_rows(path, text.split("\n"))), []
    if not rows:
        raise DataError(f"{path}: the manifest has no rows")
    for line, row in rows:
        try:
            entries.append(_entry(path, line, _parse_json(row) if isinstance(row, str) else row))
        except ValueError as error:
            faults.append(f"{path}:{line}: {error}")
    return entries


def report(faults: list[str]) -> None:
    if faults:
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        raise DataError("\n".join(faults[:_SHOWN] + more))


def _rows(path: Path, lines: list[str]) -> Iterator[tuple[int, Row | str]]:
    first = next((line.strip() for line in lines if line.strip()), "{")
    if re.match(r"\{|\[\s*([\]{]|$)", first) or path.suffix.lower() in (".jsonl", ".json"):
        yield from _json_rows(path, lines)
        return
    # A spreadsheet may put a title or "sep=;" above the header, and its separator depends on the locale.
    for skipped, line in enumerate(lines[:_SHOWN]):
        for separator in "\t,;|":
            cells = next(csv.reader([line[:4096]], delimiter=separator, skipinitialspace=True), [])
            header = [_column(cell) for cell in cells]
            if "audio_filepath" in header and "text" in header:
                yield from _table(path, lines, skipped + 1, separator, header)
                return
    raise DataError(f"{path}:1: expected JSON Lines, or a header row with the columns audio_filepath and text")


def _json_rows(path: Path, lines: list[str]) -> Iterator[tuple[int, Row | str]]:
    """A row a line. An array, or rows that an editor has spread over several lines, are read as a whole."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not numbered or not (numbered[0][1].lstrip().startswith("[") or numbered[0][1].strip() == "{"):
        yield from numbered
        return
    text, decoder, at, line = "\n".join(lines), json.JSONDecoder(), 0, 1
    if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
        raise DataError(f"{path}:{numbered[-1][0]}: the JSON array is cut off: it has no closing bracket")
    try:
        while found := _NEXT_ROW.search(text, at):
            line += text.count("\n", at, found.start())
            at = decoder.raw_decode(text, found.start())[1]
            yield line, text[found.start() : at]
            line += text.count("\n", found.start(), at)
    except (ValueError, RecursionError) as error:
        line, cause = getattr(error, "lineno", line), getattr(error, "msg", error)
        raise DataError(f"{path}:{line}: not valid JSON: {cause}") from None


def _table(path: Path, lines: list[str], start: int, separator: str, header: list[str]) -> Iterator[tuple[int, Row]]:
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not any(cell.strip() for cell in cells) or [_column(cell) for cell in cells] == header:
                continue
            if any(cell.strip() for cell in cells[len(header) :]):
                raise csv.Error(f"more cells than the header has columns; quote any cell that holds {separator!r}")
            yield start + reader.line_num, dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise DataError(f"{path}:{start + reader.line_num}: {error}") from None


def _column(name: str) -> str:
    name = re.sub(r"[\s-]+", "_", normalise(name))
    return _ALIASES.get(name, name)


def _parse_json(line: str) -> Row:
    try:
        row = json.loads(line.strip())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {getattr(error, 'msg', error)}") from None
    if not isinstance(row, dict):
        raise ValueError("the row is not a JSON object")
    return {_column(name): value for name, value in row.items()} | row


def _entry(manifest: Path, line: int, row: Row) -> Entry:
    name = row.get("audio_filepath")
    if not isinstance(name, str) or not name.strip():
        raise ValueError("audio_filepath is missing")
    # Windows writes backslashes, and macOS writes an accent apart from its letter.
    slashed = name.strip().replace("\\", "/")
    spellings = name.strip(), slashed, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed)
    candidates = [manifest.parent / spelling for spelling in spellings]
    try:
        path = next(candidate for candidate in candidates if candidate.is_file())
    except (StopIteration, OSError):
        raise ValueError(f"there is no audio file {name!r} (paths are relative to the manifest)") from None
    duration = _seconds(row, "duration")
    if duration == 0:
        raise ValueError("duration is 0")
    expect, value = _answer(row)
    return Entry(
        where=f"{manifest}:{line}",
        path=path,
        tokens=_tokens(row, "text"),
        offset=_seconds(row, "offset") or 0.0,
        duration=duration,
        speaker="" if row.get("speaker") is None else str(row["speaker"]).strip(),
        digits=None if row.get("digits") is None else "".join(filter(str.isdecimal, _tokens(row, "digits"))),
        expect=expect,
        value=value,
    )


def _answer(row: Row) -> tuple[str, str | None]:
    expect, value = str(row.get("expect") or "").strip().lower(), row.get("value")
    if expect not in ("", *KINDS):
        raise ValueError(f"expect must be one of {', '.join(KINDS)}")
    if value is not None and type(value) not in (str, int, float):
        raise ValueError("value must be a string")
    return expect, None if value is None else str(value).strip()


def _tokens(row: Row, column: str) -> tuple[str, ...]:
    text = row.get(column)
    if type(text) not in (str, int):
        raise ValueError(f"{column} is missing" if text is None else f"{column} must be a string")
    if re.fullmatch(r"\d([.,]\d+)?[eE][+-]?\d+|\d+[.,]0{1,2}", str(text).strip()):
        raise ValueError(f"{column} was turned into a number by a spreadsheet; format the column as text")
    return tokenise(str(text))


def _seconds(row: Row, column: str) -> float | None:
    value = row.get(column)
    if value is None or not str(value).strip():
        return None
    try:
        seconds = float(str(value).replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < 1e7:
        raise ValueError(f"{column} must be a number of seconds, not {value!r}")
    return seconds
