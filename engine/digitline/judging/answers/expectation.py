"""The kind of answer that a prompt expects, with all that the options and the model say about it."""

from datetime import date
from weakref import WeakKeyDictionary

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.answers.lexicon import AnswerLexicon
from digitline.errors import OptionError
from digitline.models.model import Model
from digitline.options import Options

_MIN_CONFIDENCE = 0.5
_lexicons: WeakKeyDictionary[Model, dict[str, AnswerLexicon]] = WeakKeyDictionary()


class Expectation:
    def __init__(self, options: Options, model: Model, today: date) -> None:
        self.options, self.model, self.kind = options, model, KINDS[options.expect]
        if not has_words_for(model, options.expect):
            raise OptionError(f"expect: the model for {model.vocabulary.language!r} has no words for {options.expect}")
        lexicons = _lexicons.setdefault(model, {})
        if options.expect not in lexicons:
            lexicons[options.expect] = AnswerLexicon(model.vocabulary, model.wording, self.kind.groups)
        self.lexicon = lexicons[options.expect]
        self.question = Question(self.lexicon, today, options.date_order)
        self.constraint = options.constraint()
        self.min_confidence = _MIN_CONFIDENCE if options.min_confidence is None else options.min_confidence


def has_words_for(model: Model, expect: str) -> bool:
    return all(model.wording.group(group) for group in KINDS[expect].needs)
