"""The words of a sentence, as a listener has heard them."""

from enum import IntEnum
from typing import NamedTuple


class WordRole(IntEnum):
    """What a word was, by its sound."""

    OTHER = 0
    NUMBER = 1
    LETTER = 2
    PLURAL = 3
    """Of a digit, as in "two fives"."""
    NOTHING = 4
    """The decoder wrote a word that nobody said."""


class SaidWord(NamedTuple):
    text: str
    """In lower case. It is `UNKNOWN` for speech that the listener has no word for."""
    role: WordRole = WordRole.OTHER
    """It is known only where digits are expected."""
    start: int = 0
    end: int = 0


UNKNOWN = "?"
