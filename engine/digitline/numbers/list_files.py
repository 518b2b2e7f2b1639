"""Reading the values of `among`, as a spreadsheet or a database saves them. No message here may show a value."""

import csv
import io
import re
import stat
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from statistics import mode

from digitline.basics.text import encoding_of
from digitline.errors import OptionError
from digitline.numbers.constraint import MAX_LENGTH
from digitline.numbers.value_list import ValueList

MAX_FILE_MB = 500
_MAX_LINE = 100_000
_SAMPLE = 200
"""This many lines at the start of a file decide its separator, its column and its header."""
_MOST_TITLES = 5
_SPREADSHEET_DIGITS = 15
_NOT_TEXT = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"SQLite format")
_NO_VALUE = frozenset({"NULL", "\\N", "N/A", "#N/A", "NAN", "NONE"})
_NO_ROW = re.compile(r"[\s+|=-]*$|\s*(#\s|#$|sep=.\s*$|\(\d+ rows?\b|\d++ rows? (in set|selected))")
"""A blank line, a comment, or what a database's client prints around its rows."""
_WRAPPING = " \t\"'=\ufeff\x1a\u2018\u2019\u201c\u201d"
_PUNCTUATION = re.compile(r"^\+|[\s.,/()\-\u2010-\u2015\u2212\u200b-\u200f\u202a-\u202e\udca0\udc96]+")
"""The last two are Windows-1252's space and dash, which are not UTF-8."""
_EXPONENT = re.compile(r"\d([.,]\d+[eE][+-]?|[eE]\+)\d+")
_DECIMAL = re.compile(r"(\d+)[.,](\d\d?)")
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")
_HEADING = re.compile(r"(?<![a-z\d])(value|account|acct|code|number|id|reference)s?(?![a-z\d])", re.IGNORECASE)

_Row = tuple[int, list[str]]
"""A line's number, and its cells."""


class ListFiles:
    """Takes `among` for a path. It reads a file once, and again when the file has changed."""

    def __init__(self) -> None:
        self._read: dict[str, tuple[tuple[int, ...], ValueList]] = {}
        self._lock = threading.Lock()

    def __call__(self, among: str | ValueList) -> ValueList:
        if isinstance(among, ValueList):
            return among
        with self._lock:
            stamp = stamp_of(Path(among))
            if among not in self._read or self._read[among][0] != stamp:
                self._read[among] = stamp, read_list(Path(among))
                for text in self._read[among][1].warnings:
                    warnings.warn(text, stacklevel=2)
            return self._read[among][1]


def stamp_of(path: Path) -> tuple[int, ...]:
    """It changes when the file does. An error leaves the path out, since a user may have given values in its place."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        shown = "" if re.search(r"\d{3}", path.stem) and not path.suffix else f" {path}"
        raise OptionError(f"among: cannot open the file{shown}: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        raise OptionError(f"among: {path} is not a file")
    if status.st_size > MAX_FILE_MB * 1_000_000:
        raise OptionError(f"among: {path} is larger than {MAX_FILE_MB} MB")
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_list(path: Path, name: str = "") -> ValueList:
    """It reads in small pieces, so other threads keep running. The caller should show the list's `warnings`."""
    stamp_of(path)
    reader = _Reader(path)
    try:
        with path.open("rb") as file:
            start = file.peek(16)
            if start.startswith(_NOT_TEXT):
                raise OptionError(f"among: {path} is not a text file; save it as CSV")
            with io.TextIOWrapper(file, encoding_of(start), "surrogateescape") as text:
                values = ValueList(reader.values(iter(partial(text.readline, _MAX_LINE), "")), name or str(path))
    except OSError as error:
        raise OptionError(f"among: cannot read the file {path}: {error.strerror}") from None
    except UnicodeError:
        raise OptionError(f"among: {path} is cut off or damaged; save it again as UTF-8") from None
    if not values:
        raise OptionError(f"among: {path} has no values")
    values.warnings = tuple(f"among: {path}: {doubt}" for doubt in chain(reader.doubts, _doubts(values)))
    return values


