"""Whisper's decoder in PyTorch, so that gradients can pass through it to an adapter. Its own weights never change."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from digitline.acoustics.encoder import WIDTH
from digitline.acoustics.whisper.weights import map_weights
from digitline.training.fit.torch_network import FAST_BFLOAT16

_LAYERS, _HEADS = 6, 8
_HEAD_WIDTH = WIDTH // _HEADS
_TYPE = torch.bfloat16 if FAST_BFLOAT16 else torch.float32


class TorchDecoder:
    def __init__(self, folder: Path, outputs: Sequence[int]) -> None:
        """Only the tokens in `outputs` are scored. The whole list would cost more than all the layers."""
        mapped = map_weights(folder, "decoder").items()
        self._weights = {name: torch.from_numpy(own.astype(np.float32)).to(_TYPE) for name, own in mapped}
        self._outputs = self._weights["embeddings/weight"][list(outputs)]

    def __call__(self, tokens: Tensor, frames: Tensor, is_padding: Tensor) -> Tensor:
        """The state after each token, for tokens [clip, place], frames [clip, frame, value] and a flag per frame."""
        weights, frames = self._weights, frames.to(_TYPE)
        x = weights["embeddings/weight"][tokens].float() + weights["position_encodings/encodings"][: tokens.shape[1]]
        ignored = torch.zeros(is_padding.shape, dtype=_TYPE).masked_fill(is_padding, -torch.inf)[:, None]
        both_ways = frames, frames.transpose(1, 2).contiguous()  # gradients of mixed layouts are slow to add up
        for layer in range(_LAYERS):
            x = x + self._attend_to_tokens(x, f"layer_{layer}/self_attention/")
            x = x + self._attend_to_frames(x, *both_ways, ignored, f"layer_{layer}/attention/")
            name = f"layer_{layer}/ffn/"
            x = x + self._linear(functional.gelu(self._linear(self._norm(x, name), name, 0)), name, 1)
        return self._norm(x, "")

    def logits(self, states: Tensor) -> Tensor:
        return functional.linear(states, self._outputs).float()

    def _attend_to_tokens(self, x: Tensor, name: str) -> Tensor:
        stacked = self._linear(self._norm(x, name), name, 0).view(*x.shape[:2], 3, _HEADS, _HEAD_WIDTH).float()
        queries, keys, values = stacked.permute(2, 0, 3, 1, 4)
        mixed = functional.scaled_dot_product_attention(queries, keys, values, is_causal=True)
        return self._linear(mixed.transpose(1, 2).flatten(2).to(_TYPE), name, 1)

    def _attend_to_frames(self, x: Tensor, frames: Tensor, columns: Tensor, ignored: Tensor, name: str) -> Tensor:
        """There are far fewer tokens than frames, so the projections of keys and values are moved to the tokens."""
        to_keys, to_values = self._weights[f"{name}linear_1/weight"].view(2, _HEADS, _HEAD_WIDTH, WIDTH)
        queries = self._linear(self._norm(x, name), name, 0).view(*x.shape[:2], _HEADS, _HEAD_WIDTH) / _HEAD_WIDTH**0.5
        wide = torch.einsum("cphk,hkv->cphv", queries, to_keys)
        shares = torch.baddbmm(ignored, wide.flatten(1, 2), columns).softmax(2)
        mixed = torch.einsum("cphv,hkv->cphk", torch.bmm(shares, frames).view(wide.shape), to_values).flatten(2)
        return self._linear(mixed + self._weights[f"{name}linear_1/bias"][WIDTH:], name, 2)

    def _linear(self, x: Tensor, name: str, number: int) -> Tensor:
        return functional.linear(x, *(self._weights[f"{name}linear_{number}/{part}"] for part in ("weight", "bias")))

    def _norm(self, x: Tensor, name: str) -> Tensor:
        gain, bias = (self._weights[f"{name}layer_norm/{part}"].float() for part in ("gamma", "beta"))
        return functional.layer_norm(x, [WIDTH], gain, bias).to(_TYPE)
