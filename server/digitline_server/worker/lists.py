"""The named lists that a call may ask for with `among`. A changed file is taken up while the server runs."""

import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

from digitline import OptionError
from digitline.numbers.list_files import read_list, stamp_of
from digitline.numbers.value_list import ValueList
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_fault
from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import lower_priority
from digitline_server.worker import list_reader

_LOOK_SECONDS = 0.5
"""A file is read once it has stayed the same for this long, since it may be in the middle of being written."""

_Stamp = tuple[int, ...] | None


class Lists:
    """Only ever looked up by name: a client's text is never taken for a path. A prompt keeps the list that it got."""

    def __init__(self, paths: Mapping[str, Path]) -> None:
        self._paths = paths
        self._lists: dict[str, ValueList] = {}
        self._tried = {name: _stamp(path) for name, path in paths.items()}
        self._seen = dict(self._tried)
        self._stopped = threading.Event()
        for name, path in paths.items():
            try:
                self._adopt(name, read_list(path, name))
            except OptionError as error:
                raise OptionError(f"lists: {name}: {_cause(error)}") from None

    def find(self, among: str | ValueList) -> ValueList:
        if (found := self._lists.get(str(among))) is not None:
            return found
        known = f"it has: {', '.join(self._lists)}" if self._lists else "it has none: see the setting `lists`"
        raise OptionError(f"among: expected the name of one of the server's lists; {known}")

    def start_watching(self) -> None:
        if self._paths:
            threading.Thread(target=self._watch, name="lists", daemon=True).start()

    def stop_watching(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        lower_priority()
        while not self._stopped.wait(_LOOK_SECONDS):
            for name, path in self._paths.items():
                before, self._seen[name] = self._seen[name], _stamp(path)
                if before == self._seen[name] != self._tried[name]:
                    self._tried[name] = before
                    self._reload(name, path)

    def _reload(self, name: str, path: Path) -> None:
        """Another process reads it. A thread would take turns with the live calls at the GIL, for seconds."""
        try:
            command = [sys.executable, "-P", "-m", list_reader.__name__, str(path), name]
            reader = subprocess.run(command, capture_output=True, check=True, start_new_session=True)
            outcome = pickle.loads(reader.stdout)
        except Exception as error:  # out of memory, say
            count_fault("lists", error)
            outcome = OptionError("the process that reads it has failed")
        if _stamp(path) != self._tried[name]:  # it has changed meanwhile, and will be read again
            return
        if isinstance(outcome, ValueList):
            self._adopt(name, outcome)
        else:
            metrics.STALE_LISTS.labels(name).set(1)
            log("a list is broken, so the old one stays in force", logging.ERROR, list=name, cause=_cause(outcome))

    def _adopt(self, name: str, values: ValueList) -> None:
        self._lists[name] = values
        metrics.STALE_LISTS.labels(name).set(0)
        log("list loaded", list=name, values=len(values))
        for warning in values.warnings:
            log("a list looks wrong", logging.WARNING, list=name, cause=_cause(warning))


def _stamp(path: Path) -> _Stamp:
    try:
        return stamp_of(path)
    except OptionError:
        return None


def _cause(message: object) -> str:
    return str(message).removeprefix("among: ")
