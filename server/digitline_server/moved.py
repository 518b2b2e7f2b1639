"""The names of earlier releases, which stay importable. `digitline.moved` explains the two tables."""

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

RENAMED = {
    "uploads": {name: f"uploads.recognition.{name}" for name in ("Chooser", "Upload", "Uploads")},
    "worker": {
        **{name: f"worker.worker.{name}" for name in ("TICK", "Call", "LiveCall", "Worker")},
        **{name: f"monitoring.counting.{name}" for name in ("count_error", "count_final")},
    },
    "worker.queue": {"SecondPasses": "SecondPassQueue"},
}
