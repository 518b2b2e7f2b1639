"""Reading the text files that people write, however their editor saved them."""

import tomllib
import unicodedata
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from digitline.basics.text import encoding_of
from digitline.errors import DataError

Schema = TypeVar("Schema", bound=BaseModel)


class NotUnicodeError(DataError):
    pass


def read_text(path: Path, unmarked: str = "utf-8") -> str:
    """The file's text, with plain line ends. `unmarked` is its encoding if it has no byte-order mark."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot open the file: {error.strerror}") from None
    encoding = encoding_of(data, unmarked)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise NotUnicodeError(f"{path}:{line}: the text is not {encoding.upper()}; save the file as UTF-8") from None
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def normalise(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().replace("\u2019", "'").strip()


def built_in(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / f"{kind}s").glob("*.toml"))}


def find(name: str | Path, kind: str) -> Path:
    """The built-in language or recipe of this name, or else the file."""
    path = built_in(kind).get(str(name), Path(name))
    if not path.is_file():
        raise DataError(f"{kind}: {str(name)!r} is neither a file nor one of {', '.join(built_in(kind))}")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{path}: {error}") from None


def validate(schema: type[Schema], values: dict[str, Any], path: Path) -> Schema:
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".lstrip(": ") for fault in error.errors())
        raise DataError(f"{path}: {'; '.join(faults)}") from None
