"""The kind of answer that a prompt expects, with all that the options and the model say about it."""

import copy
from datetime import date
from functools import cached_property

from digitline.answers import phrase
from digitline.answers.kinds import KINDS
from digitline.errors import OptionError
from digitline.models.confidence import Listener
from digitline.models.model import Model
from digitline.numbers.constraint import compile_constraint
from digitline.options import Options

_ANY_DAY = date(2026, 1, 1)
"""Digits need a day only to tell a date from a number."""


class Expectation:
    def __init__(self, options: Options, model: Model, today: date | None = None) -> None:
        self.options, self.model, self.kind = options, model, KINDS[options.expect]
        if not self.kind.is_in(model.lexicon):
            raise OptionError(f"expect: the model for {model.vocabulary.language!r} has no words for {options.expect}")
        if not (today or self.kind.from_search):
            raise OptionError("expect: this stream was opened without today's date; get one from a Recognizer")
        self.constraint, self.menu = options.constraint(), options.menu()
        self.question = self.kind.question(
            model.lexicon,
            today or _ANY_DAY,
            date_order=options.date_order,
            constraint=self.constraint,
            phrases=[choice.value for choice in self.menu],
        )

    @cached_property
    def phrases(self) -> "Expectation | None":
        """What the user's phrases are judged by, if there are any."""
        if not self.menu or self.kind is phrase.KIND:
            return self if self.menu else None
        own = copy.copy(self)
        own.kind, own.constraint = phrase.KIND, compile_constraint(None, None, None)
        own.question = own.kind.question(self.model.lexicon, self.question.today, phrases=self.question.phrases)
        return own

    def min_confidence(self, listener: Listener) -> float:
        wanted = self.options.min_confidence
        return self.model.calibrations[listener].min_confidence if wanted is None else wanted

    def digits(self, value: str) -> str:
        """What an event has for its `digits`."""
        return value if self.kind.from_search else ""

    @property
    def beam_factor(self) -> float:
        """A clear answer has no rival inside the usual beams, so they widen when rivals are wanted."""
        return self.model.judging.wider_beams if self.options.alternatives > 1 else 1
