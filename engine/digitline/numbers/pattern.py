"""Regular expressions over digits, or over the letters and digits of a code, as position automata.

Python's `re` cannot say whether a match could go on, and it backtracks. Here each digit in the pattern is a position, a
state is a set of positions in one integer, and matching takes one step per digit whatever the pattern.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from digitline.errors import OptionError

MAX_CHARACTERS = 1000
MAX_POSITIONS = 1000
_MAX_DEPTH = 30
_MAX_WORK = 5000
DIGITS = "0123456789"
_COUNT = re.compile(r"[*+?]|\{(?:([0-9]+)|([0-9]*),([0-9]*))\}")
_DIGIT_SET = re.compile(r"[0-9.]|\\d|\[\^?(?:[0-9](?:-[0-9])?|\\d)+\]")
_SYMBOL_SET = re.compile(r"[0-9A-Za-z.]|\\[dDw]|\[\^?(?:[0-9A-Za-z](?:-[0-9A-Za-z])?|\\[dDw])+\]")
_ANCHOR = re.compile(r"[$^]|\\[AZ]")


@dataclass(frozen=True)
class _Repeat:
    part: "_Tree"
    least: int
    most: int | None


_Tree = str | _Repeat | list[list["_Tree"]]
"""A set of digits, a repetition, or alternatives that are each a sequence."""
_Piece = tuple[bool, int, int]
"""Whether it matches nothing at all, the positions it can begin with, and those it can end with."""


class Pattern:
    """Position 0 is the start."""

    def __init__(self, text: str, alphabet: str = DIGITS) -> None:
        """Any letters in `alphabet` are capitals. The pattern may have them in either case."""
        if len(text) > MAX_CHARACTERS:
            raise OptionError(f"pattern: longer than {MAX_CHARACTERS} characters")
        self._follow = [0]
        self._with_digit = dict.fromkeys(alphabet, 0)
        self._work = 0
        empty, first, last = self._build(_Parser(text, alphabet).parse())
        self._follow[0] = first
        self._final = last | empty
        if not first:
            raise OptionError("pattern: it matches no digits")
        self._successors = lru_cache(256)(self._compute_successors)

    def state_after(self, digits: str) -> int:
        state = 1
        for digit in digits:
            state = self._successors(state) & self._with_digit[digit]
            if not state:
                break
        return state

    def accepts(self, state: int) -> bool:
        return bool(state & self._final)

    def further_lengths(self, state: int, most: int) -> Iterator[int]:
        """Each number of digits, from 1 to `most`, that could be added to reach a match."""
        for count in range(1, most + 1):
            state = self._successors(state)
            if not state:
                return
            if self.accepts(state):
                yield count

    def _compute_successors(self, state: int) -> int:
        successors = 0
        for position in _members(state):
            successors |= self._follow[position]
        return successors

    def _build(self, tree: _Tree) -> _Piece:
        self._spend(1)
        if isinstance(tree, str):
            position = 1 << len(self._follow)
            self._follow.append(0)
            for digit in tree:
                self._with_digit[digit] |= position
            return False, position, position
        if isinstance(tree, _Repeat):
            whole: _Piece = (True, 0, 0)
            for copy in range(max(tree.least, 1) if tree.most is None else tree.most):
                empty, first, last = self._build(tree.part)
                if tree.most is None and copy >= tree.least - 1:
                    self._link(last, first)
                whole = self._join(whole, (empty or copy >= tree.least, first, last))
            return whole
        either: _Piece = (False, 0, 0)
        for sequence in tree:
            whole = (True, 0, 0)
            for part in sequence:
                whole = self._join(whole, self._build(part))
            either = (either[0] or whole[0], either[1] | whole[1], either[2] | whole[2])
        return either

    def _join(self, left: _Piece, right: _Piece) -> _Piece:
        self._link(left[2], right[1])
        return left[0] and right[0], left[1] | (right[1] if left[0] else 0), right[2] | (left[2] if right[0] else 0)

    def _link(self, sources: int, targets: int) -> None:
        self._spend(sources.bit_count() // 8)
        for position in _members(sources):
            self._follow[position] |= targets

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MAX_WORK or len(self._follow) > MAX_POSITIONS + 1:
            raise OptionError(
                f"pattern: too large; written out, it may have {MAX_POSITIONS} digits, few of them optional"
            )


def _members(positions: int) -> Iterator[int]:
    while positions:
        highest = positions.bit_length() - 1
        yield highest
        positions ^= 1 << highest


class _Parser:
    def __init__(self, text: str, alphabet: str) -> None:
        self._text, self._at, self._alphabet = text, 0, alphabet

    def parse(self) -> _Tree:
        tree = self._alternatives(0)
        if self._at < len(self._text):
            raise self._fault("this bracket was never opened")
        return tree

    def _alternatives(self, depth: int) -> _Tree:
        options: list[list[_Tree]] = [[]]
        while self._at < len(self._text) and self._text[self._at] != ")":
            if self._take("|"):
                options.append([])
            elif anchor := self._match(_ANCHOR):  # the whole number has to match in any case
                opens = anchor[0] in ("^", "\\A")
                if options[-1] if opens else self._text[self._at : self._at + 1] not in "|)":
                    raise self._fault("an anchor can only stand at either end")
            else:
                options[-1].append(self._repeated(self._atom(depth)))
        return options

    def _atom(self, depth: int) -> _Tree:
        if self._take("(?:") or self._take("("):
            if depth == _MAX_DEPTH:
                raise self._fault("brackets are nested too deeply")
            inside = self._alternatives(depth + 1)
            if not self._take(")"):
                raise self._fault("a bracket is not closed")
            return inside
        only_digits = self._alphabet == DIGITS
        if found := self._match(_DIGIT_SET if only_digits else _SYMBOL_SET):
            try:
                digits = "".join(re.findall(found[0], self._alphabet, re.IGNORECASE))
            except re.error:
                digits = ""
            if not digits:
                raise self._fault("this set holds no digit" + ("" if only_digits else " or letter"))
            return digits
        raise self._fault(rf"expected a digit, {'' if only_digits else 'a letter, '}\d, ., [...], (...) or |")

    def _repeated(self, part: _Tree) -> _Tree:
        count = self._match(_COUNT)
        if not count:
            return part
        self._take("?")  # laziness does not change what matches
        if count[0] in "*+?":
            return _Repeat(part, int(count[0] == "+"), 1 if count[0] == "?" else None)
        least, most = int(count[1] or count[2] or 0), count[1] or count[3]
        if most and int(most) < least:
            raise self._fault("the counts are in the wrong order")
        return _Repeat(part, least, int(most) if most else None)

    def _take(self, text: str) -> bool:
        found = self._text.startswith(text, self._at)
        self._at += found * len(text)
        return found

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found

    def _fault(self, cause: str) -> OptionError:
        return OptionError(f"pattern: {cause}, at character {self._at + 1}")
