"""Garbage collection in small steps. Every call waits while one runs, so none may be long.

Python starts a collection when more objects have been made than freed. With calls coming and going that is seldom, and
then it has every live call to walk.
"""

import gc

_FULL_SECONDS, _FULL_SECONDS_WHEN_IDLE = 300, 5
"""Between full collections. A call that ends leaves them nothing, so they can be rare."""
_NEVER = 1 << 30


class Collector:
    def __init__(self, now: float) -> None:
        self._last_full = now
        gc.freeze()  # the modules and models are here to stay
        gc.set_threshold(*gc.get_threshold()[:2], _NEVER)

    def step(self, now: float, idle: bool) -> None:
        """Look at what is new since the last step, and now and then at everything."""
        if now - self._last_full < (_FULL_SECONDS_WHEN_IDLE if idle else _FULL_SECONDS):
            gc.collect(1)
        else:
            self._last_full = now
            gc.collect()
