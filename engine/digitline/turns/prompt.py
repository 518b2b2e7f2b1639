"""One question put to the caller: what holds until the next `configure`."""

import warnings
from collections.abc import Callable
from weakref import WeakSet

from digitline.acoustics.encoder import Encoder
from digitline.errors import OptionError
from digitline.models.encoder_files import check_encoder_fits, how_to_get_it
from digitline.models.model import Model
from digitline.numbers.constraint import compile_constraint
from digitline.options import Options

_warned_of: WeakSet[Model] = WeakSet()


class Prompt:
    encoder: Encoder | None
    """None if there is to be no second pass."""

    def __init__(self, options: Options, model: Model, find_encoder: Callable[[], Encoder | None]) -> None:
        self.options, self.model = options, model
        self.constraint = compile_constraint(options.length, options.pattern, options.checksum)
        self.encoder = None
        if not model.second_pass:
            if options.second_pass == "always":
                raise OptionError("second_pass: this model has no head for it; train one where there is an encoder")
        elif options.second_pass != "off":
            self.encoder = find_encoder()
            if self.encoder:
                check_encoder_fits(model.second_pass.encoder, model.second_pass.encoder_sha256)
            if not self.encoder and options.second_pass:
                raise OptionError(f"second_pass: it needs the encoder, and there is none; {how_to_get_it()}")
            if not self.encoder and model.second_pass.required and model not in _warned_of:
                _warned_of.add(model)
                problem = f"the model for {model.vocabulary.language!r} gets many numbers wrong without the encoder"
                warnings.warn(f"{problem}; {how_to_get_it()}", stacklevel=3)
