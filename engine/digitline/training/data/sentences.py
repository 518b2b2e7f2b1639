"""The sentences that a reader learns from. docs/answers.md describes their files."""

import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from random import Random
from typing import NamedTuple

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.errors import DataError
from digitline.training.data.language import tokenise
from digitline.training.data.textfiles import read_text
from digitline.understand.reader import Act, Tag

_ROLES = {"": Tag.ANSWER, "old": Tag.TAKEN_BACK, "denied": Tag.DENIED, "asked": Tag.ASKED}
_MARKS = {"<<": Tag.RESTART, "<": Tag.CORRECTION, "[": Tag.WAIT}
_TEXT = r"[^{}<>\[\]]"
_PIECE = re.compile(rf"\{{{_TEXT}*\}}|<<{_TEXT}+>>|<{_TEXT}+>|\[{_TEXT}+\]|{_TEXT}+")
_SPAN = re.compile(r"\{\s*(?:(old|denied|asked)\s*(?::|(?=\})))?(.*)\}", re.IGNORECASE)
_LIST, _CHOICE = re.compile(r"\$(\w+)"), re.compile(r"\(([^()]*)\)")
_DEFINITION = re.compile(r"\$(\w+)\s*=(.*)")
_PLACE = re.compile(r"(?<!\w)_(?!\w)")
_DEEPEST = 20
_HELD_OUT, _STOCK_PHRASE = 5, 3
_OPEN = 1.0
"""Meanings that are this close in cost are equally usual."""
_PART = 2
"""So few words after a correction may mend only the end of an answer."""


class Piece(NamedTuple):
    """Some words that have one tag."""

    tag: Tag
    text: str


class Sentence(NamedTuple):
    """One line of a file, under one of its headings."""

    expects: tuple[str, ...]
    act: Act
    pieces: tuple[Piece, ...]
    """With no text, a piece stands for a value of the kind that is expected."""
    held_out: bool
    """True of one line in five. The reader does not learn from those, so they can test it and fit a confidence."""


class Said(NamedTuple):
    """A sentence with its slots filled. Commas show where the caller may pause."""

    expect: str
    act: Act
    pieces: tuple[Piece, ...]

    @property
    def text(self) -> str:
        text = " ".join(" ".join(piece.text for piece in self.pieces).split())
        return re.sub(r"( ?,)+", ",", text).strip(", ")

    def value(self, question: Question) -> str | None:
        """What the caller meant. It is empty for no answer, and None if the words have no one clear value."""
        own = [piece for piece in self.pieces if piece.tag == Tag.ANSWER]
        if not own:
            return {Act.AGREES: "yes", Act.DISAGREES: "no"}.get(self.act, "")
        if question.kind.from_search and any(piece.tag == Tag.ASKED for piece in self.pieces):
            return ""
        words = tokenise(" ".join(piece.text for piece in own))
        answers = question.kind.read(question.lexicon.terms(words), question)
        usual = [answer for answer in answers if answer.cost <= min(other.cost for other in answers) + _OPEN]
        is_whole = all(piece.tag != Tag.TAKEN_BACK for piece in self.pieces) or len(words) > _PART
        is_one = len(own) == 1 or (not question.kind.from_search and any(tag == Tag.WAIT for tag, _ in self.pieces))
        return usual[0].value if len(usual) == 1 and not usual[0].flaw and is_whole and is_one else None


