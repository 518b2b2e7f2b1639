"""The second pass, off the event loop."""

from typing import Protocol, runtime_checkable

from digitline import Event, Result


@runtime_checkable
class PendingFinal(Protocol):
    def resolve(self) -> Result | None: ...

    def give_up(self) -> Result | None: ...


Heard = Event | PendingFinal
"""What a stream that defers its second passes reports."""
