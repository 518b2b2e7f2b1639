"""Converts OpenAI's own Whisper base to CTranslate2's format, with NumPy alone.

The result must equal the pinned model.bin byte for byte. CTranslate2's converter cannot promise that, because each of
its releases may write more fields, and it needs PyTorch. So the file's layout is spelled out here.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from digitline import ModelError

REPOSITORY = "openai/whisper-base"
REVISION = "e37978b90ca9030d5170a5c07aadb050351a65bb"
FILES = ("generation_config.json", "tokenizer.json", "model.safetensors")

_FORMAT_VERSION, _KIND, _KIND_REVISION = 6, "WhisperSpec", 3
_TYPE_CODES = {"int8": 1, "int16": 2, "float16": 4}
_LAYERS = 6
_SCALARS = {
    "encoder/num_heads": np.int16(8),
    "decoder/num_heads": np.int16(8),
    "decoder/activation": np.int8(3),  # GELU
    "decoder/alibi": np.int8(0),
    "decoder/alignment_heads": np.int16(1),
    "decoder/alignment_layer": np.int16(-1),
    "decoder/pre_norm": np.int8(1),
    "decoder/scale_embeddings": np.int8(0),
    "decoder/start_from_zero_embedding": np.int8(0),
}
_ALIASES = {"decoder/projection/weight": "decoder/embeddings/weight"}

Variables = Iterator[tuple[str, NDArray[Any]]]


def convert(original: Path, target: Path) -> None:
    """Read `FILES` in one folder, and write config.json, vocabulary.txt and model.bin in another."""
    try:
        _write_config(json.loads((original / "generation_config.json").read_bytes()), target / "config.json")
        _write_vocabulary(json.loads((original / "tokenizer.json").read_bytes()), target / "vocabulary.txt")
        with safe_open(original / "model.safetensors", "numpy") as weights:
            variables = dict(_Translation(weights).variables())
    except (SafetensorError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ModelError("its files are damaged, or are not those of Whisper base") from None
    with (target / "model.bin").open("wb") as file:
        _write_model(variables | {name: np.asarray(value) for name, value in _SCALARS.items()}, file)


def _write_config(generation: dict[str, Any], path: Path) -> None:
    config = {
        "alignment_heads": generation["alignment_heads"],
        "lang_ids": sorted(generation["lang_to_id"].values()),
        "suppress_ids": generation["suppress_tokens"],
        "suppress_ids_begin": generation["begin_suppress_tokens"],
    }
    path.write_text(json.dumps(config) + "\n", encoding="utf-8")


def _write_vocabulary(tokenizer: dict[str, Any], path: Path) -> None:
    tokens = {number: token for token, number in tokenizer["model"]["vocab"].items()}
    tokens |= {token["id"]: token["content"] for token in tokenizer["added_tokens"]}
    path.write_bytes("".join(f"{tokens[number]}\n" for number in range(len(tokens))).encode())


class _Translation:
    """The weights under CTranslate2's names, in half precision."""

    def __init__(self, weights: Any) -> None:
        self._weights = weights

    def variables(self) -> Variables:
        yield "decoder/embeddings/weight", self._tensor("decoder.embed_tokens.weight")
        for name in "conv1", "conv2":
            yield from self._linear(f"encoder/{name}", f"encoder.{name}")
        for half in "encoder", "decoder":
            yield f"{half}/position_encodings/encodings", self._tensor(f"{half}.embed_positions.weight")
            yield from self._norm(half, f"{half}.layer_norm")
            for layer in range(_LAYERS):
                new, old = f"{half}/layer_{layer}", f"{half}.layers.{layer}"
                yield from self._attention(f"{new}/self_attention", f"{old}.self_attn", ["q k v", "out"])
                if half == "decoder":
                    yield from self._attention(f"{new}/attention", f"{old}.encoder_attn", ["q", "k v", "out"])
                yield from self._norm(f"{new}/ffn", f"{old}.final_layer_norm")
                yield from self._linear(f"{new}/ffn/linear_0", f"{old}.fc1")
                yield from self._linear(f"{new}/ffn/linear_1", f"{old}.fc2")

    def _attention(self, new: str, old: str, groups: list[str]) -> Variables:
        """The projections of one group are stacked into one matrix."""
        yield from self._norm(new, f"{old}_layer_norm")
        for index, group in enumerate(groups):
            yield from self._linear(f"{new}/linear_{index}", *(f"{old}.{part}_proj" for part in group.split()))

    def _linear(self, new: str, *parts: str) -> Variables:
        """Whisper's key projections have no bias, so theirs is zero."""
        weights = [self._tensor(f"{part}.weight") for part in parts]
        biases = [
            np.zeros(len(weight), np.float16) if part.endswith("k_proj") else self._tensor(f"{part}.bias")
            for part, weight in zip(parts, weights, strict=True)
        ]
        yield f"{new}/weight", np.concatenate(weights)
        yield f"{new}/bias", np.concatenate(biases)

    def _norm(self, new: str, old: str) -> Variables:
        yield f"{new}/layer_norm/gamma", self._tensor(f"{old}.weight")
        yield f"{new}/layer_norm/beta", self._tensor(f"{old}.bias")

    def _tensor(self, name: str) -> NDArray[np.float16]:
        return np.asarray(self._weights.get_tensor(f"model.{name}"), np.float16)


def _write_model(variables: dict[str, NDArray[Any]], file: BinaryIO) -> None:
    """A header, the variables in the order of their names, and the aliases. All numbers are little-endian."""
    file.write(struct.pack("<I", _FORMAT_VERSION) + _text(_KIND) + struct.pack("<II", _KIND_REVISION, len(variables)))
    for name, values in sorted(variables.items()):
        layout = values.ndim, *values.shape, _TYPE_CODES[values.dtype.name], values.nbytes
        file.write(_text(name) + struct.pack(f"<B{values.ndim}IBI", *layout))
        file.write(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes())
    file.write(struct.pack("<I", len(_ALIASES)))
    for alias, name in _ALIASES.items():
        file.write(_text(alias) + _text(name))


def _text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return struct.pack("<H", len(data)) + data
