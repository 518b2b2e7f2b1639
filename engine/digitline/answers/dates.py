"""A date: "March third nineteen eighty four", "the ninth of May, sixty two", "oh three twelve eighty four"."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import combinations, pairwise, product
from typing import TypeVar

from digitline.answers.kind import Answer, AnswerKind, Question, by_digits
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import JOINER, NUMBER, Lexicon, Term

MONTHS, LINKS, _ORDINALS = "months", "date_links", "ordinals"
_ENDINGS, _DAY_FIRST = "ordinal_endings", "day_first"
_PARTS = NUMBER, MONTHS, _ORDINALS
_SPLIT_SUM = 4.5
"""The cost of reading "twenty three" as the end of one field and the start of the next."""
_MOST_TERMS = 14
_YEARS_BACK, _YEARS_AHEAD = 150, 50

_T = TypeVar("_T")
_Field = Sequence[Term]
_Written = tuple[str, str, str, float]
"""The digits of a year, a month and a day, and their cost."""


def read(said: Sequence[Term], question: Question) -> list[Answer]:
    lexicon = question.lexicon
    terms = lexicon.without_repeats([term._replace(group=LINKS) if term.group == _ENDINGS else term for term in said])
    if not terms or len(terms) > _MOST_TERMS or any(term.group not in (*_PARTS, JOINER, LINKS) for term in terms):
        return []
    named = any(term.group == MONTHS for term in terms)
    usual: list[_Written] = []
    year_first: list[_Written] = []
    for (first, second, third), link, cost in _in_three(terms, lexicon):
        if named:
            orders = [(first, second)] if first[0].group == MONTHS else [(second, first)]
        elif first[-1].group == _ORDINALS or link in lexicon.wording.group(_DAY_FIRST):  # "the third of the twelfth"
            orders = [(second, first)]
        elif second[-1].group == _ORDINALS and not question.date_order:
            orders = [(first, second)]
        else:
            orders = _orders(first, second, question)
        for month, day in orders:
            usual += _written(third, month, day, cost, lexicon)
        month, day = (third, second) if third[0].group == MONTHS else (second, third)
        year_first += [own for own in _written(first, month, day, cost, lexicon) if len(own[0]) == 4]
    answers = _dates(usual, question)
    if not any(answer.value and answer.cost < _SPLIT_SUM for answer in answers):
        answers = [own for own in _dates(year_first, question) if own.value] or answers
    # "March nineteen eighty four" may be the 19th, and may lack its day.
    opening, *rest = [term for term in terms if term.group != LINKS] or terms
    lacks_day = opening.group == MONTHS and any(
        len(digits) == 4 and not cost and _is_near(int(digits), question.today)
        for digits, cost in lexicon.digits(rest).items()
    )
    return [*answers, Answer("", 0.0, "too_short")] if lacks_day or (named and not answers) else answers


def read_keys(keys: str, question: Question) -> list[Answer]:
    if len(keys) not in (6, 8):
        return [Answer("", 0.0, "too_long" if len(keys) > 8 else "too_short")]
    written = [(keys[4:], month, day, 0.0) for month, day in _orders(keys[:2], keys[2:4], question)]
    return _dates(written, question) or [Answer("", 0.0, "no_such_date")]


def _orders(first: _T, second: _T, question: Question) -> list[tuple[_T, _T]]:
    """Which is the month, and which the day."""
    both = {"mdy": (first, second), "dmy": (second, first)}
    return [both[question.date_order]] if question.date_order else list(both.values())


def _in_three(terms: Sequence[Term], lexicon: Lexicon) -> Iterator[tuple[list[_Field], str, float]]:
    """Each way to cut the terms into three fields, with the link after the first, and its cost. A link forces a cut."""
    words = [term for term in terms if term.group != LINKS]
    links = {sum(t.group != LINKS for t in terms[:at]): own.text for at, own in enumerate(terms) if own.group == LINKS}
    for cuts in combinations(range(1, len(words)), 2):
        if links.keys() <= {0, *cuts}:
            fields: list[_Field] = [words[start:stop] for start, stop in pairwise([0, *cuts, len(words)])]
            splits = sum(_splits_a_sum(words, cut, lexicon) for cut in cuts if cut not in links)
            yield fields, links.get(cuts[0], ""), _SPLIT_SUM * splits


def _splits_a_sum(words: _Field, cut: int, lexicon: Lexicon) -> bool:
    """A year may begin or end with its thousands, so "thirty, two thousand one" splits none."""
    has_multiplier = any(lexicon.is_a(term, Kind.MULTIPLIER) for term in words[cut - 1 : cut + 2])
    return not has_multiplier and lexicon.whole(words[cut - 1 : cut + 1]) is not None


def _written(year: _Field, month: _Field, day: _Field, cost: float, lexicon: Lexicon) -> list[_Written]:
    if day[0].group == MONTHS or len(month) > 2 or len(day) > 3:
        return []
    return [
        (y, m, d, cost + y_cost + m_cost + d_cost)
        for (m, m_cost), (d, d_cost) in product(_small(month, lexicon).items(), _small(day, lexicon).items())
        for y, y_cost in lexicon.digits(year).items()
        if len(y) in (2, 4)
    ]


def _small(field: _Field, lexicon: Lexicon) -> dict[str, float]:
    """The digits of a month or a day, as a name, an ordinal or a number."""
    last = field[-1]
    if last.group in (MONTHS, _ORDINALS) and len(field) == 1:
        return {last.value: 0.0}
    if last.group == _ORDINALS and len(field) == 2 and int(last.value) < 10:
        tens = lexicon.number(field[0])
        return {str(tens.value + int(last.value)): 0.0} if tens and (tens.is_tens or not tens.value) else {}
    return {digits: cost for digits, cost in lexicon.digits(field).items() if len(digits) <= 2}


def _dates(written: Sequence[_Written], question: Question) -> list[Answer]:
    """The dates that exist. One that does not is given too, if it is what the words most likely say."""
    costs: dict[str, float] = {}
    for year, month, day, cost in sorted(written, key=lambda own: own[-1]):
        ending = f"-{month:0>2}-{day:0>2}"
        number = _with_century(int(year), ending, question) if len(year) == 2 else int(year)
        if _is_near(number, question.today):
            costs.setdefault(_tidy(f"{number}{ending}") or "", cost)
    if any(value and cost <= costs.get("", 0) for value, cost in costs.items()):
        costs.pop("", None)
    return [Answer(value, cost, None if value else "no_such_date") for value, cost in costs.items()]


def _with_century(year: int, ending: str, question: Question) -> int:
    """The latest that is not in the future, unless the bounds allow only the future."""
    year += question.today.year // 100 * 100
    if f"{year}{ending}" <= question.today.isoformat():
        return year
    bounds = question.constraint.bounds
    return year if bounds and bounds.hold(f"{year}{ending}") > bounds.hold(f"{year - 100}{ending}") else year - 100


def _is_near(year: int, today: date) -> bool:
    return -_YEARS_BACK <= year - today.year <= _YEARS_AHEAD


def _tidy(text: str) -> str | None:
    try:
        return date.fromisoformat(text).isoformat() if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text) else None
    except ValueError:
        return None


KIND = AnswerKind(
    name="date",
    groups=(MONTHS, _ORDINALS, LINKS, _ENDINGS),
    needs=(MONTHS,),
    parts=_PARTS,
    read=read,
    read_keys=read_keys,
    full_keys=".{8,}",
    tidy=_tidy,
    example="1984-03-23",
    silence_ms=1500,
    rank=by_digits,
)
