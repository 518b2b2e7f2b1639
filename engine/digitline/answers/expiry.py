"""A card's expiry date: "March twenty thirty one", "oh three thirty one", "three slash thirty one"."""

import re
from collections.abc import Sequence
from datetime import date

from digitline.answers.dates import LINKS, MONTHS
from digitline.answers.kind import Answer, AnswerKind, Question, by_digits
from digitline.numbers.lexicon import NUMBER, Term

_YEARS_BACK, _YEARS_AHEAD = 10, 25
_ODD_YEAR = 2.0
"""The cost of a year outside those. It settles "thirteen" against "thirty", and never overrules clear audio."""


def read(said: Sequence[Term], question: Question) -> list[Answer]:
    lexicon, terms = question.lexicon, question.lexicon.without_repeats(said)
    if not terms:
        return []
    links = [index for index, term in enumerate(terms) if term.group == LINKS]
    written: list[tuple[str, str, float]] = []
    if terms[0].group == MONTHS or links:
        month, year = (terms[: links[0]], terms[links[-1] + 1 :]) if links else (terms[:1], terms[1:])
        if len(month) + len(links) + len(year) < len(terms):
            return []
        months = {month[0].value: 0.0} if [term.group for term in month] == [MONTHS] else lexicon.digits(month)
        written = [(m, y, a + b) for m, a in months.items() for y, b in lexicon.digits(year).items()]
    else:
        for digits, cost in lexicon.digits(terms).items():
            cut = 2 - len(digits) % 2
            written += [] if cost else [(digits[:cut], digits[cut:], cost)]  # "thirty one" is not 3 and 01
    found = {}
    for month_digits, year_digits, cost in sorted(written, key=lambda own: -own[-1]):
        if len(month_digits) <= 2 and len(year_digits) in (2, 4):
            answer = _expiry(month_digits, year_digits, cost, question.today)
            found[answer.value] = answer
    return list(found.values()) or ([Answer("", 0.0, "too_short")] if [t.group for t in terms] == [MONTHS] else [])


def read_keys(keys: str, question: Question) -> list[Answer]:
    if len(keys) != 4:
        return [Answer("", 0.0, "too_long" if len(keys) > 4 else "too_short")]
    return [_expiry(keys[:2], keys[2:], 0.0, question.today)]


def _expiry(month: str, year: str, cost: float, today: date) -> Answer:
    """A card that has expired is still an answer: the call flow should say so, and not ask again."""
    century = today.year // 100 * 100
    number = int(year) if len(year) == 4 else century + int(year)
    if not (1 <= int(month) <= 12 and century <= number < century + 100):
        return Answer("", cost, "no_such_date")
    odd = not -_YEARS_BACK <= number - today.year <= _YEARS_AHEAD
    return Answer(f"{number}-{month:0>2}", cost + _ODD_YEAR * odd)


KIND = AnswerKind(
    name="expiry",
    groups=(MONTHS, LINKS),
    needs=(MONTHS,),
    parts=(NUMBER, MONTHS),
    read=read,
    read_keys=read_keys,
    full_keys=".{4,}",
    tidy=lambda text: text if re.fullmatch("[0-9]{4}-(0[1-9]|1[0-2])", text) else None,
    example="2031-03",
    silence_ms=1200,
    rank=by_digits,
)
