"""The models that a worker offers. A shipped one is loaded when it is first used, on a thread."""

import asyncio
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from digitline import ModelError, OptionError
from digitline.acoustics.encoder import Encoder
from digitline.models.files import load_model, shipped_models
from digitline.models.model import Model
from digitline_server.monitoring.logs import log
from digitline_server.settings import Settings


class StillLoadingError(Exception):
    """The event loop asked for a model that is not loaded yet. Wait for it, and try again."""

    def __init__(self, loading: Future[Model]) -> None:
        super().__init__("the model is still loading")
        self._loading = loading

    async def wait(self) -> None:
        await asyncio.shield(asyncio.wrap_future(self._loading))  # other calls may be waiting for it too


class Models(Mapping[str, Model]):
    """Only ever looked up by name: a client's text is never taken for a path.

    Looking up a model that is not loaded blocks a thread, but on the event loop it raises `StillLoadingError`.
    """

    def __init__(self, settings: Settings, encoder: Encoder | None = None) -> None:
        self._encoder = encoder
        own = settings.model_paths()
        self._paths = shipped_models() | own
        if settings.default_model not in self._paths:
            raise ModelError(f"default_model: {settings.default_model!r} is not one of: {', '.join(self._paths)}")
        # The operator's own are loaded now, so that a bad one stops the server from starting.
        self.loaded = {name: self._load(name) for name in dict.fromkeys([settings.default_model, *own])}
        self._loading: dict[str, Future[Model]] = {}
        self._lock = threading.Lock()
        self._loader = ThreadPoolExecutor(1, "models")

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, name: str) -> Model:
        if name in self.loaded:
            return self.loaded[name]
        if name not in self._paths:
            raise KeyError(name)
        with self._lock:
            if name not in self._loading:
                self._loading[name] = self._loader.submit(self._load_late, name)
        loading = self._loading[name]
        if not loading.done() and _on_event_loop():
            raise StillLoadingError(loading)
        return self.loaded.setdefault(name, loading.result())

    def find(self, name: str) -> Model:
        if name not in self._paths:
            raise OptionError(f"model: {name[:40]!r} is not loaded; the server has: {', '.join(self._paths)}")
        return self[name]

    def peek(self, name: str) -> Model:
        """For a look at a model, which does not stay loaded for it. This blocks."""
        return self.loaded.get(name) or load_model(self._paths[name])

    def _load_late(self, name: str) -> Model:
        model = self._load(name)
        log("model loaded", model=name)
        return model

    def _load(self, name: str) -> Model:
        model = load_model(self._paths[name])
        _ = model.scorer, model.fault_scorer, model.tables  # built now, and not during a call
        if model.second_pass:
            _ = model.second_pass.scorer, model.second_tables
            if self._encoder:
                self._encoder.adapted(model.second_pass.changes)
        return model


def _on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
