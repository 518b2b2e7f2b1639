"""The words and phrases of a language that have no acoustic model. They are looked up in the decoder's words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from digitline.basics.arrays import require

GROUPS = (
    "prompts", "same_as", "large_multipliers", "fillers", "corrections", "restarts", "waits", "idioms", "plurals",
    "everyday_digits", "lead_ins", "closers", "labels", "units", "denials", "partings", "date_separators", "months",
    "ordinals", "ordinal_endings", "date_links", "currencies", "cents", "points", "letters", "alphabet",
    "letter_or_digit", "as_in", "separators", "yes_no", "verdicts", "negations", "neither", "exclamations",
    "carriers", "hedges", "compounds", "day_first", "fractions", "money_slang", "articles", "amount_links",
    "cent_joiners",
)  # fmt: skip
"""All that are ever read. docs/languages.md says what each does."""


class Match(NamedTuple):
    length: int
    """In words."""
    value: str


@dataclass(frozen=True)
class Wording:
    """Named groups of phrases, such as the months. The `[wording]` table of a language file lists them."""

    entries: tuple[tuple[str, str, str], ...] = ()
    """Each is a group, a phrase in lower case, and the phrase's value, which may be empty."""

    def __post_init__(self) -> None:
        fits = all(len(entry) == 3 and all(isinstance(part, str) for part in entry) for entry in self.entries)
        require(fits, "an entry of its wording is not a group, a phrase and a value")

    @cached_property
    def _groups(self) -> dict[str, dict[str, str]]:
        groups: dict[str, dict[str, str]] = {}
        for group, phrase, value in self.entries:
            groups.setdefault(group, {})[phrase] = value
        return groups

    @cached_property
    def _longest(self) -> int:
        return max((len(phrase.split()) for _, phrase, _ in self.entries), default=0)

    def group(self, name: str) -> Mapping[str, str]:
        """Each phrase's value. It is empty if the language has no such group."""
        return self._groups.get(name, {})

    def match(self, name: str, words: Sequence[str], start: int = 0) -> Match | None:
        """The longest phrase of a group that begins at this word."""
        group = self.group(name)
        for length in range(min(self._longest, len(words) - start), 0, -1):
            if (phrase := " ".join(words[start : start + length])) in group:
                return Match(length, group[phrase])
        return None
