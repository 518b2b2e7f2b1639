"""One of the user's own phrases. The decoder scores them, so no grammar reads their words."""

from digitline.answers.kind import Answer, AnswerKind, Question


def read_keys(keys: str, question: Question) -> list[Answer]:
    """The keys 1 to 9 choose by position."""
    return [Answer(value) for key, value in zip("123456789", question.phrases, strict=False) if key == keys]


KIND = AnswerKind(
    name="phrase",
    groups=(),
    needs=(),
    read=lambda terms, question: [],
    read_keys=read_keys,
    full_keys=".+",
    tidy=lambda text: text or None,
    example="agent",
    silence_ms=700,
)
