"""Whisper in PyTorch, so that gradients can pass through it. Its own weights never change.

The clips of a batch lie end to end, with no padding. Only attention takes them one by one.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from digitline.acoustics.scorer import choose_kernels
from digitline.acoustics.whisper.changes import MATRICES, EncoderChanges
from digitline.acoustics.whisper.transformer import Matrix
from digitline.acoustics.whisper.weights import LAYERS, WIDTH, map_weights
from digitline.training.fit.torch_network import FAST_BFLOAT16

STRIDE = 2
"""Frames to each row that the changed encoder gives."""
_MAGNIFIED = 2**16
"""The kernels would take a gradient at its own size for zero."""
_HEADS = 8
_HEAD_WIDTH = WIDTH // _HEADS


class _Frozen:
    """A matrix that does not learn. Without bfloat16, the kernels that serve it are by far the fastest way to apply it.

    They round to 7 bits, on the way there and on the way back. That is little beside the noise of a small batch.
    """

    def __init__(self, weight: Tensor, is_exact: bool = False) -> None:
        self.there, self.back = (_multiplier(own, is_exact) for own in (weight, weight.T / _MAGNIFIED))

    def __call__(self, x: Tensor) -> Tensor:
        return _Product.apply(x, self)  # type: ignore[no-any-return, no-untyped-call]


def _multiplier(weight: Tensor, is_exact: bool) -> Callable[[Tensor], Tensor]:
    if FAST_BFLOAT16:
        short = weight.bfloat16()
        return lambda x: functional.linear(x.bfloat16(), short).float()
    if is_exact:
        return lambda x: functional.linear(x, weight)
    matrix = Matrix(weight.numpy(), choose_kernels())
    return lambda x: torch.from_numpy(matrix.times(x.detach().contiguous().numpy()))


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, matrix: _Frozen) -> Tensor:
        context.matrix = matrix
        return matrix.there(x)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return context.matrix.back(gradients[0] * _MAGNIFIED), None


class _Transformer(nn.Module):
    def __init__(self, folder: Path, part: str) -> None:
        super().__init__()
        mapped = map_weights(folder, part).items()
        self._weights = {name: torch.from_numpy(own.astype(np.float32)) for name, own in mapped}
        self._matrices: dict[str, _Frozen] = {}

    def _linear(self, x: Tensor, name: str) -> Tensor:
        if name not in self._matrices:
            self._matrices[name] = _Frozen(self._weights[f"{name}/weight"].flatten(1), is_exact=name == "conv1")
        return self._matrices[name](x).add_(self._weights[f"{name}/bias"])

    def _norm(self, x: Tensor, name: str) -> Tensor:
        gain, bias = (self._weights[f"{name}layer_norm/{part}"] for part in ("gamma", "beta"))
        return functional.layer_norm(x, [WIDTH], gain, bias)

    def _placed(self, x: Tensor) -> Tensor:
        return x + self._weights["position_encodings/encodings"][: len(x)]

    def _attend(self, x: Tensor, lengths: list[int], layer: int, is_causal: bool) -> Tensor:
        name, mixed = f"layer_{layer}/self_attention/", []
        for own in torch.split(self._linear(self._norm(x, name), f"{name}linear_0"), lengths):
            queries, keys, values = own.view(1, -1, 3, _HEADS, _HEAD_WIDTH).permute(2, 0, 3, 1, 4).unbind()
            heads = functional.scaled_dot_product_attention(queries, keys, values, is_causal=is_causal)
            mixed.append(heads.transpose(1, 2).reshape(-1, WIDTH))
        return x + self._linear(torch.cat(mixed), f"{name}linear_1")

    def _feed_forward(self, x: Tensor, layer: int) -> Tensor:
        name = f"layer_{layer}/ffn/"
        wide = functional.gelu(self._linear(self._norm(x, name), f"{name}linear_0"))
        return x + self._linear(wide, f"{name}linear_1")


class TorchEncoder(_Transformer):
    """The encoder with a low-rank change to each matrix of its layers. The changes begin as zero."""

    def __init__(self, folder: Path, rank: int, halved_after: int) -> None:
        super().__init__(folder, "encoder")
        self.halved_after = halved_after
        self.down, self.up = nn.ParameterList(), nn.ParameterList()
        for outputs, inputs in MATRICES.values():
            own_rank = rank * (2 if outputs == 3 * WIDTH else 1)  # queries, keys and values share one matrix
            self.down.append(torch.randn(own_rank, inputs) / inputs**0.5)
            self.up.append(torch.zeros(outputs, own_rank))

    def forward(self, spectrograms: Sequence[Tensor]) -> list[Tensor]:
        """For each clip's [two rows a frame, band]: one row for every two frames."""
        slices = self._convolve(spectrograms, "conv1", 1)
        clips = [self._placed(own) for own in self._convolve(slices, "conv2", 2)]
        x, lengths = torch.cat(clips), [len(own) for own in clips]
        for layer in range(LAYERS):
            if layer == self.halved_after:
                x, lengths = _halve(x, lengths)
            x = self._feed_forward(self._attend(x, lengths, layer, is_causal=False), layer)
        return list(torch.split(self._norm(x, ""), lengths))

    def export(self) -> EncoderChanges:
        down, up = (tuple(own.detach().half().numpy() for own in part) for part in (self.down, self.up))
        return EncoderChanges(down, up, self.halved_after)

    @torch.no_grad()
    def adopt(self, changes: EncoderChanges) -> None:
        """Go on from a model's changes. Of those with a higher rank, the rest is lost."""
        for down, up, old_down, old_up in zip(self.down, self.up, changes.down, changes.up, strict=True):
            shared = slice(min(len(down), len(old_down)))
            down[shared], up[:, shared] = torch.tensor(old_down[shared]), torch.tensor(old_up[:, shared])

    def _convolve(self, clips: Sequence[Tensor], name: str, stride: int) -> Sequence[Tensor]:
        windows = [functional.pad(own, (0, 0, 1, 1)).unfold(0, 3, stride).flatten(1) for own in clips]
        rows = super()._linear(torch.cat(windows), name)
        return torch.split(functional.gelu(rows), [len(own) for own in windows])

    def _linear(self, x: Tensor, name: str) -> Tensor:
        index = list(MATRICES).index(f"{name}/weight")
        return super()._linear(x, name).addmm_(x @ self.down[index].T, self.up[index].T)


