"""Which files are to be redacted, and the name of each muted copy."""

import mimetypes
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from digitline import AudioError, OptionError
from digitline.audio.files import EXTENSIONS
from digitline.numbers.constraint import passes_luhn
from digitline.redaction.output import is_same_file, remove_partial_files, take_over_owners
from digitline.redaction.redactor import CONTAINERS

_OTHER_CODECS = re.compile(r"\.(g7\d\d(-\d\d)?|ilbc|vox|siren\d+|spx|wma)", re.IGNORECASE)
_CARD = re.compile(r"(?<!\d)(?:[3-6]|2(?=[2-7]))(?:\d{12,18}|\d{3}(?:[-_ .]\d{4,6}){2,3})(?!\d)", re.ASCII)


class Task(NamedTuple):
    source: Path
    target: Path
    optional: bool = False
    """Whether it was only found in a folder, with a name that does not say that it is audio."""
    depth: int = 0
    """How many of the folders above the copy stand for folders of recordings."""


def is_one_file(inputs: Sequence[str], output: str) -> bool:
    """Whether `output` names a file, and not a folder."""
    into_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    return len(inputs) == 1 and not os.path.isdir(inputs[0]) and not into_folder


def plan_folder(inputs: Sequence[str], folder: Path, format: str | None) -> list[Task]:
    """The largest files come first, so that no core is left with one at the end."""
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in EXTENSIONS):
        raise OptionError("output: for a folder or several files it must be a folder")
    places: dict[Path, Task] = {}
    for task in (task for name in inputs for task in _expand(Path(name), folder, len(inputs) > 1)):
        other = places.setdefault(task.target, task).source
        if other != task.source and not is_same_file(other, task.source):
            raise OptionError(
                f"output: {str(other)!r} and {str(task.source)!r} would get the same name; give their common folder"
            )
    if not places:
        raise AudioError("the folder holds no files")

    # call.mp3 becomes call.wav, unless there is a call.wav too. Then it becomes call.mp3.wav.
    wanted = Counter(_renamed(place, format) for place in places)
    tasks = []
    for place, task in places.items():
        target = _renamed(place, format)
        if wanted[target] > 1 and target != place:
            while (target := target.with_name(place.name + target.suffix)) in wanted:
                place = target
            wanted[target] += 1
        tasks.append(task._replace(target=target))

    originals = {_identity(task.source) for task in tasks} - {None}
    if clash := next((task.target for task in tasks if _identity(task.target) in originals), None):
        raise OptionError(f"output: {str(clash)!r} is one of the recordings, which are never overwritten")
    return sorted(tasks, key=lambda task: -size_of(task.source))


def _expand(path: Path, folder: Path, keep_name: bool) -> Iterator[Task]:
    """The targets still have their sources' extensions."""
    if not os.path.isdir(path):
        yield Task(path, folder / path.name)
        return
    if is_same_file(path, folder):
        raise OptionError("output: it is the folder of the recordings, which are never overwritten")

    unlisted: list[OSError] = []
    base = folder / Path(os.path.abspath(path)).name if keep_name else folder
    seen = {_identity(folder), _identity(path)}
    for parent, folders, names in os.walk(path, onerror=unlisted.append, followlinks=True):
        visible = {_identity(Path(parent, name)): name for name in sorted(folders) if not name.startswith(".")}
        folders[:] = [name for identity, name in visible.items() if identity not in seen]
        seen.update(visible)
        for source in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if os.path.isfile(source) or not os.path.exists(source):  # a broken link is reported, a pipe is not opened
                inner = source.relative_to(path)
                yield Task(source, base / inner, not _is_named_as_audio(source), len(inner.parts))
    for source in (Path(error.filename) for error in unlisted):  # it fails again when it is opened, and is reported
        yield Task(source, base / source.relative_to(path))


def _renamed(path: Path, format: str | None) -> Path:
    suffix = path.suffix.lower()
    if suffix in CONTAINERS and format in (None, CONTAINERS[suffix]):
        return path
    return path.with_name(f"{path.stem if suffix in EXTENSIONS else path.name}.{format or 'wav'}")


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


def size_of(path: Path) -> int:
    with suppress(OSError, ValueError):
        return path.stat().st_size
    return 0


def make_folders(task: Task) -> None:
    """Those of the copy. Each is no more open than the folder of recordings that it stands for."""
    folders = task.target.absolute().parents
    folders[min(task.depth, len(folders) - 1)].mkdir(parents=True, exist_ok=True)
    for folder, original in reversed(list(zip(folders[: task.depth], task.source.absolute().parents, strict=False))):
        with suppress(FileExistsError):
            status = original.stat()
            folder.mkdir(status.st_mode & 0o777 | 0o700)
            take_over_owners(folder, status)


def clear_up(tasks: Sequence[Task]) -> None:
    names = defaultdict(list)
    for task in tasks:
        names[task.target.parent].append(task.target.name)
    for folder, own in names.items():
        remove_partial_files(folder, own)


def _is_named_as_audio(path: Path) -> bool:
    """Also in a format that cannot be read."""
    kind = mimetypes.guess_type(f"name{path.suffix}")[0] or ""
    is_media = kind.startswith(("audio/", "video/")) and "mpegurl" not in kind and "scpls" not in kind
    return is_media or path.suffix.lower() in EXTENSIONS or bool(_OTHER_CODECS.fullmatch(path.suffix))


def may_hold_card_number(name: str) -> bool:
    return any(passes_luhn(re.sub(r"\D", "", found)) for found in _CARD.findall(name))
