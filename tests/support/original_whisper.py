"""OpenAI's files of Whisper base, made again from the converted encoder, so that no test needs a model hub."""

import json
import re
import struct

import numpy as np
from safetensors.numpy import save

_RENAMES = {
    "/embeddings/": ".embed_tokens.",
    "/position_encodings/encodings": ".embed_positions.weight",
    "/self_attention/layer_norm": ".self_attn_layer_norm",
    "/attention/layer_norm": ".encoder_attn_layer_norm",
    "/ffn/layer_norm": ".final_layer_norm",
    "/ffn/linear_0": ".fc1",
    "/ffn/linear_1": ".fc2",
    "/self_attention/linear_0": ".self_attn.{q k v}",
    "/self_attention/linear_1": ".self_attn.{out}",
    "/attention/linear_0": ".encoder_attn.{q}",
    "/attention/linear_1": ".encoder_attn.{k v}",
    "/attention/linear_2": ".encoder_attn.{out}",
    r"/layer_(\d)": r".layers.\1",
    "gamma": "weight",
    "beta": "bias",
    "/": ".",
}
_FIRST_ADDED_TOKEN = 50257


def original_files(folder, weights=None):
    config = json.loads((folder / "config.json").read_bytes())
    tokens = (folder / "vocabulary.txt").read_bytes().decode().split("\n")[:-1]
    generation = {
        "alignment_heads": config["alignment_heads"],
        "begin_suppress_tokens": config["suppress_ids_begin"],
        "lang_to_id": dict(sorted((tokens[number], number) for number in config["lang_ids"])),
        "suppress_tokens": config["suppress_ids"],
    }
    tokenizer = {
        "model": {"vocab": {token: number for number, token in enumerate(tokens[: _FIRST_ADDED_TOKEN + 1])}},
        "added_tokens": [{"id": n, "content": tokens[n]} for n in range(_FIRST_ADDED_TOKEN, len(tokens))],
    }
    return {
        "generation_config.json": json.dumps(generation).encode(),
        "tokenizer.json": json.dumps(tokenizer).encode(),
        "model.safetensors": weights or save(dict(_tensors(folder / "model.bin"))),
    }


def _tensors(path):
    for name, values in _variables(path):
        for pattern, replacement in _RENAMES.items():
            name = re.sub(pattern, replacement, name)
        stacked = re.search("{(.*)}", name)
        names = [name.replace(stacked[0], f"{part}_proj") for part in stacked[1].split()] if stacked else [name]
        for own, part in zip(names, np.split(values, len(names)), strict=True):
            if not own.endswith("k_proj.bias"):
                yield f"model.{own}", part


def _variables(path):
    with path.open("rb") as file:

        def take(layout):
            return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))

        for _ in range(take("IH12sII")[-1]):
            name = file.read(*take("H"))[:-1].decode()
            *shape, _, size = take(f"{take('B')[0]}IBI")
            data = file.read(size)
            if shape:
                yield name, np.frombuffer(data, "<f2").reshape(shape)
