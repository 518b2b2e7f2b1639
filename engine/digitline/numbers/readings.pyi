from collections.abc import Sequence
from typing import Literal

from digitline.numbers.settings import GrammarSettings

class Meaning:
    @property
    def cost(self) -> float: ...
    @property
    def digits(self) -> str: ...
    @property
    def flaw(self) -> Literal["letter", "unsettled", "unfinished"] | None: ...
    @property
    def parts(self) -> tuple[tuple[int, str], ...]: ...

class Reader:
    def __init__(
        self, terms: Sequence[tuple[int, int, bool]], units_first: bool, settings: GrammarSettings
    ) -> None: ...
    def readings(self, tokens: Sequence[tuple[int, int, int]], start: int, stop: int) -> list[Meaning]: ...
