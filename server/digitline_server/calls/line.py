"""What a session needs from the connection that carries its call."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol

from digitline import DigitlineError


class Signal(Enum):
    HANG_UP = auto()
    """The other end has gone."""
    WAKE = auto()
    """The session has called `wake`."""


Message = bytes | str | Signal
Taker = Callable[[bytes | str], None]


class Line(Protocol):
    """One call's connection. It carries whole messages in order, each of them bytes or text."""

    @property
    def idle(self) -> bool:
        """Whether a taker is set and no message is waiting."""

    async def receive(self) -> Message:
        """The next message that did not go to the taker."""

    def set_taker(self, taker: Taker | None) -> None:
        """While a taker is set, the line may hand it a message at once, if no earlier message is waiting."""

    def wake(self) -> None:
        """Stop calling the taker, and have `receive` return `Signal.WAKE`."""

    def send_now(self, texts: list[str]) -> bool:
        """Send without waiting. Returns False, with nothing sent, if the other end is behind or gone."""

    async def send(self, text: str) -> bool:
        """Send, and wait if the other end is behind. Returns False if it has gone."""

    async def close(self, error: DigitlineError | None) -> None:
        """End the call, and tell the other end why if there was an error."""
