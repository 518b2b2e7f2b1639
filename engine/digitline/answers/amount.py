"""An amount of money: "twenty three dollars and fifty cents", "a buck fifty", "two and a half thousand".

Each rule takes all of its words or gives nothing, and the digits of two sums are never written side by side.
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, takewhile

from digitline.answers.kind import Answer, AnswerKind, Question, by_digits
from digitline.numbers import grammar
from digitline.numbers.grammar import Kind
from digitline.numbers.lexicon import JOINER, NUMBER, Lexicon, Term

_MAJOR, _MINOR, _POINT, _FRACTION, _SLANG = "currencies", "cents", "points", "fractions", "money_slang"
_ARTICLE, _OF, _WITH = "articles", "amount_links", "cent_joiners"
_HUNDRED = grammar.Term(Kind.MULTIPLIER, 100, room=100)
_MOST_DIGITS = 10
_MOST_TERMS = 24

_Terms = Sequence[Term]


def read(said: _Terms, question: Question) -> list[Answer]:
    terms = _in_plain_words(said, question.lexicon) if 0 < len(said) <= _MOST_TERMS else None
    totals = _amounts(terms, question.lexicon) if terms else []
    if any(100 * total % 1 or total >= 10**_MOST_DIGITS for total in totals):
        return []
    return [Answer(_write(int(100 * total))) for total in dict.fromkeys(totals)]


def _in_plain_words(said: _Terms, lexicon: Lexicon) -> _Terms | None:
    """With "a grand" as "one thousand". In "a fifty dollar payment", the article counts nothing."""
    terms = [own for term in said for own in _respelled(term, _SLANG, lexicon)]
    if (
        not terms
        or terms[-1].group == _ARTICLE
        or (said[0].group == _SLANG and lexicon.is_a(terms[0], Kind.MULTIPLIER))
    ):
        return None  # with no count before it, "grand" is only a word
    if terms[0].group == _ARTICLE and terms[1].group == NUMBER and not lexicon.is_a(terms[1], Kind.MULTIPLIER):
        del terms[0]
    if any(one.group in (NUMBER, _ARTICLE) and other.group == _ARTICLE for one, other in pairwise(terms)):
        return None  # "twenty a pound"
    return lexicon.without_repeats([own for term in terms for own in _respelled(term, _ARTICLE, lexicon)])


def _respelled(term: Term, group: str, lexicon: Lexicon) -> _Terms:
    return lexicon.terms(term.value.split()) if term.group == group else [term]


def _amounts(terms: _Terms, lexicon: Lexicon) -> Sequence[Fraction | int]:
    head, currency, tail = _cut_at(_MAJOR, terms)
    if not head:  # "rupees five hundred". A smaller number may be the cents of an answer whose start was lost.
        return [units for units in _sums(tail, lexicon) if units >= 100]
    if currency and head[-1].group == _OF:  # "un millón de pesos"
        head = head[:-1]
    if tail:
        return [units + cents for units in _units(head, lexicon) for cents in _cents(tail, lexicon, marked=True)]
    if not currency and head[-1].group == _MINOR:  # "a hundred and five cents" has two meanings
        whole = lexicon.whole(head[:-1])
        alone = [] if whole is None else [Fraction(whole, 100)]
        return alone if alone and alone[0] < 1 else [*_in_two_parts(head, lexicon), *alone]
    if (whole := lexicon.whole(head)) is not None:
        return [whole]
    groups, units = {term.group for term in head}, _units(head, lexicon)
    if _FRACTION in groups:
        return _with_a_fraction(head, lexicon, currency)
    if _POINT in groups:
        return _with_a_point(head, lexicon)
    if all(lexicon.is_a(term, Kind.DIGIT) for term in head):  # "one two five" is 1.25 or 125
        return [*(Fraction(own, 100) for own in units if len(head) > 2 and not currency), *units]
    if currency and not units and _WITH not in groups:  # "a hundred and fifty, sixty dollars" is two sums
        return []
    return [*_in_two_parts(head, lexicon), *units]  # "sixty three fifteen" is 63.15 or 6315


def _cut_at(group: str, terms: _Terms) -> tuple[_Terms, Term | None, _Terms]:
    at = next((at for at, term in enumerate(terms) if term.group == group), None)
    return (terms, None, []) if at is None else (terms[:at], terms[at], terms[at + 1 :])


def _sums(terms: _Terms, lexicon: Lexicon) -> list[int]:
    """One sum. Its "hundred" may be unsaid before two digits, as in "six thousand nine fifty" and "two oh five"."""
    if (whole := lexicon.whole(terms)) is not None:
        return [whole]
    found = []
    for cut in range(1, len(terms)):
        number, rest = lexicon.number(terms[cut]), terms[cut:]
        if number and not number.value and len(rest) > 1 and lexicon.is_a(rest[1], Kind.DIGIT):
            found.append(lexicon.whole([*terms[:cut], _HUNDRED, *rest[1:]]))
        elif number and number.kind == Kind.NUMBER:
            found.append(lexicon.whole([*terms[:cut], _HUNDRED, *rest]))
    return [whole for whole in found if whole]


def _units(terms: _Terms, lexicon: Lexicon) -> list[int]:
    one_by_one = all(lexicon.is_a(term, Kind.DIGIT) for term in terms)
    return list(map(int, lexicon.digits(terms))) if one_by_one else _sums(terms, lexicon)


def _decimals(terms: _Terms, lexicon: Lexicon, most: int) -> list[str]:
    return [digits for digits, cost in lexicon.digits(terms).items() if not cost and len(digits) <= most]


def _cents(terms: _Terms, lexicon: Lexicon, marked: bool) -> list[Fraction]:
    """They need two digits, unless a word such as a currency shows where they begin."""
    link = terms[0].group if terms[0].group in (JOINER, _WITH, _POINT) else None
    named = terms[-1].group == _MINOR
    own = terms[bool(link) : len(terms) - named]
    if marked and link and not named and (part := _fraction(own, lexicon)):  # "a dollar and a half"
        return [part]
    if link == JOINER and not (marked or named):
        return []
    least = 1 if link != _POINT and (marked or link) else 2
    return [Fraction(int(digits), 100) for digits in _decimals(own, lexicon, 2) if len(digits) >= least]


def _in_two_parts(terms: _Terms, lexicon: Lexicon) -> list[Fraction]:
    """Units and cents with no currency between them. "Oh, fifty" and "two hundred oh five" have no cents."""
    return [
        units + cents
        for cut in range(1, len(terms))
        if lexicon.is_a(terms[cut - 1], Kind.MULTIPLIER) or not lexicon.whole(terms[cut - 1 : cut + 1])
        for cents in _cents(terms[cut:], lexicon, marked=False)
        for units in _sums(terms[:cut], lexicon)
        if units % 100 or {terms[cut].group, terms[-1].group} != {NUMBER}
    ]


def _scale(terms: _Terms, lexicon: Lexicon) -> tuple[_Terms, int]:
    """The words before the multipliers at the end, and what those multiply by."""
    cut = len(terms) - len(list(takewhile(lambda term: lexicon.is_a(term, Kind.MULTIPLIER), reversed(terms))))
    scale = lexicon.whole(terms[cut:])
    return (terms[:cut], scale) if scale else (terms, 1)


def _with_a_point(terms: _Terms, lexicon: Lexicon) -> list[Fraction]:
    head, _, tail = _cut_at(_POINT, terms)
    tail, scale = _scale(tail, lexicon)
    return [
        Fraction(f"{units}.{digits}") * scale
        for units in (_units(head, lexicon) if head else [0])
        for digits in _decimals(tail, lexicon, 2 if scale == 1 else 3)
        if scale == 1 or units < scale
    ]


def _fraction(terms: _Terms, lexicon: Lexicon) -> Fraction | None:
    """Such as "half" or "three quarters"."""
    count = lexicon.whole(terms[:-1]) if len(terms) > 1 else 1
    if not (count and terms and terms[-1].group == _FRACTION) or count >= int(terms[-1].value):
        return None
    return Fraction(count, int(terms[-1].value))


def _with_a_fraction(terms: _Terms, lexicon: Lexicon, currency: Term | None) -> list[Fraction]:
    """It is a part of the unit after it ("half a million"), or else of the one before it ("a million and a half")."""
    head, fraction, tail = _cut_at(_FRACTION, terms)
    links, scale = _scale(tail[1:] if tail and tail[0].group == _OF else tail, lexicon)
    cut = max((at for at, term in enumerate(head) if term.group == JOINER), default=-1)
    part = _fraction([*head[cut + 1 :], fraction] if fraction else [], lexicon)
    if not part or (links and lexicon.whole(links) != 1) or (scale == 1 and not currency and (tail or cut < 0)):
        return []
    if cut < 0:
        return [part * scale]
    last = lexicon.number(head[cut - 1])
    unit = last.value if last and last.kind == Kind.MULTIPLIER and scale == 1 else 1
    return [(units + part * unit) * scale for units in _sums(head[:cut], lexicon) if scale == 1 or units < scale]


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
    groups=(_MAJOR, _MINOR, _POINT, _FRACTION, _SLANG, _ARTICLE, _OF, _WITH),
    needs=(_MAJOR,),
    parts=(NUMBER, _MAJOR, _MINOR, _POINT, _FRACTION, _SLANG),
    read=read,
    read_keys=read_keys,
    full_keys=r".*\*..+",
    tidy=_tidy,
    example="23.50",
    silence_ms=1500,
    star_is_a_key=True,
    rank=by_digits,
)
