"""What the sentence reader sees of each word."""

from collections.abc import Container, Sequence
from functools import lru_cache

from digitline.answers.kinds import KINDS
from digitline.numbers.grammar import OTHER
from digitline.numbers.lexicon import NUMBER, Lexicon
from digitline.numbers.spelling import folded
from digitline.numbers.words import UNKNOWN, SaidWord

PHRASE = "<phrase>"
"""Stands for all the words of one of the user's phrases."""
_GROUPS = sorted({"fillers", "plurals", *(group for kind in KINDS.values() if kind.parts for group in kind.groups)})
_PARTS = {"plurals", *(group for kind in KINDS.values() for group in kind.parts)}
_PAUSES, _LENGTHS = (5, 18), (15, 30, 60)
"""In frames: the steps in which the reader sees a pause, and the length of speech that has no words."""


def describe(words: Sequence[SaidWord], expect: str, lexicon: Lexicon, known: Container[str]) -> list[tuple[str, ...]]:
    """A word that can be part of a value is only its classes, unless the reader knows it by name, as it knows "oh"."""
    has_roles, described = any(word.role for word in words), []
    for index, (text, role, start, end) in enumerate(words):
        classes, spelling, is_part = look_up(text, lexicon)
        own = [f"expect {expect}", *classes, *(() if is_part and spelling[0] not in known else spelling)]
        if has_roles:
            own.append(f"heard as {role.name.lower()}")
        if end and index:
            own.append(f"pause {sum(start - words[index - 1].end >= step for step in _PAUSES)}")
        if end and text == UNKNOWN:
            own.append(f"length {sum(end - start >= step for step in _LENGTHS)}")
        described.append(tuple(own))
    return described


@lru_cache(maxsize=8192)
def look_up(text: str, lexicon: Lexicon) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
    """The features of a word's classes and of its spelling, and whether it can be part of a value."""
    groups, label = [name for name, words in _groups(lexicon) if folded(text) in words], lexicon.number_word(text)
    if lexicon.is_number_word(text):
        term = lexicon.vocabulary.grammar.terms[label]
        groups += [NUMBER, "tens" if term.is_tens else f"{term.kind.name.lower()} word"]
    elif label != OTHER:
        groups.append("sound-alike")
    text = folded(text)
    starts = (f"begins {text[:size]}" for size in (3, 5) if len(text) >= size)
    ends = (f"ends {text[-size:]}" for size in (3, 4) if len(text) >= size)
    return tuple(f"class {group}" for group in groups), (text, *starts, *ends), not _PARTS.isdisjoint(groups)


@lru_cache(maxsize=64)
def _groups(lexicon: Lexicon) -> list[tuple[str, set[str]]]:
    return [(name, set(map(folded, lexicon.wording.group(name)))) for name in _GROUPS]
