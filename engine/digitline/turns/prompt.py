"""One question put to the caller: what holds until the next `configure`."""

from digitline.models.model import Model
from digitline.numbers.constraint import compile_constraint
from digitline.options import Options


class Prompt:
    def __init__(self, options: Options, model: Model) -> None:
        self.options, self.model = options, model
        self.constraint = compile_constraint(options.length, options.pattern, options.checksum)
