"""The operating system's limits and priorities."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

_NICENESS = 10
"""On a core that they share, the event loop gets nine tenths of the time if it wants them."""
LOWEST_PRIORITY = 19
"""As a niceness. Such a thread gets an eighth of a core that it shares with one of the niceness above."""


def raise_descriptor_limit() -> None:
    """The usual soft limit of 1024 is less than two cores can carry."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536)), hard))


def return_free_memory() -> None:
    """glibc keeps what has been freed, which after loading the encoder is some 50 MB."""
    with suppress(OSError, AttributeError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def lower_priority(thread: int | None = None, niceness: int = _NICENESS) -> None:
    """Of this thread, or of the one with this native id."""
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        with suppress(OSError):
            own = os.getpriority(os.PRIO_PROCESS, os.getpid())
            os.setpriority(os.PRIO_PROCESS, thread or threading.get_native_id(), max(own, niceness))
