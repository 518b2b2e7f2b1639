"""Stands in for the sentence reader in a language that has no sentences. It goes by the groups of the wording."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from digitline.answers.kind import Question
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import OTHER
from digitline.numbers.words import SaidWord
from digitline.understand.features import look_up
from digitline.understand.reader import Act, Opinion, Tag

_PHRASES = {"waits": Tag.WAIT, "idioms": Tag.TALK, "restarts": Tag.RESTART, "corrections": Tag.CORRECTION}
_ASIDES = {Kind.CORRECTION: Tag.CORRECTION, Kind.RESTART: Tag.RESTART}
_FOR_ACTS = "neither", "yes_no", "verdicts", "negations", "exclamations", "hedges", "carriers"
_LONG = 3
"""So many words are a number wherever they stand."""


def by_word_lists(words: Sequence[SaidWord], question: Question) -> Opinion:
    tags = [Tag.TALK] * len(words) if question.kind.denial else _tags(words, question)
    return Opinion(np.eye(len(Tag))[tags], np.eye(len(Act))[_act([word.text for word in words], question)])


def _tags(words: Sequence[SaidWord], question: Question) -> list[Tag]:
    lexicon, kind, texts = question.lexicon, question.kind, [word.text for word in words]
    classes, found = lexicon.classes(texts), list[Tag]()

    def is_in(index: int, *groups: str) -> bool:
        return 0 <= index < len(texts) and any(texts[index] in lexicon.wording.group(group) for group in groups)

    def is_value(index: int) -> bool:
        if kind.from_search:
            sounds = bool(words[index].role) and not is_in(index, "partings")
            return sounds or lexicon.is_number_word(texts[index]) or is_in(index, "months", "ordinals", "cents")
        return classes[index] in kind.parts

    while (at := len(found)) < len(texts):
        phrases = (
            [tag] * own.length for name, tag in _PHRASES.items() if (own := lexicon.wording.match(name, texts, at))
        )
        aside = lexicon.aside(texts, at)
        is_link = bool(aside or look_up(texts[at], lexicon)[0]) or classes[at] != OTHER
        own = _ASIDES.get(lexicon.kind(aside[1])) if aside else None
        found += next(phrases, [own or (Tag.ANSWER if is_link or is_value(at) else Tag.TALK)])
    tags = [Tag.TALK if tag == Tag.ANSWER else tag for tag in found]
    hedged = any(is_in(index, "hedges") for index in range(len(texts)))
    for tag, run in groupby(range(len(texts)), found.__getitem__):
        if tag == Tag.ANSWER and (places := list(filter(is_value, run))):
            before, after = places[0] - 1, places[-1] + 1
            opens = before < 0 or found[before] != Tag.TALK or is_in(before, "lead_ins", "carriers")
            closes = after == len(texts) or found[after] != Tag.TALK or is_in(after, "closers", "carriers")
            if not kind.from_search:
                role = Tag.ANSWER if opens and closes and not hedged else Tag.ASKED
            else:
                stands = not is_in(after, "units") and opens + closes + len(places) >= _LONG
                role = Tag.ANSWER if stands or len(places) >= _LONG or is_in(before, "labels") else Tag.TALK
            tags[places[0] : after] = [Tag.DENIED if is_in(before, "denials") else role] * (after - places[0])
    return tags


def _act(texts: Sequence[str], question: Question) -> Act:
    """The answer must come first. Any talk may follow a plain word, but "right" and its like count only alone."""
    terms = question.lexicon.with_groups(_FOR_ACTS).terms(texts)
    groups = [term.group for term in terms if term.group not in ("exclamations", "carriers", "corrections")]
    values = {term.value for term in terms if term.group in ("yes_no", "verdicts")}
    if not values or "neither" in groups or not (groups[0] == "yes_no" or set(groups) <= {"verdicts", "negations"}):
        return Act.NEITHER
    if "negations" in groups and groups[0] != "yes_no":
        return Act.DISAGREES if values == {"yes"} else Act.OBJECTS
    if values == {"no"}:
        return Act.DISAGREES
    return Act.OBJECTS if len(values) > 1 or {"negations", "hedges"} & set(groups) else Act.AGREES
