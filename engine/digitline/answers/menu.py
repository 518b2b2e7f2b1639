"""The option `phrases`: the values that a caller can choose, and the words for each."""

import unicodedata
from functools import lru_cache
from typing import NamedTuple

from digitline.errors import OptionError

MAX_PHRASES = 200
MAX_CHARACTERS = 100


class Choice(NamedTuple):
    value: str
    phrases: tuple[str, ...]
    """As the user wrote them, with single spaces between the words."""


@lru_cache(128)
def parse_menu(text: str) -> tuple[Choice, ...]:
    """Items have commas between them. An item is `PHRASE`, or `VALUE:PHRASE|PHRASE`.

    An error names an item by its position, since its text may hold a number.
    """
    if text.count(",") + text.count("|") >= MAX_PHRASES:
        raise OptionError(f"phrases: there are more than {MAX_PHRASES}")
    choices: dict[str, tuple[str, ...]] = {}
    positions: dict[str, int] = {}
    for position, item in enumerate(text.split(","), 1):
        name, named, rest = item.partition(":")
        phrases = tuple(_tidy(own, "phrase", position) for own in (rest if named else item).split("|"))
        for letters in map(_letters, phrases):
            if not letters:
                raise OptionError(f"phrases: item {position} has an empty phrase, with no letter or digit")
            if letters in positions:
                raise OptionError(f"phrases: item {position} doubles a phrase of item {positions[letters]}")
            positions[letters] = position
        value = _tidy(name, "value", position) if named else phrases[0]
        if not value:
            raise OptionError(f"phrases: item {position} has an empty value before its colon")
        choices[value] = choices.get(value, ()) + phrases
    return tuple(Choice(*choice) for choice in choices.items())


def _tidy(text: str, what: str, position: int) -> str:
    text = " ".join(text.split())
    if len(text) > MAX_CHARACTERS:
        raise OptionError(f"phrases: item {position} has a {what} that is longer than {MAX_CHARACTERS} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise OptionError(f"phrases: item {position} has a control character")
    return text


def _letters(phrase: str) -> str:
    """What is left without capitals, spaces and punctuation, none of which can be heard."""
    plain = unicodedata.normalize("NFKC", phrase).casefold()
    return "".join(character for character in plain if unicodedata.category(character)[0] in "LMN")
