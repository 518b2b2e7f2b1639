"""What the calls of one process share: the models, the second-pass queue and the webhook."""

from digitline_server.moved import forward

__getattr__ = forward(
    __name__,
    {"worker.worker": ["TICK", "Call", "LiveCall", "Worker"], "monitoring.counting": ["count_error", "count_final"]},
)
