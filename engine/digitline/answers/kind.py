"""What a kind of answer must provide, and what it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple

from digitline.numbers.constraint import Constraint, compile_constraint
from digitline.numbers.lexicon import Lexicon, Term

Flaw = Literal["not_an_answer", "unclear", "too_short", "too_long", "no_such_date", "date", "amount", "unfinished"]


class Answer(NamedTuple):
    """One thing that some words can mean."""

    value: str
    cost: float = 0.0
    """Log odds against it, compared with the usual meaning of such words."""
    flaw: Flaw | None = None
    """Why it must be refused. The value is then a guess, or empty."""


class Question(NamedTuple):
    """What the meaning of an answer depends on, besides its words."""

    kind: "AnswerKind"
    lexicon: Lexicon
    """With the groups of that kind."""
    today: date
    date_order: str | None = None
    constraint: Constraint = compile_constraint(None, None, None)
    phrases: Sequence[str] = ()
    """The values of the user's phrases, in their order."""


@dataclass(frozen=True, kw_only=True)
class AnswerKind:
    name: str
    groups: tuple[str, ...]
    """The groups of the wording that it reads. A phrase that is in two of them belongs to the first."""
    needs: tuple[str, ...]
    """The groups without which a language does not have this kind."""
    parts: tuple[str, ...] = ()
    """The classes of words that carry its value. The others, such as "of", only link them."""
    read: Callable[[Sequence[Term], Question], list[Answer]]
    """Gives every meaning that uses all of the words, or none if they are not an answer of this kind."""
    read_keys: Callable[[str, Question], list[Answer]]
    full_keys: str | None
    """A regular expression for the keys after which no more can come. With None, the constraint decides."""
    tidy: Callable[[str], str | None]
    """Writes a value that a program gave as `read` would write it. Gives None if it is not a value of this kind."""
    example: str
    silence_ms: int | None
    """The closing silence, unless `incomplete_ms` is set. With None, the constraint and the timers decide."""
    from_search: bool = False
    """Whether its value comes from the words of the HBT search, as digits do. If not, it comes from the decoder's."""
    denial: str | None = None
    """The value that says no. It ends the turn at once, and it takes back an answer that came just before it."""
    needs_decoder: bool = True
    star_is_a_key: bool = False
    """Whether `*` is part of the answer. If not, it starts the answer over."""
    alphabet: str | None = None
    """The symbols of a value, if `length` and `pattern` apply to it."""
    rank: Callable[[str], int] | None = None
    """A number that puts its values in order, if `min_value` and `max_value` apply to it."""

    def is_in(self, lexicon: Lexicon) -> bool:
        """Whether a language has the words for it."""
        return all(map(lexicon.wording.group, self.needs))

    def question(self, lexicon: Lexicon, today: date, **more: Any) -> Question:
        return Question(self, lexicon.with_groups(self.groups), today, **more)


def by_digits(value: str) -> int:
    """The rank of a value whose last digits always have the same places, as those of "2031-03" and "23.50" do."""
    return int("".join(filter(str.isdecimal, value)))
