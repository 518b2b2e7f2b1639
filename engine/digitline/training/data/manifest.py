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
from digitline.options import Options
from digitline.training.data.labels import NO_ANSWER, check_unspoilt, read_label
from digitline.training.data.language import tokenise
from digitline.training.data.textfiles import NotUnicodeError, normalise, read_text
from digitline.training.progress import warn

_ALIASES = {
    **dict.fromkeys(["audio_file_path", "audio_path", "audio", "path", "file", "filename"], "audio_filepath"),
    **dict.fromkeys(["transcript", "transcription", "sentence"], "text"),
    **dict.fromkeys(["denied", "wrong_value"], "not_value"),
}
_SHOWN = 100
_TITLE_LINES = 20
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
    denied: tuple[str, ...] = ()
    """Answers that are known to be wrong."""
    transcribed: bool = True
    """Whether the row has a text. Only a row for measuring may have none."""


def read_manifests(paths: Iterable[str | Path]) -> list[Entry]:
    """Every row of every manifest, or one error that lists the bad rows."""
    return [entry for entries in read_each(paths) for entry in entries]


def read_each(paths: Iterable[str | Path], measuring: Options | None = None) -> list[list[Entry]]:
    """The same, for each manifest apart. With the options of a measurement, a row needs no text."""
    entries: list[list[Entry]] = []
    faults: list[str] = []
    for path in map(Path, paths):
        try:
            entries.append(_read(path, read_text(path), faults, measuring))
        except NotUnicodeError as error:
            # Excel on Windows writes its code page. Trying the Western one is safe where the result can be checked:
            # the audio files are found, and the transcripts are words with a few accents.
            doubts: list[str] = []
            guessed = _read(path, read_text(path, "cp1252"), doubts, measuring)
            if doubts or not all(re.search("[a-z0-9]", token) for entry in guessed for token in entry.tokens):
                raise error from None
            warn(f"{path} is not UTF-8, and is read as Windows-1252")
            entries.append(guessed)
    report(faults)
    return entries


def _read(path: Path, text: str, faults: list[str], measuring: Options | None) -> list[Entry]:
    rows, entries = list(_rows(path, text.split("\n"), needs_text=not measuring)), []
    if not rows:
        raise DataError(f"{path}: the manifest has no rows")
    for line, row in rows:
        try:
            if isinstance(row, ValueError):
                raise row
            entries.append(_entry(path, line, _parse_json(row) if isinstance(row, str) else row, measuring))
        except ValueError as error:
            faults.append(f"{path}:{line}: {error}")
    return entries


def report(faults: list[str]) -> None:
    if faults:
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        raise DataError("\n".join(faults[:_SHOWN] + more))


def _rows(path: Path, lines: list[str], needs_text: bool) -> Iterator[tuple[int, Row | str | ValueError]]:
    first = next((line.strip() for line in lines if line.strip()), "{")
    if re.match(r"\{|\[\s*([\]{]|$)", first) or path.suffix.lower() in (".jsonl", ".json"):
        yield from _json_rows(path, lines)
        return
    # A spreadsheet may put a title or "sep=;" above the header, and its separator depends on the locale.
    for skipped, line in enumerate(lines[:_TITLE_LINES]):
        for separator in "\t,;|":
            cells = next(csv.reader([line[:4096]], delimiter=separator, skipinitialspace=True), [])
            header = [_column(cell) for cell in cells]
            if "audio_filepath" in header and ("text" in header or not needs_text):
                yield from _table(path, lines, skipped + 1, separator, header)
                return
    columns = "columns audio_filepath and text" if needs_text else "column audio_filepath"
    raise DataError(f"{path}:1: expected JSON Lines, or a header row with the {columns}")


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


def _table(
    path: Path, lines: list[str], start: int, separator: str, header: list[str]
) -> Iterator[tuple[int, Row | ValueError]]:
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not any(cell.strip() for cell in cells) or [_column(cell) for cell in cells] == header:
                continue
            line = start + reader.line_num
            if any(cell.strip() for cell in cells[len(header) :]):
                yield (
                    line,
                    ValueError(f"more cells than the header has columns; quote any cell that holds {separator!r}"),
                )
            else:
                yield line, _without_blanks(dict(zip(header, cells, strict=False)), "not_value" in header)
    except csv.Error as error:
        raise DataError(f"{path}:{start + reader.line_num}: {error}") from None


def _without_blanks(cells: dict[str, str], has_outcomes: bool) -> Row:
    """A table cannot leave a cell out, so a blank one says nothing.

    The exception is a row with a text. A blank text is noise, and a blank value beside a text is no answer. A table
    of outcomes has rows that nobody has listened to, so a blank text says nothing there either.
    """
    row = {name: cell.strip() for name, cell in cells.items() if cell.strip() not in ("", "NULL", "\\N")}
    if "text" in row or ("text" in cells and not has_outcomes):
        row = {name: "" for name in ("text", "value") if name in cells} | row
    return row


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


def _entry(manifest: Path, line: int, row: Row, measuring: Options | None) -> Entry:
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
    return Entry(
        where=f"{manifest}:{line}",
        path=path,
        offset=_seconds(row, "offset") or 0.0,
        duration=duration,
        speaker="" if row.get("speaker") is None else str(row["speaker"]).strip(),
        **_labels(row, measuring),
    )


def _labels(row: Row, measuring: Options | None) -> dict[str, Any]:
    """The fields of an entry that say what was said. Blank cells of a table have been left out, but for its text."""
    options = measuring or Options()
    expect = re.sub(r"[\s/-]+", "_", str(row.get("expect") or "").strip().lower())
    if expect not in ("", *KINDS):
        raise ValueError(f"expect must be one of {', '.join(KINDS)}")
    expect = options.expect if options.is_set("expect") else expect
    in_digits = expect in ("", "digits")

    def read(column: str, cell: object, expect: str) -> str | None:
        if cell is not None and not isinstance(cell, str | int | float):
            raise ValueError(f"{column} must be a string")
        try:
            return None if cell is None else read_label(str(cell).strip().strip("='\""), expect, options)
        except ValueError as error:
            raise ValueError(f"{column} {error}") from None

    value, digits = read("value", row.get("value"), expect), read("digits", row.get("digits"), "digits")
    if in_digits and value and digits and value != digits:
        raise ValueError("digits and value differ")
    cell = row.get("not_value") or []
    denied = [read("not_value", own, expect) for own in (cell if isinstance(cell, list) else str(cell).split("|"))]
    if value and value in denied:
        raise ValueError("value and not_value are the same")
    tokens = None if measuring and row.get("text") is None else _tokens(row)
    if not measuring and not tokens and (value or digits):
        raise ValueError("text is empty, which means noise, but the row has an answer; training needs the words")
    if measuring and tokens is not None and value is None and not in_digits and expect != "phrase" and not any(denied):
        raise ValueError(f"value is missing; leave it empty for a clip that is no {expect}")
    if in_digits and (value or row.get("value") == NO_ANSWER or (value == "" and tokens is None and not digits)):
        digits = value
    return {
        "tokens": tokens or (),
        "transcribed": tokens is not None,
        "digits": digits,
        "expect": expect,
        "value": value,
        "denied": tuple(filter(None, denied)),
    }


def _tokens(row: Row) -> tuple[str, ...]:
    text = row.get("text")
    if type(text) not in (str, int):
        raise ValueError("text is missing" if text is None else "text must be a string")
    try:
        check_unspoilt(str(text))
    except ValueError as error:
        raise ValueError(f"text {error}") from None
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
