"""The list of finished copies in an output folder, from which a later run resumes.

That a file exists does not show that it is done: it may be an unmuted copy, or have been made with other options.
"""

import hashlib
import json
import os
import threading
from contextlib import suppress
from pathlib import Path

from digitline import MutedSpan, Redaction
from digitline_clients.redaction.plan import Task

NAME = ".digitline-redact.jsonl"


class Journal:
    def __init__(self, folder: Path, method: object) -> None:
        """`method` is everything beside the recording that decides what a copy holds."""
        self._folder, self._method, self._lock = folder, method, threading.Lock()
        self._done: dict[str, Redaction] = {}
        with suppress(OSError), (folder / NAME).open("rb") as lines:
            for line in lines:
                with suppress(ValueError, LookupError, TypeError):  # a kill may cut a line short
                    row = json.loads(line)
                    spans = tuple(MutedSpan(**span) for span in row["spans"])
                    warnings = list(row.get("warnings", ()))
                    self._done[row["key"]] = Redaction(row["duration"], spans, row["format"], warnings=warnings)

    def find(self, task: Task) -> Redaction | None:
        """The report of this task, if neither the recording nor its copy has changed since."""
        return self._done.get(self._key(task, stamp(task.source)))

    def add(self, task: Task, source_stamp: object, report: Redaction) -> None:
        line = json.dumps({"key": self._key(task, source_stamp), **report.to_dict()})
        with self._lock, (self._folder / NAME).open("a+b") as file:
            file.seek(max(0, file.tell() - 1))
            file.write((b"" if file.read(1) in b"\n" else b"\n") + line.encode() + b"\n")

    def _key(self, task: Task, source_stamp: object) -> str:
        facts = self._method, str(task.target.relative_to(self._folder)), source_stamp, stamp(task.target)
        return hashlib.sha256(ascii(facts).encode()).hexdigest()


def stamp(path: str | Path) -> tuple[int, int] | None:
    """It changes when the file does."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns
    return None
