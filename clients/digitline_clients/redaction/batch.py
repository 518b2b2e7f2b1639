"""Redacts many files on all cores.

Each file is read and written by one thread, and its blocks are heard by a shared pool. So one long file uses all cores
too. Threads are enough, because the networks and the search do not hold the GIL. They share one copy of the encoder.
"""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import BinaryIO, NamedTuple

from digitline import AudioError, DigitlineError, OutputError, Redaction
from digitline.acoustics.encoder import Encoder
from digitline.audio.files import open_recording
from digitline.errors import NotAudioError
from digitline.models.model import Model
from digitline.redaction.listening import Heard
from digitline.redaction.options import RedactionOptions
from digitline.redaction.redactor import Redactor
from digitline_clients.redaction.journal import Journal, stamp
from digitline_clients.redaction.plan import Task, make_folders, size_of


class Outcome(NamedTuple):
    task: Task
    result: Redaction | DigitlineError
    resumed: bool = False

    @property
    def left_out(self) -> bool:
        """Whether it is a file in a folder that neither its name nor its content shows to be a recording."""
        return self.task.optional and isinstance(self.result, NotAudioError)


class _InternalError(DigitlineError):
    code = "internal_error"


class Batch:
    def __init__(
        self,
        models: Sequence[Model],
        find_encoder: Callable[[], Encoder | None],
        options: RedactionOptions,
        workers: int,
    ) -> None:
        self._redactor = Redactor(models, find_encoder, options, self._submit)
        self._files, self._blocks = ThreadPoolExecutor(workers, "file"), ThreadPoolExecutor(workers, "block")
        self._room = threading.Semaphore(2 * workers)
        self._stopping = threading.Event()

    def run(self, tasks: Sequence[Task], journal: Journal | None, advance: Callable[[int], None]) -> Generator[Outcome]:
        """`advance` is told how many more bytes of the recordings are done. Closing the iterator stops the work."""
        try:
            futures = [self._files.submit(self._do, task, journal, advance) for task in tasks]
            for future in as_completed(futures):
                yield future.result()
        finally:
            self._stopping.set()
            self._files.shutdown(cancel_futures=True)
            self._blocks.shutdown(cancel_futures=True)

    def _do(self, task: Task, journal: Journal | None, advance: Callable[[int], None]) -> Outcome:
        if journal and (report := journal.find(task)):
            advance(size_of(task.source))
            return Outcome(task, report, resumed=True)
        before, watched = stamp(task.source), None
        try:
            with open_recording(task.source) as file:
                watched = _Watched(file, advance, self._stopping)
                if journal:
                    make_folders(task)
                report = self._redactor.redact(watched, task.target)
            if journal:
                journal.add(task, before, report)
            return Outcome(task, report)
        except OSError as error:
            return Outcome(task, OutputError(f"cannot write the output: {error.strerror or error}"))
        except DigitlineError as error:
            return Outcome(task, error)
        except Exception as error:  # its text is not shown, because it may quote what was heard
            return Outcome(task, _InternalError(f"Digitline failed on this file ({type(error).__name__})"))
        finally:
            advance(max(0, size_of(task.source) - (watched.furthest if watched else 0)))

    def _submit(self, work: Callable[[], Heard]) -> Future[Heard]:
        self._room.acquire()
        future = self._blocks.submit(work)
        future.add_done_callback(lambda _: self._room.release())
        return future


class _Watched:
    """A file that reports how far it has been read, and that can no longer be read once the batch is stopping."""

    def __init__(self, file: BinaryIO, advance: Callable[[int], None], stopping: threading.Event) -> None:
        self._file, self._advance, self._stopping = file, advance, stopping
        self.name, self.fileno, self.seekable, self.tell = file.name, file.fileno, file.seekable, file.tell
        self._position = self.furthest = 0

    def seek(self, position: int, /) -> int:
        self._position = self._file.seek(position)
        return self._position

    def read(self, size: int, /) -> bytes:
        if self._stopping.is_set():
            raise AudioError("the work was stopped")
        try:
            data = self._file.read(size)
        except OSError as error:
            raise AudioError(f"cannot read the file: {error.strerror}") from None
        self._position += len(data)
        self._advance(max(0, self._position - self.furthest))
        self.furthest = max(self.furthest, self._position)
        return data
