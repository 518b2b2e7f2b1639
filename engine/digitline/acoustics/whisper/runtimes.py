"""The two ways to run Whisper. On a CPU with AVX2, Digitline's own kernels are faster than CTranslate2.

That library lays its weights out again for every product, which costs most in short clips and for single tokens.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from digitline.acoustics.scorer import choose_kernels
from digitline.acoustics.whisper.transformer import AudioEncoder, DecoderRun, TextDecoder
from digitline.acoustics.whisper.weights import map_weights
from digitline.basics.arrays import Floats

TOKENS = 51865
_END = 50257
"""The token that ends a text."""
_RULED_OUT = -1e30


class Generated(NamedTuple):
    tokens: list[int]
    logits: list[Floats]
    """That each token was chosen from. There is one more if the decoder came to an end by itself."""


class Runtime(Protocol):
    def encode(self, spectrogram: Floats) -> Floats:
        """One row a frame, from [two rows a frame, band]."""

    def generate(self, encoded: Floats, start: Sequence[int], limit: int, suppressed: Sequence[int]) -> Generated:
        """Up to `limit` tokens after `start`, each the likeliest that neither Whisper nor `suppressed` rules out."""


def load_runtime(folder: Path, threads: int = 1) -> Runtime:
    return LibraryRuntime(folder, threads) if choose_kernels() == "portable" else OwnRuntime(folder)


class OwnRuntime:
    """It works on the thread that calls it, and gives the same results with AVX2 as with AVX-512."""

    def __init__(self, folder: Path, kernels: str | None = None) -> None:
        kernels, config = choose_kernels(kernels), json.loads((folder / "config.json").read_bytes())
        self._encoder = AudioEncoder(map_weights(folder, "encoder"), kernels)
        self._decoder = TextDecoder(map_weights(folder, "decoder"), kernels)
        self._never, self._not_first = (config.get(name, []) for name in ("suppress_ids", "suppress_ids_begin"))
        for own in self._never, self._not_first:
            if not (isinstance(own, list) and all(type(token) is int and 0 <= token < TOKENS for token in own)):
                raise ValueError("config.json is damaged")

    def encode(self, spectrogram: Floats) -> Floats:
        return self._encoder.encode(spectrogram)

    def generate(self, encoded: Floats, start: Sequence[int], limit: int, suppressed: Sequence[int]) -> Generated:
        run, never = DecoderRun(self._decoder, encoded, len(start) + limit), np.array([*self._never, *suppressed], int)
        tokens, all_logits = list[int](), []
        while len(tokens) < limit:
            all_logits.append(logits := run.feed(tokens[-1:] or start))
            logits[never] = logits[[] if tokens else self._not_first] = _RULED_OUT
            if (token := int(logits.argmax())) == _END:
                break
            tokens.append(token)
        return Generated(tokens, all_logits)


class LibraryRuntime:
    """CTranslate2, for any other CPU. It works on `threads` threads of its own, and further calls wait their turn."""

    def __init__(self, folder: Path, threads: int = 1) -> None:
        import ctranslate2

        self._storage: Any = ctranslate2.StorageView.from_array
        self._whisper: Any = ctranslate2.models.Whisper(
            str(folder), compute_type="int8", inter_threads=threads, intra_threads=1
        )

    def encode(self, spectrogram: Floats) -> Floats:
        batch = np.ascontiguousarray(spectrogram.T[None], np.float32)
        return np.array(self._whisper.encode(self._storage(batch)))[0]  # type: ignore[no-any-return]

    def generate(self, encoded: Floats, start: Sequence[int], limit: int, suppressed: Sequence[int]) -> Generated:
        (result,) = self._whisper.generate(
            self._storage(encoded[None]),
            [start],
            beam_size=1,
            max_length=max(2 * limit, len(start) + limit),  # the library gives at most half of it to new tokens
            suppress_tokens=[-1, *suppressed],  # the first stands for Whisper's own list
            return_logits_vocab=True,
        )
        tokens = result.sequences_ids[0][:limit]
        return Generated(tokens, [np.asarray(step).ravel() for step in result.logits[0]] if tokens else [])