class Sentences:
    """All the `.txt` files of one folder."""

    def __init__(self, folder: Path) -> None:
        self.lists: dict[str, list[str]] = {}
        self.all: list[Sentence] = []
        self._used: dict[str, str] = {}
        """Each list that is used, with the first place that uses it."""
        for path in sorted(path for path in folder.iterdir() if path.suffix.lower() == ".txt" and path.name[0] != "."):
            self._read(path)
        for name, place in self._used.items():
            if name not in self.lists:
                raise DataError(f"{place}: there is no list ${name}; add a line such as '${name} = this | that'")

    def fill(self, sentence: Sentence, rng: Random, expect: str | None = None) -> Said:
        expect = expect or rng.choice(sentence.expects)
        pieces = (Piece(tag, self._expand(text or f"${expect}", rng)) for tag, text in sentence.pieces)
        return Said(expect, sentence.act, tuple(pieces))

    def answers(self, question: Question, rng: Random, held_out: bool) -> Iterator[tuple[str, str]]:
        """An endless supply of what callers say to this question: the text, and its value."""
        expect = question.kind.name
        own = [sentence for sentence in self.all if expect in sentence.expects and sentence.held_out == held_out]
        shares = list(accumulate(sentence.expects.count(expect) / len(sentence.expects) for sentence in own))
        while own:
            said = self.fill(rng.choices(own, cum_weights=shares)[0], rng, expect)
            if (value := said.value(question)) is not None:
                yield said.text, value

    def _expand(self, text: str, rng: Random) -> str:
        for _ in range(_DEEPEST):
            while "(" in text:
                text = _CHOICE.sub(lambda found: rng.choice(found[1].split("|")), text)
            if not (last := _LIST.search(text)):
                return text
            text = _LIST.sub(lambda found: rng.choice(self.lists[found[1].lower()]), text)
        raise DataError(f"sentences: the list ${last and last[1]} never ends, because it holds itself")

    def _read(self, path: Path) -> None:
        headings: list[tuple[tuple[str, ...], Act, str]] = []
        after_heading = False
        for number, whole in enumerate(read_text(path).split("\n"), 1):
            line, place = whole.partition("#")[0].strip(), f"{path}:{number}"
            if not line:
                continue
            if any(map(str.isdecimal, _LIST.sub("", line))):
                raise DataError(f"{place}: write numbers as words, as a caller says them")
            for name in _LIST.findall(line):
                self._used.setdefault(name.lower(), place)
            if definition := _DEFINITION.fullmatch(line):
                if any(tag != Tag.TALK for tag, _ in pieces_of(definition[2], place)):
                    raise DataError(f"{place}: a list may hold only words, other lists and choices")
                self.lists.setdefault(definition[1].lower(), []).extend(_choices(definition[2]))
            elif line.startswith("=="):
                headings = [*headings * after_heading, _heading(line.lstrip("="), place)]
            elif not headings:
                raise DataError(f"{place}: a heading such as '== digits' must come before the first sentence")
            else:
                for expects, act, frame in headings:
                    pieces = pieces_of(line.join(_PLACE.split(frame)), place)
                    for expect in expects if not all(text for _, text in pieces) else ():
                        self._used.setdefault(expect, place)
                    self.all.append(Sentence(expects, act, pieces, is_held_out(line)))
            after_heading = line.startswith("==")


def is_held_out(line: str) -> bool:
    """The shortest lines are a language's stock phrases, such as "of course not". A reader must know them all."""
    plain = unicodedata.normalize("NFKC", line).replace("\u2019", "'")
    return len(line.split()) > _STOCK_PHRASE and zlib.crc32(plain.encode()) % _HELD_OUT == 0


def _heading(text: str, place: str) -> tuple[tuple[str, ...], Act, str]:
    names, _, frame = text.partition(":")
    acts, kinds = {act.name.lower(): act for act in Act}, list(KINDS)
    words = names.lower().replace(",", " ").split()
    expects = tuple(word for word in words if word not in acts)
    if not expects or set(expects) - set(kinds):
        raise DataError(f"{place}: a heading names some of {', '.join(kinds)}, and may add one of {', '.join(acts)}")
    if frame.strip() and not _PLACE.search(frame):
        raise DataError(f"{place}: after the colon, a heading needs a '_' where its sentences go")
    return expects, next((acts[word] for word in words if word in acts), Act.NEITHER), frame.strip() or "_"


def pieces_of(text: str, place: str) -> tuple[Piece, ...]:
    found: Sequence[str] = _PIECE.findall(text)
    pieces = []
    for own in found:
        if span := _SPAN.fullmatch(own):
            pieces.append(Piece(_ROLES[(span[1] or "").lower()], span[2].strip()))
        elif own.strip():
            tag = next((tag for mark, tag in _MARKS.items() if own.startswith(mark)), Tag.TALK)
            pieces.append(Piece(tag, own.strip("<>[]")))
    if "".join(found) != text or not all(map(_is_balanced, found)):
        raise DataError(f"{place}: a bracket is not closed, or stands inside another kind of bracket")
    return tuple(pieces)


def _is_balanced(text: str) -> bool:
    while (rest := _CHOICE.sub("", text)) != text:
        text = rest
    return not {"(", ")"} & set(text)


def _choices(text: str) -> Iterator[str]:
    """Split at each bar that is not inside brackets."""
    depth = start = 0
    for at, letter in enumerate(f"{text}|"):
        depth += (letter == "(") - (letter == ")")
        if letter == "|" and not depth:
            yield text[start:at].strip()
            start = at + 1
