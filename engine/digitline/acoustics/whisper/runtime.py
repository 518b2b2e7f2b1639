"""Whisper as it is loaded once a process. It gives the same results with AVX2 as with AVX-512."""

import json
import threading
from pathlib import Path
from weakref import WeakKeyDictionary

from digitline.acoustics.scorer import choose_kernels
from digitline.acoustics.tokens import Tokens
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.acoustics.whisper.transformer import AudioEncoder, TextDecoder
from digitline.acoustics.whisper.trie import Rules
from digitline.acoustics.whisper.weights import map_weights
from digitline.basics.arrays import Floats


class Whisper:
    def __init__(self, folder: Path, kernels: str | None = None) -> None:
        self.folder, self._kernels = folder, choose_kernels(kernels)
        self.encoder = AudioEncoder(map_weights(folder, "encoder"), self._kernels)
        self.tokens, config = Tokens(folder), json.loads((folder / "config.json").read_bytes())
        never = [*config["suppress_ids"], *self.tokens.numerals]
        self.decoder = TextDecoder(map_weights(folder, "decoder"), self._kernels, never)
        self.rules = Rules(config["suppress_ids_begin"], self.tokens.end, self.tokens.marks)
        self.silence: Floats | None = None
        """Encoded when the decoder first needs it."""
        self._changed: WeakKeyDictionary[EncoderChanges, AudioEncoder] = WeakKeyDictionary()
        self._changing = threading.Lock()

    def changed(self, changes: EncoderChanges) -> AudioEncoder:
        """An encoder with a model's changes. It takes 20 MB, for as long as the model is kept."""
        if changes not in self._changed:
            with self._changing:
                if changes not in self._changed:
                    weights = changes.add_to(map_weights(self.folder, "encoder"))
                    self._changed[changes] = AudioEncoder(weights, self._kernels, changes.halved_after)
        return self._changed[changes]
