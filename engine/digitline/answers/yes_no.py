"""Yes or no. What a whole sentence says is the sentence reader's business; these are only the plain words."""

from collections.abc import Sequence

from digitline.answers.kind import Answer, AnswerKind, Question
from digitline.numbers.lexicon import Term

_PLAIN = "yes_no"
_KEYS = {"1": "yes", "2": "no"}


def read(terms: Sequence[Term], question: Question) -> list[Answer]:
    meanings = {term[:2] for term in terms}
    return [Answer(value) for group, value in meanings if group == _PLAIN and len(meanings) == 1]


KIND = AnswerKind(
    name="yes_no",
    groups=(_PLAIN,),
    needs=(_PLAIN,),
    read=read,
    read_keys=lambda keys, question: [Answer(_KEYS[keys])] if keys in _KEYS else [],
    full_keys=".+",
    tidy=lambda text: text.lower() if text.lower() in _KEYS.values() else None,
    example="yes",
    silence_ms=1000,
    needs_decoder=False,
    denial="no",
)
