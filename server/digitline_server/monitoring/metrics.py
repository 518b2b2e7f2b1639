"""Prometheus metrics. With several workers each keeps its numbers in a file, and any of them adds them all up."""

import os

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

CALLS = Counter("digitline_calls", "Calls and uploads admitted.", ["route"])
ACTIVE = Gauge("digitline_active_calls", "Calls and uploads under way.", ["route"], multiprocess_mode="livesum")
AUDIO = Counter("digitline_audio_seconds", "Audio heard, counted when its call ends.", ["route"])
FINALS = Counter("digitline_finals", "Finals.", ["status", "source"])
ANSWERS = Counter("digitline_answers", "Finals, by their prompt.", ["label", "expect", "status", "cause"])
LOST_AUDIO = Counter("digitline_lost_audio_seconds", "Audio that went missing from answers.", ["route"])
STALE_LISTS = Gauge(
    "digitline_stale_lists", "1 while a list's file is broken, and 0 otherwise.", ["list"], multiprocess_mode="livemax"
)
READY = Gauge("digitline_ready_workers", "Workers that take new calls.", multiprocess_mode="livesum")
ERRORS = Counter("digitline_errors", "Refusals and errors sent to clients.", ["code"])
FAULTS = Counter("digitline_background_faults", "Unexpected errors in the server's background tasks.", ["task"])
WEBHOOKS = Counter("digitline_webhook_deliveries", "Webhook deliveries, delivered or failed for good.", ["outcome"])
SECOND_PASSES = Counter(
    "digitline_second_passes", "Second passes that were due: done, skipped, abandoned or failed.", ["outcome"]
)
SECOND_PASS_WAIT = Histogram(
    "digitline_second_pass_wait_seconds",
    "How long a final waited for its second pass, in the queue and at work.",
    buckets=(0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5),
)
CONFIDENCE = Histogram(
    "digitline_confidence", "Confidence of spoken matches.", buckets=(0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
)
LAG = Histogram(
    "digitline_loop_lag_seconds",
    "How late the event loop runs. It rises when a worker has more calls than it can carry.",
    buckets=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1),
)


def render() -> bytes:
    if SHARED_FOLDER not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
