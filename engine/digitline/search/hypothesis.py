"""What the N-best pass returns."""

from typing import NamedTuple

from digitline.numbers.grammar import Token


class Hypothesis(NamedTuple):
    rank: int
    cost: float
    words: tuple[int, ...]
    """Its number words."""
    has_letter: bool
    """Whether it holds a letter, or a number word that the model lacks."""
    aside: int
    """The frames that it takes for other speech."""
    tokens: tuple[Token, ...]
    """All that is not a pause."""


class Segment(NamedTuple):
    role: int
    """A `Role`. A whole number word has TAIL."""
    word: int
    """-1 for a filler."""
    start: int
    end: int
    fit: float
    """The sum of its frames' scores, each relative to the frame's best digit or pause."""
    speech: float
    """How many of its frames sounded like other speech, whatever the search made of them."""
    letter: float
    digit: float
