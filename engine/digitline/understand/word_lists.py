"""Stands in for the sentence reader where a language has no sentences. It goes by the groups of the wording."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from digitline.answers.kind import Question
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import OTHER
from digitline.numbers.words import SaidWord
from digitline.understand.features import PHRASE
from digitline.understand.reader import Act, Opinion, Tag

_PHRASES = {"waits": Tag.WAIT, "idioms": Tag.TALK, "restarts": Tag.RESTART, "corrections": Tag.CORRECTION}
_ASIDES = {Kind.CORRECTION: Tag.CORRECTION, Kind.RESTART: Tag.RESTART}
_LONG = 3
"""So many words are a number wherever they stand."""


def by_word_lists(words: Sequence[SaidWord], question: Question) -> Opinion:
    tags, act = (
        ([Tag.TALK] * len(words), _act(words, question)) if question.kind.denial else (_tags(words, question), 0)
    )
    return Opinion(np.eye(len(Tag))[tags], np.eye(len(Act))[act])


def _tags(words: Sequence[SaidWord], question: Question) -> list[Tag]:
    kind, texts, found = question.kind, [word.text for word in words], list[Tag]()
    lexicon = question.lexicon.with_groups((*kind.groups, "hedges", "carriers") if not kind.from_search else ())
    classes = lexicon.classes(texts)

    def is_in(at: int, *groups: str) -> bool:
        return 0 <= at < len(texts) and any(texts[at] in lexicon.wording.group(group) for group in groups)

    def is_value(at: int) -> bool:
        if kind.from_search:
            sounds = bool(words[at].role) and not is_in(at, "partings")
            return sounds or lexicon.is_number_word(texts[at]) or is_in(at, "months", "ordinals", "cents")
        return classes[at] in kind.parts or classes[at] == "articles"

    if PHRASE in texts:
        is_denied = any(is_in(at, "denials", "negations") for at in range(texts.index(PHRASE)))
        return [Tag.DENIED if is_denied else Tag.ANSWER] * len(texts)
    while (at := len(found)) < len(texts):
        matches = ((tag, lexicon.wording.match(name, texts, at)) for name, tag in _PHRASES.items())
        is_part = (
            is_value(at) or classes[at] != OTHER or is_in(at, "date_links", "date_separators", "currencies", "points")
        )
        aside = lexicon.aside(texts, at)
        own = _ASIDES.get(lexicon.kind(aside[1]), Tag.ANSWER) if aside else Tag.ANSWER if is_part else Tag.TALK
        found += next(([tag] * match.length for tag, match in matches if match), [own])
    tags: list[Tag] = [Tag.TALK if tag == Tag.ANSWER else tag for tag in found]
    for tag, run in groupby(range(len(texts)), found.__getitem__):
        if tag == Tag.ANSWER and (places := list(filter(is_value, run))):
            before, after = places[0] - 1, places[-1] + 1
            opens = before < 0 or found[before] != Tag.TALK or is_in(before, "lead_ins")
            closes = after == len(texts) or found[after] != Tag.TALK or is_in(after, "closers")
            if kind.from_search:
                size = len(lexicon.spell([lexicon.number_word(texts[at]) for at in places]))
                size += (opens + closes) * (not is_in(after, "units"))
                role = Tag.ANSWER if size >= _LONG or is_in(before, "labels") else Tag.TALK
            else:
                role = Tag.ANSWER if opens and closes and "hedges" not in classes else Tag.ASKED
            tags[places[0] : after] = [Tag.DENIED if is_in(before, "denials") else role] * (after - places[0])
    return tags


def _act(words: Sequence[SaidWord], question: Question) -> Act:
    """The answer must come first. Any talk may follow a plain word, but "right" and its like count only alone."""
    used = "neither", "yes_no", "verdicts", "negations", "exclamations", "hedges", "carriers"
    terms = question.lexicon.with_groups(used).terms([word.text for word in words])
    groups = [term.group for term in terms if term.group not in ("exclamations", "carriers", "corrections")]
    values = {term.value for term in terms if term.group in ("yes_no", "verdicts")}
    if not values or "neither" in groups or not (groups[0] == "yes_no" or set(groups) <= {"verdicts", "negations"}):
        return Act.NEITHER
    if "negations" in groups and groups[0] != "yes_no":
        return Act.DISAGREES if values == {"yes"} else Act.OBJECTS
    if values == {"no"}:
        return Act.DISAGREES
    return Act.OBJECTS if len(values) > 1 or {"negations", "hedges"} & set(groups) else Act.AGREES
