"""Whether a worker's encoder works. Files that are whole do not prove that, so it is given something to hear."""

import logging

import numpy as np

from digitline import ModelError
from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.basics.clock import SAMPLE_RATE
from digitline_server.monitoring.logs import log, without_input
from digitline_server.runtime.limits import return_free_memory


class EncoderCheck:
    def __init__(self, encoder: Encoder | None) -> None:
        """The first check also does the decoder's slow first use, which no caller should wait for."""
        self._encoder, self.passed = encoder, True
        if fault := self._fault():
            raise ModelError(f"encoder: it loads, but it does not work ({fault})")
        return_free_memory()

    def repeat(self, between_steps: object) -> None:
        """After a second pass has failed. One answer's fault leaves the worker ready."""
        fault = self._fault()
        if fault and self.passed:
            log("the encoder does not work, so this worker is not ready", logging.ERROR, cause=fault)
        elif not (fault or self.passed):
            log("the encoder works again")
        self.passed = not fault

    def _fault(self) -> str | None:
        if not self._encoder:
            return None
        try:
            decoder = decoder_of(self._encoder)
            heard = decoder.hear(np.zeros(SAMPLE_RATE // 4, np.float32))
            return None if np.isfinite(decoder.score(heard, "en", ["one"])).all() else "its scores are not numbers"
        except Exception as error:
            return f"{type(error).__name__}: {without_input(str(error))}"