def list_of(values: Iterable[str]) -> ValueList:
    """From a program's own collection."""

    def tidied() -> Iterator[str]:
        for position, text in enumerate(values, 1):
            try:
                yield tidy_symbols(text)
            except ValueError as error:
                raise OptionError(f"among: value {position} {error}") from None

    if listed := ValueList(filter(None, tidied())):
        return listed
    raise OptionError("among: there are no values")


def tidy_symbols(cell: str) -> str:
    """The value as a final has it, or nothing for an empty cell. A `ValueError` ends a sentence about it."""
    value = cell.replace(" ", "").replace("-", "").upper()
    if not (cell.isascii() and value.isalnum()):
        value = _without_punctuation(cell.strip(_WRAPPING))
    if len(value) > MAX_LENGTH:
        raise ValueError(f"is longer than {MAX_LENGTH} characters")
    return "" if value in _NO_VALUE else value


def _without_punctuation(text: str) -> str:
    if text.upper() in _NO_VALUE:
        return ""
    if _EXPONENT.fullmatch(text):
        raise ValueError("was turned into a number with an exponent, and has lost digits; format the column as text")
    if decimal := _DECIMAL.fullmatch(text):
        if int(decimal[2]):
            raise ValueError("is a number with a fraction")
        text = decimal[1]
    text = _PUNCTUATION.sub("", unicodedata.normalize("NFKC", text))
    if text and not (text.isascii() and text.isalnum()):
        raise ValueError("has a character that is not a digit, a letter from A to Z, a space or a dash")
    return text.upper()


def _doubts(values: ValueList) -> Iterator[str]:
    """The marks that a spreadsheet leaves on values that it takes for numbers."""
    numbers = {length: values.numbers(length) for length in values.counts}
    usual = max(values.counts, key=values.counts.__getitem__)
    shorter = sum(len(own) for length, own in numbers.items() if length < usual)
    zeros = any((own[:, 0] == ord("0")).any() for own in numbers.values())
    if shorter and not zeros and 2 * values.counts[usual] > len(values):
        yield (
            f"leading zeros seem to be lost: most values have {usual} characters, but {shorter} have fewer, "
            "and none begins with a zero; format the column as text"
        )
    long = [own for length, own in numbers.items() if length > _SPREADSHEET_DIGITS]
    if sum(map(len, long)) > 2 and all((own[:, -1] == ord("0")).all() for own in long):
        yield "every long value ends in a zero, as if a spreadsheet had rounded it; format the column as text"
    codes = len(values) - sum(map(len, numbers.values()))
    if 0 < 100 * codes < len(values):
        yield f"nearly all values are digits, but {codes} have letters"


