"""The kind of answer that a prompt expects, with all that the options and the model say about it."""

from datetime import date

from digitline.answers.kinds import KINDS
from digitline.errors import OptionError
from digitline.models.model import Model
from digitline.options import Options

_MIN_CONFIDENCE = 0.5


class Expectation:
    def __init__(self, options: Options, model: Model, today: date) -> None:
        self.options, self.model, self.kind = options, model, KINDS[options.expect]
        if not has_words_for(model, options.expect):
            raise OptionError(f"expect: the model for {model.vocabulary.language!r} has no words for {options.expect}")
        self.constraint = options.constraint()
        self.question = self.kind.question(model.lexicon, today, date_order=options.date_order)
        self.lexicon = self.question.lexicon
        self.min_confidence = _MIN_CONFIDENCE if options.min_confidence is None else options.min_confidence


def has_words_for(model: Model, expect: str) -> bool:
    return all(model.wording.group(group) for group in KINDS[expect].needs)
