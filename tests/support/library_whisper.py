"""Whisper in CTranslate2, with 8-bit weights: the reference for Digitline's own runtime."""

from collections import namedtuple

import ctranslate2
import numpy as np

Written = namedtuple("Written", "tokens logits")


class LibraryWhisper:
    def __init__(self, folder):
        self._whisper = ctranslate2.models.Whisper(str(folder), compute_type="int8", intra_threads=1)

    def encode(self, spectrogram):
        batch = np.ascontiguousarray(spectrogram.T[None], np.float32)
        return np.array(self._whisper.encode(ctranslate2.StorageView.from_array(batch)))[0]

    def write(self, encoded, start, limit, suppressed):
        (result,) = self._whisper.generate(
            ctranslate2.StorageView.from_array(encoded[None]),
            [start],
            beam_size=1,
            max_length=max(2 * limit, len(start) + limit),  # the library gives at most half of it to new tokens
            suppress_tokens=[-1, *suppressed],  # the first stands for Whisper's own list
            return_logits_vocab=True,
        )
        return Written(result.sequences_ids[0][:limit], [np.asarray(step).ravel() for step in result.logits[0]])
