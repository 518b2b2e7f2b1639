"""The network in PyTorch, and its way to and from the `Network` that is served."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from digitline.acoustics.network import WEIGHT_LIMIT, Activation, Layer, Network
from digitline.basics.arrays import Floats
from digitline.features.spec import BANDS
from digitline.training.recipe import LayerSection

FAST_BFLOAT16 = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
"""Whether this CPU has bfloat16 instructions. They halve the time of a step; without them it is emulated, slowly."""
_PATCH = 5
"""Bands that one unit of a banded layer sees. Its neighbours along frequency are two bands apart."""
_SCENES_AT_ONCE, _SCALINGS = 32, 10
_INPUT_DROPOUT = 0.1
_FEW_FRAMES = 5
"""Added to each state's count, so that a sample says little about a state that it seldom has."""


class Block(nn.Module):
    """One hidden layer. Activations are [scene, channel, 1, frame], channels last, which oneDNN convolves fastest."""

    index: Tensor

    def __init__(self, inputs: int, shape: LayerSection, dropout: float) -> None:
        super().__init__()
        self.shape, self.inputs, self.dropout = shape, inputs, dropout
        self.residual = inputs == shape.width and shape.activation == "relu"
        self.norm = nn.BatchNorm2d(shape.width)
        if shape.banded:
            self.register_buffer("index", _band_index(shape), persistent=False)
            size = (shape.width * 2 // BANDS, 2 * shape.taps * (_PATCH + 1))
        else:
            size = (shape.width, shape.taps * inputs)
        self.weight = nn.Parameter(torch.randn(size) / size[1] ** 0.5)

    def matrix(self) -> Tensor:
        """[output, tap * input], as a served layer has it."""
        return functional.pad(self.weight.flatten(), (0, 1))[self.index] if self.shape.banded else self.weight

    def convolve(self, x: Tensor) -> Tensor:
        shape = self.shape
        kernel = self.matrix().view(shape.width, 1, shape.taps, self.inputs).permute(0, 3, 1, 2)
        padded = functional.pad(x, ((shape.taps - 1) * shape.spacing - shape.ahead, shape.ahead))
        return functional.conv2d(padded, kernel, dilation=(1, shape.spacing))

    def forward(self, x: Tensor) -> Tensor:
        y: Tensor = self.norm(self.convolve(x))
        y = y.relu_() if self.shape.activation == "relu" else y.sigmoid()
        if not self.residual:
            return y
        if not self.training:
            return x + y
        kept = functional.dropout(y.new_ones(len(y), y.shape[1], 1, 1), self.dropout)  # the same all through a scene
        return torch.addcmul(x, y, kept)


def _band_index(shape: LayerSection) -> Tensor:
    """Which shared weight each entry of the full matrix is; -1 is the zero appended to them."""
    slices, channels = 2 * shape.taps, shape.width * 2 // BANDS
    shared = np.arange(channels * slices * (_PATCH + 1)).reshape(channels, slices, _PATCH + 1)
    index = np.full((BANDS // 2, channels, slices, BANDS + 1), -1)
    for place in range(BANDS // 2):
        low = min(max(2 * place - 2, 0), BANDS - _PATCH)
        index[place, :, :, low : low + _PATCH] = shared[:, :, :_PATCH]
        index[place, :, :, BANDS] = shared[:, :, _PATCH]  # the level
    return torch.from_numpy(index.reshape(shape.width, -1))


class TorchNetwork(nn.Module):
    def __init__(self, inputs: int, shapes: Sequence[LayerSection], states: int, phones: int, dropout: float) -> None:
        super().__init__()
        widths = [inputs, *(shape.width for shape in shapes)]
        self.blocks = [Block(width, shape, dropout) for width, shape in zip(widths, shapes, strict=False)]
        self.trunk = nn.Sequential(*self.blocks)
        self.states, self.lookahead = states, sum(shape.ahead for shape in shapes)
        self.head = nn.Linear(widths[-1], states + phones)
        nn.init.zeros_(self.head.weight)
        self.offsets = nn.Parameter(torch.zeros(states))
        """Added to the logits to make scores of them: at first, a share of the negative log prior."""

    def forward(self, features: Tensor, kept: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """State logits and phone logits, [scene, frame, class], for the frames whose future is all there.

        Every layer gives zeros in the frames where `kept` is 0, as it does before a scene.
        """
        with torch.autocast("cpu", torch.bfloat16, enabled=FAST_BFLOAT16):
            hidden = _to_channels(features)
            for block in self.blocks:
                hidden = block(hidden) if kept is None else block(hidden) * kept
            logits = functional.conv2d(hidden, self.head.weight[:, :, None, None], self.head.bias)
        # Permuting before slicing keeps the gradient channels last too. Mixed layouts are not vectorised.
        logits = logits.permute(0, 2, 3, 1)[:, 0, : features.shape[1] - self.lookahead].float()
        states, phones = torch.split(logits, [self.states, logits.shape[2] - self.states], 2)
        return states, phones

    @torch.no_grad()
    def export(self, centred: bool = True) -> Network:
        """Adding the same to every score changes nothing, so if `centred`, the last rows lose their common part."""
        layers = []
        for block in self.blocks:
            norm = block.norm
            assert norm.running_mean is not None and norm.running_var is not None
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            weights, biases = block.matrix() * gain[:, None], norm.bias - norm.running_mean * gain
            layers.append(_quantise(weights, biases, block.shape, block.shape.activation, block.residual))
        weights = self.head.weight[: self.states] - centred * self.head.weight[: self.states].mean(0)
        biases = self.head.bias[: self.states] + self.offsets
        return Network((*layers, _quantise(weights, biases, LayerSection(taps=1), "linear", False)))

    @torch.no_grad()
    def adopt(self, network: Network, features: Tensor, with_head: bool) -> None:
        """Take over a served network of the same shape. `features` is a sample of what it will be trained on."""
        was_training = self.training
        self.eval()
        x = _to_channels(features)
        for block, layer in zip(self.blocks, network.layers, strict=False):
            weights = torch.from_numpy(layer.weights * layer.scales[:, None])
            lengths = weights.norm(dim=1).clamp(min=1e-6)
            block.weight.copy_(weights / lengths[:, None] * 2)  # about the length that training leaves them at
            variance, mean = torch.var_mean(block.convolve(x), (0, 2, 3))
            # Normalisation has to undo itself, so that the layer computes what it did.
            norm = block.norm
            norm.running_mean, norm.running_var = mean, variance
            norm.weight.copy_((variance + norm.eps).sqrt() * lengths / 2)
            norm.bias.copy_(torch.tensor(layer.biases) + mean * lengths / 2)
            x = block(x)
        if with_head:
            last = network.layers[-1]
            self.head.weight[: self.states] = torch.from_numpy(last.weights * last.scales[:, None])
            self.head.bias[: self.states] = torch.tensor(last.biases) - self.offsets
        self.train(was_training)

    @torch.no_grad()
    def suit_priors(self, features: Tensor, states: Tensor) -> None:
        """Make the logits favour each state as often as a sample has it, and leave the scores as they are.

        Otherwise cross-entropy would do it, and undo what MMI and the bonus for rare words have made of the scores.
        """
        was_training = self.training
        self.eval()
        logits = torch.cat([self(part)[0].flatten(0, 1) for part in torch.split(features, _SCENES_AT_ONCE)])
        odds, counts = logits.softmax(1), torch.bincount(states.flatten(), minlength=self.states) + _FEW_FRAMES
        factors = torch.ones(self.states)
        for _ in range(_SCALINGS):
            factors *= counts / (factors * ((1 / (odds @ factors)) @ odds) + _FEW_FRAMES)
        self.head.bias[: self.states] += factors.log()
        self.offsets.sub_(factors.log())
        self.train(was_training)


class Listener(nn.Module):
    """A network on the encoder's output, for clips of any lengths. It gives what `score_whole` would."""

    def __init__(self, network: TorchNetwork, centre: Floats, scale: Floats) -> None:
        super().__init__()
        self.network, self.centre, self.scale = network, centre, scale

    def standardise(self, clip: Tensor) -> Tensor:
        return (clip - torch.tensor(self.centre)) * torch.tensor(self.scale)

    def forward(self, clips: Sequence[Tensor]) -> list[Tensor]:
        """They go through in one row, with enough zeros between them that none hears another."""
        network = self.network
        before = max((block.shape.taps - 1) * block.shape.spacing for block in network.blocks)
        heard = functional.dropout(torch.ones(len(clips), len(self.scale)), _INPUT_DROPOUT, self.training)
        padded = [
            functional.pad(self.standardise(clip) * own, (0, 0, before, network.lookahead))
            for clip, own in zip(clips, heard, strict=True)
        ]
        kept = torch.cat([torch.arange(len(own)) >= before for own in padded])
        sizes = [size for clip in clips for size in (before, len(clip), network.lookahead)]
        return list(torch.split(network(torch.cat(padded)[None], kept)[0][0], sizes[:-1])[1::3])


def shapes_of(network: Network) -> list[LayerSection]:
    return [
        LayerSection.model_validate(
            {"width": layer.outputs}
            | {name: getattr(layer, name) for name in ("taps", "spacing", "ahead", "activation")}
        )
        for layer in network.layers[:-1]
    ]


def _to_channels(features: Tensor) -> Tensor:
    return features[:, None].permute(0, 3, 1, 2)


def _quantise(weights: Tensor, biases: Tensor, shape: LayerSection, activation: Activation, residual: bool) -> Layer:
    scales = weights.abs().amax(1).clamp(min=1e-12) / WEIGHT_LIMIT
    steps = (weights / scales[:, None]).round().to(torch.int8).contiguous()
    return Layer(
        steps.numpy(), scales.numpy(), biases.numpy(), shape.taps, shape.spacing, shape.ahead, activation, residual
    )
