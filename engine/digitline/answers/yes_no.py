"""Yes or no: "yeah, that's right", "nope", "no, I said five"."""

from collections.abc import Sequence

from digitline.answers.kind import Answer, AnswerKind, Question
from digitline.numbers.lexicon import CARRIERS, CORRECTIONS, HEDGES, JOINER, Term

_PLAIN, _VERDICTS, _NEGATIONS, _NEITHER = "yes_no", "verdicts", "negations", "neither"
_EXCLAMATIONS = "exclamations"
_KEYS = {"1": "yes", "2": "no"}


def read(terms: Sequence[Term], question: Question) -> list[Answer]:
    """The answer must come first. Any talk may follow a plain word, but "right" and its like count only alone."""
    said = [term for term in terms if term.group not in (CARRIERS, CORRECTIONS, JOINER, _EXCLAMATIONS)]
    if any(term.group == _NEITHER for term in said):  # as an answer of its own, "now" outweighs its rival "no"
        return [Answer("", 0.0, "not_an_answer")]
    if not said:
        return []
    talks = any(term.group not in (_PLAIN, _VERDICTS, _NEGATIONS) for term in said)
    if said[0].group != _PLAIN and talks:
        return []
    values: list[str] = []
    doubtful = negated = False
    for term in said:
        if term.group in (_PLAIN, _VERDICTS):
            doubtful |= negated and term.value == "no"  # "not wrong" is not yet a yes
            values.append("no" if negated else term.value)
        negated = term.group == _NEGATIONS
    if "yes" in values:
        doubtful |= any(term.group in (_NEGATIONS, HEDGES) for term in said)
    return [Answer(value, 0.0, "unclear" if doubtful else None) for value in dict.fromkeys(values)]


KIND = AnswerKind(
    name="yes_no",
    groups=(_NEITHER, _PLAIN, _VERDICTS, _NEGATIONS, _EXCLAMATIONS),
    needs=(_PLAIN,),
    read=read,
    read_keys=lambda keys, question: [Answer(_KEYS[keys])] if keys in _KEYS else [],
    full_keys=".+",
    tidy=lambda text: text.lower() if text.lower() in _KEYS.values() else None,
    example="yes",
    silence_ms=700,
    needs_decoder=False,
    denial="no",
)