def _halve(x: Tensor, lengths: list[int]) -> tuple[Tensor, list[int]]:
    """The mean of each pair of frames. A clip's odd last frame stands alone."""
    ends = np.cumsum(lengths).tolist()
    firsts = [torch.arange(end - length, end, 2) for length, end in zip(lengths, ends, strict=True)]
    seconds = [(own + 1).clamp(max=end - 1) for own, end in zip(firsts, ends, strict=True)]
    return (x[torch.cat(firsts)] + x[torch.cat(seconds)]) / 2, [len(own) for own in firsts]


class TorchDecoder(_Transformer):
    def __init__(self, folder: Path, outputs: Sequence[int]) -> None:
        """Only the tokens in `outputs` are scored. The whole list would cost more than all the layers."""
        super().__init__(folder, "decoder")
        self._outputs = _Frozen(self._weights["embeddings/weight"][list(outputs)], is_exact=True)

    def forward(self, tokens: Sequence[Sequence[int]], frames: Sequence[Tensor]) -> list[Tensor]:
        """For each clip's tokens and the frames that they attend to: the state after each token."""
        x = torch.cat([self._placed(self._weights["embeddings/weight"][list(own)]) for own in tokens])
        lengths = [len(own) for own in tokens]
        for layer in range(LAYERS):
            x = self._attend(x, lengths, layer, is_causal=True)
            x = self._feed_forward(self._listen(x, lengths, frames, f"layer_{layer}/attention/"), layer)
        return list(torch.split(self._norm(x, ""), lengths))

    def logits(self, states: Tensor) -> Tensor:
        return self._outputs(states)

    def _listen(self, x: Tensor, lengths: list[int], frames: Sequence[Tensor], name: str) -> Tensor:
        """There are far fewer tokens than frames, so the projections of keys and values are moved to the tokens."""
        to_keys, to_values = self._weights[f"{name}linear_1/weight"].view(2, _HEADS, _HEAD_WIDTH, WIDTH)
        queries = self._linear(self._norm(x, name), f"{name}linear_0").view(-1, _HEADS, _HEAD_WIDTH) / _HEAD_WIDTH**0.5
        wide = torch.split(torch.einsum("phk,hkv->phv", queries, to_keys).contiguous(), lengths)
        heard = torch.cat([(own @ audio.T).softmax(2) @ audio for own, audio in zip(wide, frames, strict=True)])
        mixed = torch.einsum("phv,hkv->phk", heard, to_values).flatten(1)
        return x + self._linear(mixed + self._weights[f"{name}linear_1/bias"][WIDTH:], f"{name}linear_2")
