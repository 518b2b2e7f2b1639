"""A string of digits: "four oh seven one", "double five twenty three"."""

from collections.abc import Sequence

from digitline.answers.kind import Answer, AnswerKind, Question
from digitline.numbers.lexicon import NUMBER, Term
from digitline.numbers.pattern import DIGITS


def read(terms: Sequence[Term], question: Question) -> list[Answer]:
    """For words without times. The search's own words go through `numbers/meaning.pyx`, which weighs their pauses."""
    return [Answer(digits, cost) for digits, cost in question.lexicon.digits(terms).items()]


KIND = AnswerKind(
    name="digits",
    groups=(),
    needs=(),
    parts=(NUMBER,),
    read=read,
    read_keys=lambda keys, question: [Answer(keys)],
    full_keys=None,
    tidy=lambda text: text if text.isascii() and text.isdecimal() else None,
    example="0047",
    silence_ms=None,
    from_search=True,
    needs_decoder=False,
    alphabet=DIGITS,
)
