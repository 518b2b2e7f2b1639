"""One question put to the caller: what holds until the next `configure`."""

import warnings
from collections.abc import Callable
from datetime import date
from weakref import WeakSet

from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.errors import OptionError
from digitline.models.encoder_files import check_encoder_fits, how_to_get_it
from digitline.models.model import Model
from digitline.options import Options
from digitline.recognition.expectation import Expectation
from digitline.recognition.judge.verdict import Verdict

_warned_of: WeakSet[Model] = WeakSet()


class Prompt:
    encoder: Encoder | None
    """None if there is to be no second pass."""
    on_verdict: Callable[[Verdict], None] | None = None
    """Gets the first pass's verdict on each answer. Training fits the confidence on these."""

    def __init__(
        self, options: Options, model: Model, find_encoder: Callable[[], Encoder | None], today: date | None = None
    ) -> None:
        self.options, self.model = options, model
        self.expectation = Expectation(options, model, today)
        self.encoder = None
        if not model.second_pass:
            if options.second_pass == "always":
                raise OptionError("second_pass: this model has no head for it; train one where there is an encoder")
        elif options.second_pass != "off":
            self.encoder = find_encoder()
            if self.encoder:
                check_encoder_fits(model.second_pass.encoder, model.second_pass.encoder_sha256)
                self.encoder.adapted(model.second_pass.changes)  # so that no caller waits for it
            if not self.encoder and options.second_pass:
                raise OptionError(f"second_pass: it needs the encoder, and there is none; {how_to_get_it()}")
            if not self.encoder and model.second_pass.required and model not in _warned_of:
                _warned_of.add(model)
                problem = f"the model for {model.vocabulary.language!r} gets many numbers wrong without the encoder"
                warnings.warn(f"{problem}; {how_to_get_it()}", stacklevel=3)
        if self.expectation.menu or not self.expectation.kind.from_search:
            self._check_decoder()

    def _check_decoder(self) -> None:
        language = self.model.vocabulary.language
        if self.encoder and decoder_of(self.encoder).tokens.knows(language):
            return
        if self.encoder:
            problem = f"Whisper does not know the model's language, {language!r}"
        elif not self.model.second_pass:
            problem = "this model has no head for it; train one where there is an encoder"
        elif self.options.second_pass == "off":
            problem = "second_pass is off"
        else:
            problem = f"there is no encoder; {how_to_get_it()}"
        if self.expectation.menu:
            raise OptionError(f"phrases: they need the second pass, and {problem}")
        if self.expectation.kind.needs_decoder:
            raise OptionError(f"expect: {self.options.expect} needs the second pass, and {problem}")
        self.encoder = None