class _Reader:
    """Finds the values among a file's lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.doubts: list[str] = []

    def values(self, lines: Iterator[str]) -> Iterator[str]:
        start = [line.lstrip("\ufeff") for line in islice(lines, _SAMPLE)]
        rows = self._rows(chain(start, lines), _separator([line for line in start if not _NO_ROW.match(line)]))
        sample = list(islice(rows, _SAMPLE))
        if not sample:
            return
        column = self._column([cells for _, cells in sample])
        top = [_cell(cells, column) for _, cells in sample]
        headings = set(top[: _count_headings(top)])
        width = mode(len(cells) for _, cells in sample)
        for line, cells in chain(sample, rows):
            try:
                if column and any(cells[width:]) and len(sample[0][1]) <= width:
                    raise ValueError("is in a row with more cells than the others; quote a cell that holds a separator")
                if (cell := _cell(cells, column)) not in headings and (value := tidy_symbols(cell)):
                    yield value
            except ValueError as error:
                raise OptionError(f"among: {self._path}, line {line}: the value {error}") from None

    def _rows(self, lines: Iterator[str], separator: str | None) -> Iterator[_Row]:
        kept = ("" if _NO_ROW.match(line) else line.strip(" \n") for line in lines)
        if not separator:
            yield from ((number, [line]) for number, line in enumerate(kept, 1) if line)
            return
        reader = csv.reader(kept, delimiter=separator, skipinitialspace=True, strict=True)
        line = 1
        try:
            for cells in reader:
                if any(cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise OptionError(f"among: {self._path}, line {line}: a quote is not closed where its cell ends") from None

    def _column(self, rows: list[list[str]]) -> int:
        """The one that is headed `value`, or the one that holds such values, or else the first of those."""
        if len(rows) == 1 and sum(map(_is_like_a_value, rows[0])) > 2:
            raise OptionError(f"among: {self._path} has its values in one line; it needs one value a line")
        columns = [[_cell(row, index) for row in rows] for index in range(max(map(len, rows)))]
        likely = [index for index, own in enumerate(columns) if 2 * sum(map(_is_like_a_value, own)) >= len(own)]
        likely = [index for index in likely if not _counts_rows(columns[index])] or likely
        headed = [index for index, own in enumerate(columns) if own[0].lower() == "value"]
        accounts = [index for index in likely if re.search("account|acct", columns[index][0], re.IGNORECASE)]
        named = [index for index, own in enumerate(columns) if _HEADING.search(own[0])]
        filled = [index for index, own in enumerate(columns) if any(own)]
        chosen = headed or accounts or likely or named or filled or [0]
        if len(chosen) > 1:
            self.doubts.append(
                f"several columns could hold the values, and column {chosen[0] + 1} is used; head it value"
            )
        return chosen[0]


def _separator(lines: list[str]) -> str | None:
    """One that most lines have. The commas of 1,234,567 and 4,5E+15 are none."""
    lines = [line.strip(" \n") for line in lines]
    rows = [line for line in lines if not (_THOUSANDS.fullmatch(line) or _EXPONENT.fullmatch(line))]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in rows]
    return next((mark for mark in "\t;|," if 2 * sum(mark in line for line in unquoted) > len(lines)), None)


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip(_WRAPPING) if column < len(cells) else ""


def _is_like_a_value(cell: str) -> bool:
    """A name, a date or a sum of money is not. A value that a spreadsheet has spoilt is, so that it is reported."""
    if not re.search(r"\d", cell) or re.search(
        r"[a-z]{4}|^\d{4}-\d\d-\d\d\b|^\d\d?[/.]\d\d?[/.]\d+$|^\d+[.,]\d\d$", cell
    ):
        return False
    try:
        return bool(tidy_symbols(cell))
    except ValueError:
        return bool(_EXPONENT.fullmatch(cell))


def _counts_rows(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if cell.isdecimal()]
    return any(numbers == [str(first + index) for index in range(len(numbers))] for first in (0, 1))


def _count_headings(cells: list[str]) -> int:
    """How many cells at the top of a column are a title or a header. A code can be all letters, so it takes more."""
    for count, cell in enumerate(cells[:_MOST_TITLES]):
        below = [own for own in cells[count + 1 :][-(_SAMPLE - _MOST_TITLES) :] if own]
        has_word = re.search(r"[^\W\d_]{3}" if re.search(r"\d", cell) else r"[^\W\d]|#", cell)
        like_it = sum(_looks(own) == _looks(cell) for own in below)
        among_numbers = 2 * sum(not re.search("[A-Za-z]", own) for own in below) > len(below)
        is_code = re.fullmatch(r"[A-Z -]*\d[A-Z\d -]*", cell) or (
            (like_it and not among_numbers) if below else cell.isupper()
        )
        if cell and not (has_word and (_HEADING.search(cell) or "_" in cell or not is_code)):
            return count
    return _MOST_TITLES


def _looks(cell: str) -> tuple[int, bool]:
    return len(cell), cell == cell.upper()
