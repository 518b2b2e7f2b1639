"""What a kind of answer must provide, and what it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from digitline.answers.lexicon import AnswerLexicon, Term

Flaw = Literal["not_an_answer", "unclear", "too_short", "too_long", "no_such_date"]


class Answer(NamedTuple):
    """One thing that some words can mean."""

    value: str
    cost: float = 0.0
    """Log odds against it, compared with the usual meaning of such words."""
    flaw: Flaw | None = None
    """Why it must be refused. The value is then a guess, or empty."""


class Question(NamedTuple):
    """What the meaning of an answer depends on, besides its words."""

    lexicon: AnswerLexicon
    today: date
    date_order: str | None = None


@dataclass(frozen=True, kw_only=True)
class AnswerKind:
    name: str
    groups: tuple[str, ...]
    """The groups of the wording that it reads. A phrase that is in two of them belongs to the first."""
    needs: tuple[str, ...]
    """The groups without which a language does not have this kind."""
    read: Callable[[Sequence[Term], Question], list[Answer]]
    """Gives every meaning of the words, or none if they are not an answer of this kind."""
    read_keys: Callable[[str, Question], list[Answer]]
    full_keys: str | None
    """A regular expression for the keys after which no more can come. With None, the constraint decides."""
    tidy: Callable[[str], str | None]
    """Writes a value that a program gave as `read` would write it. Gives None if it is not a value of this kind."""
    example: str
    silence_ms: int
    """The closing silence, unless `incomplete_ms` is set."""
    needs_decoder: bool = True
    star_is_a_key: bool = False
    """Whether `*` is part of the answer. If not, it starts the answer over."""
    alphabet: str | None = None
    """The symbols of a value, if `length` and `pattern` apply to it."""
