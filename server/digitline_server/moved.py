"""Keeps the module names of earlier releases importable. Each is another name for the module that does its job now."""

import importlib
from collections.abc import Callable, Mapping, Sequence

MOVED = {
    "session": "calls.session",
    "call_clock": "calls.clock",
    "endpoint": "calls.websocket",
    "bodies": "uploads.bodies",
    "transcriptions": "uploads.transcriptions",
    "models": "worker.models",
    "languages": "worker.languages",
    "webhook": "worker.webhook",
    "second_pass": "worker.queue",
    "logs": "monitoring.logs",
    "metrics": "monitoring.metrics",
    "supervisor": "runtime.supervisor",
    "process": "runtime.process",
    "limits": "runtime.limits",
    "garbage": "runtime.garbage",
    "internals": "runtime.internals",
    "framing": "runtime.framing",
    "transport": "runtime.transport",
}


def forward(package: str, homes: Mapping[str, Sequence[str]]) -> Callable[[str], object]:
    """The `__getattr__` of a package that was once a module. `homes` says which module now holds which of its names."""

    def find(name: str) -> object:
        for home, names in homes.items():
            if name in names:
                return getattr(importlib.import_module(f"digitline_server.{home}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
