"""Trains the fault detector: a tiny network that marks a late start, a stammer, a concealed loss or a cut end.

Nobody can say in which frame one of the first three shows best, so its score is the highest of the frames around it.
A cut end shows only where the audio stops. So in every frame, that output says whether a word would be cut if the
audio stopped there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from digitline.acoustics.network import Network
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import Model
from digitline.training.augment import faults
from digitline.training.augment.concealment import concealers
from digitline.training.fit.descent import descend, make_optimisers, rate_share
from digitline.training.fit.simulated_calls import CallMaker, CallMix, SimulatedCall
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.torch_network import TorchNetwork
from digitline.training.progress import note, track
from digitline.training.recipe import LayerSection

_LAYERS = [LayerSection(width=64, taps=2), *(LayerSection(width=64, spacing=spacing) for spacing in (1, 3, 8))]
_CALLS = CallMix(strings=0.5, spliced=0.15, talk=0.3, sounds=0, long=0, harshness=0.35, has_faults=False, close_cuts=0)
_LATE_START, _STAMMER, _CONCEALED_LOSS, _CUT_END = range(4)
"""The outputs, in the order of `DETECTED_FAULTS`."""
_SHARES = 0.14, 0.12, 0.32, 0.42
"""Of the examples: those with each of the first three faults, and those with none."""
_COPIES = 4
"""Examples that are made of each call."""
_CLOSE_CUTS, _GATED, _HISSING, _CODED = 0.4, 0.35, 0.2, 0.6
_LOST_FRAMES = 6, 22
_BATCH, _FRAMES, _RATE = 48, 128, 0.006
_AFTER = 16
"""Frames after a fault in which it may still be marked. The network looks only back."""
_STILL_TO_COME = 0.35
"""A word is cut if this share of it is missing."""
_PAUSE = 8
"""Frames. A word that no other follows within this time could have been the last."""
_CUT_END_WEIGHT = 4
_FAR_BELOW = -30.0


class Example(NamedTuple):
    features: Floats
    places: np.ndarray
    """For [frame, fault], whether the fault may be marked there."""
    cut: np.ndarray
    """For each frame: 1 if it is inside a word, -1 if the speech could end with it, and 0 if neither is certain."""


def fit_fault_detector(speakers: Speakers, model: Model) -> Network:
    recipe, maker = speakers.run.recipe, CallMaker(speakers, model, _CALLS)
    rng, settings = np.random.default_rng([recipe.seed, 6]), recipe.fault_detector
    calls = (maker.make(rng) for _ in track(range(settings.calls), "Making calls for the fault detector"))
    examples = [_example(call, model, rng) for call in calls if call.words for _ in range(_COPIES)]
    torch.manual_seed(recipe.seed)
    torch.set_flush_denormal(True)
    network, losses = TorchNetwork(model.features.size, _LAYERS, _CUT_END + 1, 0, 0.05), []
    optimisers = make_optimisers(network, matrix_decay=0.1, other_decay=0.05)
    for step in track(range(settings.steps), "Training the fault detector"):
        batch = zip(*(examples[index] for index in rng.integers(len(examples), size=_BATCH)), strict=True)
        features, places, cut = (torch.from_numpy(np.stack(own)) for own in batch)
        loss = _loss(network(features.float())[0], places, cut)
        descend(network, optimisers, loss, _RATE * rate_share(step, settings.steps, 50), most_norm=5)
        losses.append(loss.item())
    note(f"fault detector: cross-entropy {np.mean(losses[-100:]):.3f}")
    return network.export(centred=False)


def _loss(logits: Tensor, places: Tensor, cut: Tensor) -> Tensor:
    marks, ends = logits[:, :, :_CUT_END], logits[:, :, _CUT_END]
    # One fault can look like another, and nothing is lost by that.
    at_fault = marks.masked_fill(~places, _FAR_BELOW).logsumexp(1)[places.any(1)]
    elsewhere = marks.masked_fill(places.any(2, keepdim=True), _FAR_BELOW).logsumexp(1)
    marking = (functional.softplus(-at_fault).sum() + functional.softplus(elsewhere).sum()) / len(logits)
    # Few frames are the end of a word, and it is those that a close cut ends with. So the two sides weigh the same.
    sides = (functional.softplus(-side * ends)[cut == side].mean().nan_to_num() for side in (1, -1))
    return marking + _CUT_END_WEIGHT * torch.stack(list(sides)).mean()


def _example(call: SimulatedCall, model: Model, rng: Generator) -> Example:
    assert call.words
    samples: Floats = call.pcm / np.float32(32768)
    words = [range(word.start * FRAME_SAMPLES, word.end * FRAME_SAMPLES) for word in call.words]
    if rng.random() < _GATED:
        samples = faults.gated_pauses(samples, words, rng).samples
    early = [word for word in words if word.stop < (_FRAMES - _AFTER) * FRAME_SAMPLES] or words[:1]
    fault, size = int(rng.choice(len(_SHARES), p=_SHARES)), _FRAMES * FRAME_SAMPLES
    if fault == _STAMMER and len(words) < 3:
        fault = _CUT_END
    lost = _loss_in(early, rng) if fault == _CONCEALED_LOSS else range(0)
    if lost or rng.random() < _CODED:  # or a codec's own sound would be a sign of loss
        samples = concealers()[rng.integers(len(concealers()))](samples[: 2 * size], lost, rng)
    damaged = faults.Damaged(samples, place=lost)
    if fault == _LATE_START:
        damaged = faults.start_inside_a_word(samples, words, rng)
    elif fault == _STAMMER:
        damaged = faults.stammer(samples, early, rng)
    elif not lost and rng.random() < _CLOSE_CUTS:
        damaged = faults.close_cut(samples, words, rng)
    places, cut = np.zeros((_FRAMES, _CUT_END), bool), np.zeros(_FRAMES, np.int8)
    if fault == _CUT_END:
        cut = _cut_ends(words, damaged.moved, len(damaged.samples))
    else:
        places[damaged.place.start // FRAME_SAMPLES : damaged.place.stop // FRAME_SAMPLES + _AFTER, fault] = True
    samples = damaged.samples[:size]
    if rng.random() < _HISSING:
        hiss = rng.standard_normal(len(samples), np.float32) * samples.std()
        samples = samples + hiss * np.float32(10 ** -rng.uniform(1.2, 2.5))
    features = model.features.compute(np.pad(samples, (0, size - len(samples))))
    return Example(features[:_FRAMES].astype(np.float16), places, cut)


def _loss_in(words: Sequence[range], rng: Generator) -> range:
    """Whole frames, which take at least three of a word."""
    word, frames = words[int(rng.integers(len(words)))], int(rng.integers(*_LOST_FRAMES))
    earliest = max(word.start // FRAME_SAMPLES + 3 - frames, words[0].start // FRAME_SAMPLES + 3)
    start = int(rng.integers(earliest, max(word.stop // FRAME_SAMPLES - 3, earliest + 1)))
    return range(start * FRAME_SAMPLES, (start + frames) * FRAME_SAMPLES)


def _cut_ends(words: Sequence[range], moved: int, length: int) -> np.ndarray:
    cut, stops = np.zeros(_FRAMES, np.int8), np.arange(1, _FRAMES + 1) * FRAME_SAMPLES - moved
    for word, following in zip(words, [*words[1:], None], strict=True):
        cut[(stops >= word.start + 2 * FRAME_SAMPLES) & (stops <= word.stop - _STILL_TO_COME * len(word))] = 1
        if following is None or following.start - word.stop >= _PAUSE * FRAME_SAMPLES:
            cut[(stops >= word.stop - FRAME_SAMPLES) & (stops < word.stop + (_PAUSE - 1) * FRAME_SAMPLES)] = -1
    cut[length // FRAME_SAMPLES :] = 0
    return cut
