"""An amount of money: "twenty three dollars and fifty cents", "twenty three pounds fifty", "a hundred and five"."""

import re
from collections.abc import Sequence

from digitline.answers.kind import Answer, AnswerKind, Question, by_digits
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import JOINER, NUMBER, Lexicon, Term

_MAJOR, _MINOR, _POINT = "currencies", "cents", "points"
_MOST_DIGITS = 10
_MOST_TERMS = 24


def read(terms: Sequence[Term], question: Question) -> list[Answer]:
    if len(terms) > _MOST_TERMS:
        return []
    return [Answer(_write(total)) for total in dict.fromkeys(_totals(terms, question.lexicon))]


def _totals(terms: Sequence[Term], lexicon: Lexicon) -> list[int]:
    """In cents."""
    marks = [(index, term.group) for index, term in enumerate(terms) if term.group in (_MAJOR, _MINOR, _POINT)]
    shape, at = [group for _, group in marks], marks[0][0] if marks else len(terms)
    head, tail = terms[:at], terms[at + 1 :]
    if len(marks) == 2:
        if marks[1][0] < len(terms) - 1:
            return []
        tail = tail[:-1]
    if shape in ([_POINT], [_POINT, _MAJOR]):
        fractions = [digits.ljust(2, "0") for digits in _plainly(tail, lexicon) if len(digits) <= 2]
        return [100 * units + int(own) for units in (_units(head, lexicon) if head else [0]) for own in fractions]
    if shape in ([_MAJOR], [_MAJOR, _MINOR]) and tail:
        return [100 * units + cents for units in _units(head, lexicon) for cents in _cents(tail, lexicon)]
    if shape == [_MINOR] and not tail:
        whole = lexicon.whole(head)
        if whole is not None and whole < 100:
            return [whole]
        return _in_two_parts(head, lexicon) + ([] if whole is None else [whole])  # "a hundred and five cents"
    if shape in ([], [_MAJOR]):
        whole = lexicon.whole(head)
        if whole is not None:
            return [100 * whole]
        one_by_one = all(lexicon.is_a(term, Kind.DIGIT) for term in head)
        # "Twenty three fifty" is 23.50 or 2350.
        both = [int(digits) for digits in _plainly(head, lexicon) if len(digits) > 2 and not (one_by_one and shape)]
        return [*(_in_two_parts(head, lexicon) or both if both else []), *(100 * own for own in _units(head, lexicon))]
    return []


def _plainly(terms: Sequence[Term], lexicon: Lexicon) -> list[str]:
    return [digits for digits, cost in lexicon.digits(terms).items() if not cost and len(digits) <= _MOST_DIGITS]


def _units(terms: Sequence[Term], lexicon: Lexicon) -> list[int]:
    whole = lexicon.whole(terms)
    return [int(digits) for digits in _plainly(terms, lexicon)] if whole is None else [whole]


def _cents(terms: Sequence[Term], lexicon: Lexicon) -> list[int]:
    own = terms[1:] if terms and terms[0].group == JOINER else terms
    return [int(digits) for digits in _plainly(own, lexicon) if len(digits) <= 2]


def _in_two_parts(terms: Sequence[Term], lexicon: Lexicon) -> list[int]:
    """Units and cents with no currency between them."""
    return [
        100 * units + cents
        for cut in range(1, len(terms))
        if (units := lexicon.whole(terms[:cut])) is not None
        and (lexicon.is_a(terms[cut - 1], Kind.MULTIPLIER) or not lexicon.add_up(terms[cut - 1], terms[cut]))
        for cents in _cents(terms[cut:], lexicon)
    ]


def read_keys(keys: str, question: Question) -> list[Answer]:
    value = _tidy(keys.replace("*", "."))
    return [Answer(value)] if value else [Answer("", 0.0, "too_long")] if re.fullmatch(r"\d+\*?\d*", keys) else []


def _tidy(text: str) -> str | None:
    found = re.fullmatch(rf"(?=.*[0-9])([0-9]{{0,{_MOST_DIGITS}}})(?:\.([0-9]{{0,2}}))?", text)
    return _write(int(found[1] + (found[2] or "").ljust(2, "0"))) if found else None


def _write(cents: int) -> str:
    return f"{cents // 100}.{cents % 100:02}"


KIND = AnswerKind(
    name="amount",
    groups=(_MAJOR, _MINOR, _POINT),
    needs=(_MAJOR,),
    parts=(NUMBER, _MAJOR, _MINOR, _POINT),
    read=read,
    read_keys=read_keys,
    full_keys=r".*\*..+",
    tidy=_tidy,
    example="23.50",
    silence_ms=1500,
    star_is_a_key=True,
    rank=by_digits,
)
