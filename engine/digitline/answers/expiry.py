"""A card's expiry date: "March twenty thirty one", "oh three thirty one", "twenty thirty one, March"."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby

from digitline.answers.dates import LINKS, MONTHS
from digitline.answers.kind import Answer, AnswerKind, Question, by_digits
from digitline.numbers.lexicon import JOINER, NUMBER, Lexicon, Term

_YEARS_BACK, _YEARS_AHEAD = 10, 25
_ODD_YEAR = 2.0
"""The cost of a year outside those. It settles "thirteen" against "thirty", and never overrules clear audio."""


def read(said: Sequence[Term], question: Question) -> list[Answer]:
    terms = question.lexicon.without_repeats(said) or []
    if [term.group for term in terms if term.group != LINKS] == [MONTHS]:
        return [Answer("", 0.0, "too_short")]
    found: dict[str, Answer] = {}
    for month, year, cost in sorted(_months_and_years(terms, question.lexicon), key=lambda own: own[-1]):
        if len(month) <= 2 and len(year) in (2, 4):
            answer = _expiry(month, year, cost, question.today)
            found.setdefault(answer.value, answer)
    if any(value and own.cost <= found.get("", own).cost for value, own in found.items()):
        found.pop("", None)
    return list(found.values())


def _months_and_years(terms: Sequence[Term], lexicon: Lexicon) -> Iterator[tuple[str, str, float]]:
    """Their digits, and the cost. A year that comes first must have four digits, or it might be a day."""
    fields = [list(own) for _, own in groupby(terms, lambda term: term.group if term.group != JOINER else NUMBER)]
    fields = [field for field in fields if field[0].group != LINKS]
    if len(fields) == 1:
        for digits in (digits for digits, cost in lexicon.digits(fields[0]).items() if not cost):
            cut = 2 - len(digits) % 2  # "thirty one" is not 3 and 01
            yield digits[:cut], digits[cut:], 0.0
            if len(digits) > 4:
                yield digits[4:], digits[:4], 0.0
    elif len(fields) == 2 and terms[-1].group != LINKS:
        for month, year in fields, fields[::-1]:
            months = {month[0].value: 0.0} if [term.group for term in month] == [MONTHS] else lexicon.digits(month)
            years = {own: cost for own, cost in lexicon.digits(year).items() if year is fields[1] or len(own) == 4}
            yield from ((m, y, months[m] + years[y]) for m in months for y in years)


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
