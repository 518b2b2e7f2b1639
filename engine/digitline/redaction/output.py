"""The file of a muted copy. It gets its name only when it is complete, and is no more open than its recording."""

import fcntl
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Protocol

from digitline.errors import OutputError

_PARTIAL = re.compile(r"\.(.+)\.\d+\.partial", re.DOTALL)
_NAME_LENGTH = 25
"""The characters of a copy's name that its partial file has. So that name is never too long."""


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Output = str | os.PathLike[str] | Writable


def status_of(file: object) -> os.stat_result | None:
    """Of a path or an open file, whatever links lead to it."""
    with suppress(OSError, ValueError, AttributeError):
        return os.stat(file) if isinstance(file, str | os.PathLike) else os.fstat(file.fileno())  # type: ignore[attr-defined]
    return None


def is_same_file(first: object, second: object) -> bool:
    one, other = status_of(first), status_of(second)
    return first is second or bool(one and other and os.path.samestat(one, other))


@contextmanager
def open_output(output: Output, recording: object) -> Iterator[Writable]:
    """A device or a pipe is written to as it is."""
    if not isinstance(output, str | os.PathLike):
        yield output
        return
    try:
        is_special = os.path.exists(output) and not os.path.isfile(output)
        with open(output, "wb") if is_special else _replacing(Path(os.path.realpath(output)), recording) as file:
            yield file
    except OSError as error:
        raise OutputError(f"cannot write the output: {error.strerror or error}") from None


@contextmanager
def _replacing(path: Path, recording: object) -> Iterator[BinaryIO]:
    status = status_of(recording)
    mode = status.st_mode & 0o666 if status else 0o666
    partial = path.with_name(f".{path.name[:_NAME_LENGTH]}.{secrets.randbits(64)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(file, fcntl.LOCK_EX)
            if status:
                take_over_owners(file.fileno(), status)
            yield file
            file.flush()
            os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def take_over_owners(file: int | Path, original: os.stat_result) -> None:
    """As far as the system allows. If the group stays another, it gets no more rights than anybody has."""
    for owners in (-1, original.st_gid), (original.st_uid, -1):
        with suppress(OSError):
            os.chown(file, *owners)
    if (status := os.stat(file)).st_gid != original.st_gid:
        with suppress(OSError):
            os.chmod(file, status.st_mode & (0o7707 | (status.st_mode & 0o7) << 3))


def remove_partial_files(folder: Path, names: Iterable[str]) -> None:
    """Remove what a run that was killed had written of these copies. A run that is alive holds a lock on its own."""
    wanted = {name[:_NAME_LENGTH] for name in names}
    with suppress(OSError):
        for path in folder.iterdir():
            if (found := _PARTIAL.fullmatch(path.name)) and found[1][:_NAME_LENGTH] in wanted and path.is_file():
                with suppress(OSError), path.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    path.unlink()
