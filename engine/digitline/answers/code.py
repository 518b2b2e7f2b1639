"""Letters and digits: "K L M U five two seven four", "B as in bravo", "alpha tango seventy seven", "double L"."""

import string
from collections.abc import Sequence
from itertools import groupby

from digitline.answers.kind import Answer, AnswerKind, Question
from digitline.numbers.constraint import MAX_LENGTH
from digitline.numbers.lexicon import JOINER, NUMBER, OTHER, Lexicon, Term
from digitline.numbers.spelling import folded

LETTERS, _ALPHABET, _EITHER, _EXAMPLES, _SEPARATORS = "letters", "alphabet", "letter_or_digit", "as_in", "separators"
_SYMBOLS = string.digits + string.ascii_uppercase
_OUT_OF_PLACE = 3.5
"""The cost of the letter O among digits, or of a zero said as "oh" among letters. A pattern outweighs it."""
_KEPT = 16

_Choices = dict[str, float]
"""The symbols that a stretch of words can be, each with its cost."""


def read(said: Sequence[Term], question: Question) -> list[Answer]:
    terms, contradicted = _without_examples(said, question.lexicon)
    answers = _read_symbols(terms, question)
    return [answer._replace(flaw="unclear") if contradicted else answer for answer in answers]


def _read_symbols(terms: Sequence[Term], question: Question) -> list[Answer]:
    lexicon = question.lexicon
    written = lexicon.without_repeats(terms)
    if written is None:
        return [Answer("", 0.0, "unclear")]
    codes: _Choices = {"": 0.0}
    for choices in _stretches(written, lexicon):
        grown = [(cost + more, code + symbols) for code, cost in codes.items() for symbols, more in choices.items()]
        codes = {code: cost for cost, code in reversed(sorted(grown)[:_KEPT])}
    return [Answer(code, cost) for code, cost in codes.items() if 0 < len(code) <= MAX_LENGTH]


def _without_examples(terms: Sequence[Term], lexicon: Lexicon) -> tuple[list[Term], bool]:
    """With "B as in bravo" as one letter. Also whether an example begins with another letter than the one said."""
    kept: list[Term] = []
    contradicted, at = False, 0
    while at < len(terms):
        term, rest = terms[at], terms[at + 1 : at + 3]
        if term.group == _EXAMPLES:  # with no example after it, "for" is "four"
            term = lexicon.respelled(term)
        elif (
            term.group in (LETTERS, _EITHER) and len(rest) == 2 and (letter := _shown(term, rest[0], rest[1], lexicon))
        ):
            # A word of the spelling alphabet is heard far better than the letter before it.
            contradicted |= letter != term.value[0] and rest[1].group != _ALPHABET
            term, at = Term(LETTERS, letter if letter in _SYMBOLS else term.value[0], term.text), at + 2
        kept.append(term)
        at += 1
    return kept, contradicted


def _shown(said: Term, link: Term, example: Term, lexicon: Lexicon) -> str | None:
    """The letter that the example shows, if the two words after a letter are a link and an example."""
    letter = example.value if example.group == _ALPHABET else folded(example.text)[:1].upper()
    links, is_symbol = lexicon.wording.group(_EXAMPLES), example.group in (NUMBER, LETTERS, _EITHER, _SEPARATORS)
    if link.text not in links:  # "B four Bombay"
        is_link = example.group == OTHER and any(word in links for word in lexicon.sound_alikes(link.text))
    elif link.group == _EXAMPLES and lexicon.respelled(link).group == OTHER:
        is_link = not is_symbol or (letter == said.value[0] and len(example.text) > 1)
    else:  # the link may be a symbol itself: "S for kilo" is S4K
        close = said.value[0] + "".join(own.value for own in lexicon.terms(lexicon.sound_alikes(said.text)))
        is_link = not is_symbol and (example.group != _ALPHABET or letter in close)
    return letter if is_link else None


def _stretches(terms: Sequence[Term], lexicon: Lexicon) -> list[_Choices]:
    found: list[_Choices] = []
    runs = [list(own) for _, own in groupby(terms, lambda t: NUMBER if t.group in (NUMBER, JOINER) else object())]
    for index, run in enumerate(runs):
        term = run[0]
        if term.group in (NUMBER, JOINER):
            found.append(lexicon.digits(run))
        elif term.group == _EITHER:
            found.append(_letter_or_digit(term, [own[0] for own in runs], index))
        elif term.group == _ALPHABET and index and runs[index - 1][0][:2] == (LETTERS, term.value):
            found.append({"": 0.0, term.value: 0.0})  # "B, bravo" is one B or two
        elif term.group in (LETTERS, _ALPHABET):
            found.append({term.value: 0.0})
        elif term.group != _SEPARATORS:
            return [{}]
    return found


def _letter_or_digit(term: Term, terms: Sequence[Term], index: int) -> _Choices:
    """The nearest symbols decide. Between a letter and a digit, or alone, it stays open."""
    nearest = {
        next((own.group for own in side if own.group in (LETTERS, _ALPHABET, NUMBER)), None)
        for side in (terms[:index][::-1], terms[index + 1 :])
    } - {None}
    letter, digit = term.value[:1], term.value[1:]
    return {
        letter: _OUT_OF_PLACE * (nearest == {NUMBER}),
        digit: _OUT_OF_PLACE * bool(nearest and NUMBER not in nearest),
    }


def _tidy(text: str) -> str | None:
    return text.upper() if 0 < len(text) <= MAX_LENGTH and text.isascii() and text.isalnum() else None


KIND = AnswerKind(
    name="code",
    groups=(_EITHER, LETTERS, _ALPHABET, _EXAMPLES, _SEPARATORS),
    needs=(LETTERS,),
    parts=(NUMBER, LETTERS, _ALPHABET, _EITHER),
    read=read,
    read_keys=lambda keys, question: [Answer(keys)],
    full_keys=None,
    tidy=_tidy,
    example="KLMU5274",
    silence_ms=2000,
    alphabet=_SYMBOLS,
)
