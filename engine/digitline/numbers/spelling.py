"""What can be told from the letters of a word, in any language."""

import unicodedata
from collections.abc import Mapping


def folded(word: str) -> str:
    """Without capitals and accents, which a transcript may or may not have."""
    return "".join(own for own in unicodedata.normalize("NFD", word.casefold()) if not unicodedata.combining(own))


def spelt_alike(one: str, other: str) -> bool:
    """Whether they begin alike, as June and July do, or differ in one letter, as "bee" and "pee" do."""
    return one[:2] == other[:2] or (len(one) == len(other) > 1 and sum(map(str.__ne__, one, other)) == 1)


def split_compound(word: str, parts: Mapping[str, str]) -> tuple[str, ...]:
    """The words for the parts that make up all of this word, with the longest part first. Empty if none do."""
    longest = max(map(len, parts), default=0)
    ends: dict[int, tuple[str, ...]] = {len(word): ()}
    for start in reversed(range(len(word))):
        for stop in range(start + 1, start + longest + 1):
            if stop in ends and word[start:stop] in parts:
                ends[start] = (parts[word[start:stop]], *ends[stop])
    return ends.get(0, ())
