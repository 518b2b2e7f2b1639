"""The right and wrong answers of a manifest, from the ways in which people and spreadsheets write them."""

import re
from collections.abc import Callable

from digitline.answers.kinds import KINDS
from digitline.numbers.list_files import tidy_symbols
from digitline.options import Options
from digitline.training.data.textfiles import normalise

NO_ANSWER = "-"
_SPOILT = re.compile(r"\d([.,]\d+[eE][+-]?|[eE]\+)\d+|\d+[.,]0{1,2}")
_NOT_DIGITS = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?([/.]\d\d?)?[/.](\d\d|\d{4})|\d+[.,](?!00)\d\d")
_CURRENCY = r"\s*(?:[A-Z]{0,2}[$€£¥₹]|[A-Z]{3})?\s*"
_AMOUNT = re.compile(
    rf"{_CURRENCY}(?P<units>[1-9]\d{{0,2}}(?P<mark>[,. '])(?:\d{{2,3}}(?P=mark))*\d{{3}}|\d*)"
    rf"(?:(?P<point>[.,])(?P<cents>\d\d?)0*)?{_CURRENCY}"
)
_YES_NO = {"y": "yes", "true": "yes", "1": "yes", "n": "no", "false": "no", "0": "no"}


def read_label(text: str, expect: str, options: Options) -> str:
    """As a final has it. A `ValueError` ends a sentence about the column, and leaves the value out."""
    if text in ("", NO_ANSWER):
        return ""
    for choice in options.menu():
        if normalise(text) == normalise(choice.value):
            return choice.value
    kind = KINDS[expect or "digits"]
    if kind.name == "phrase" and options.phrases:
        raise ValueError("is not one of the values of phrases")
    if not expect and _NOT_DIGITS.fullmatch(text):
        raise ValueError("looks like a date or an amount, but expect is blank; give the kind of answer")
    if kind.alphabet:
        check_unspoilt(text)
        text = tidy_symbols(text)
    elif kind.name in _SPELLINGS:
        text = _SPELLINGS[kind.name](text, options)
    if not (value := kind.tidy(text)):
        advice = "in a spreadsheet, format it as text" if expect else "for another kind of answer, give expect"
        raise ValueError(f"must look like {kind.example}; {advice}")
    return value


def check_unspoilt(text: str) -> None:
    if _SPOILT.fullmatch(text.strip()):
        raise ValueError("was turned into a number by a spreadsheet; format the column as text")


def _amount(text: str, options: Options) -> str:
    text = " ".join(text[:100].replace("\u2019", "'").split())
    found = _AMOUNT.fullmatch(text)
    if not found or not (found["units"] or found["cents"]) or (found["mark"] and found["mark"] == found["point"]):
        return text
    if found["units"].count(".") == 1 and not found["point"]:
        raise ValueError("has three digits after its point; write it with two, or with no mark between thousands")
    return re.sub(r"\D", "", found["units"]) + "." + (found["cents"] or "0")


def _date(text: str, options: Options) -> str:
    parts = _date_parts(text)
    if len(parts) == 3 and len(parts[2]) == 4:
        first, second, year = parts
        order = options.date_order or ("dmy" if first > "12" else "mdy" if second > "12" or first == second else None)
        if not order:
            raise ValueError("could have the day or the month first; write it like 1984-03-23, or give date_order")
        parts = [year, first, second] if order == "mdy" else [year, second, first]
    return "-".join(parts)


def _expiry(text: str, options: Options) -> str:
    """A spreadsheet adds the first day of the month."""
    parts = _date_parts(text)
    if len(parts) == 2 and len(parts[0]) == 2:
        return f"{parts[1] if len(parts[1]) == 4 else '20' + parts[1]}-{parts[0]}"
    return "-".join(parts[:2] if parts[2:] == ["01"] else parts)


def _date_parts(text: str) -> list[str]:
    return [part.zfill(2) for part in re.split(r"[-/.]", re.sub(r"[ T]0?0:00(:00(\.0+)?)?Z?$", "", text))]


_SPELLINGS: dict[str, Callable[[str, Options], str]] = {
    "amount": _amount,
    "date": _date,
    "expiry": _expiry,
    "yes_no": lambda text, options: _YES_NO.get(text.lower(), text),
}
"""Other ways to write a value of each kind than the one that its `tidy` takes."""
