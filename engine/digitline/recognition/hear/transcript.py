"""What the decoder wrote, and what it thinks of other words in the same places."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from digitline.acoustics.decoder import DecodedWord
from digitline.answers.menu import Choice


class Written(NamedTuple):
    word: DecodedWord
    start: int
    end: int
    fit: float = 0.0
    """Per frame, by the word's own states. It is 0 for a word that has none."""

    @property
    def text(self) -> str:
        return self.word.text


class Change(NamedTuple):
    """Other words in the place of some that the decoder wrote."""

    span: range
    words: tuple[str, ...]


class HeardPhrase(NamedTuple):
    """One of the user's phrases, in the place of some words."""

    value: str
    change: Change
    cost: float
    """The log odds that the decoder gives its own sentence against the sentence so changed."""
    is_written: bool
    """Whether the decoder wrote it by itself, in some spelling."""


class Transcript(NamedTuple):
    words: Sequence[Written]
    costs: Callable[[Sequence[Change]], Sequence[float]]
    """For each change: the log odds that the decoder gives its own sentence against the whole sentence so changed."""
    phrases: Callable[[tuple[Choice, ...]], Sequence[HeardPhrase]] = lambda menu: ()


def spell_out(words: Sequence[DecodedWord], change: Change | None = None) -> str:
    """The sentence with its capitals and punctuation."""
    pieces = [(word.spelling or word.text, word.punctuation) for word in words]
    if change:
        (first, _), (_, mark) = pieces[change.span.start], pieces[change.span[-1]]
        new = [own.upper() if len(own) == 1 and first.isupper() else own for own in change.words]
        pieces[change.span.start : change.span.stop] = [(" ".join(new), mark)] * bool(new)
    return "".join(text + mark + " " * (mark != "-") for text, mark in pieces).strip()
