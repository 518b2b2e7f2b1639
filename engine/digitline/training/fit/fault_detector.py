"""Trains the fault detector: a tiny network that marks a late start, a stammer or a concealed loss in the audio.

Nobody can say in which frame a fault shows best. So its score is the highest of the frames around it.
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from digitline.acoustics.network import Network
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import DETECTED_FAULTS, Model
from digitline.numbers.words import WordRole
from digitline.training.augment import faults
from digitline.training.fit.simulated_calls import CallMaker, CallMix, SimulatedCall
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.torch_network import TorchNetwork
from digitline.training.progress import note, track
from digitline.training.recipe import LayerSection

_LAYERS = [LayerSection(width=64, taps=2), *(LayerSection(width=64, spacing=spacing) for spacing in (1, 3, 8))]
_CALLS = CallMix(strings=0.45, talk=0.02, sounds=0, long=0, harshness=0.35, has_faults=False, close_cuts=0)
_FAULTS: dict[str, faults.Fault] = {
    "late_start": faults.start_inside_a_word,
    "stammer": faults.stammer,
    "concealed_loss": faults.concealed_loss,
}
_EACH_FAULT, _CLOSE_CUTS, _GATED, _HISSING = 0.16, 0.25, 0.4, 0.3
_BATCH, _FRAMES, _RATE = 48, 128, 0.005
_AFTER = 16
"""Frames after a fault in which it may still be marked. The network looks only back."""
_FAR_BELOW = -30.0


def fit_fault_detector(speakers: Speakers, model: Model) -> Network:
    recipe, maker = speakers.run.recipe, CallMaker(speakers, model, _CALLS)
    rng, settings = np.random.default_rng([recipe.seed, 6]), recipe.fault_detector
    made = (maker.make(rng) for _ in track(range(settings.calls), "Making calls for the fault detector"))
    calls = [call for call in made if call.words]
    torch.manual_seed(recipe.seed)
    network = TorchNetwork(model.features.size, _LAYERS, len(DETECTED_FAULTS), 0, 0.05)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=settings.steps, pct_start=0.1)
    losses = []
    for _ in track(range(settings.steps), "Training the fault detector"):
        features, places = zip(*(_example(calls, model, rng) for _ in range(_BATCH)), strict=True)
        logits, faulty = network(torch.from_numpy(np.stack(features)))[0], torch.from_numpy(np.stack(places))
        # One fault can look like another, and nothing is lost by that.
        at_fault = logits.masked_fill(~faulty, _FAR_BELOW).logsumexp(1)[faulty.any(1)]
        elsewhere = logits.masked_fill(faulty.any(2, keepdim=True), _FAR_BELOW).logsumexp(1)
        loss = (functional.softplus(-at_fault).sum() + functional.softplus(elsewhere).sum()) / _BATCH
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    note(f"fault detector: cross-entropy {np.mean(losses[-100:]):.3f}")
    return network.export(centred=False)


def _example(calls: Sequence[SimulatedCall], model: Model, rng: Generator) -> tuple[Floats, np.ndarray]:
    """Features [frame, value], and for [frame, fault] whether the fault may be marked there."""
    call, places = calls[int(rng.integers(len(calls)))], np.zeros((_FRAMES, len(DETECTED_FAULTS)), bool)
    assert call.words
    samples: Floats = call.pcm / np.float32(32768)
    draw = rng.random()
    spans = [range(word.start * FRAME_SAMPLES, word.end * FRAME_SAMPLES) for word in call.words]
    fault, is_number = int(draw / _EACH_FAULT), len(spans) > 2 and call.words[0].role == WordRole.NUMBER
    if rng.random() < _GATED:
        samples = faults.gated_pauses(samples, spans, rng).samples
    spans = [span for span in spans if span.stop < (_FRAMES - _AFTER) * FRAME_SAMPLES] or spans
    if fault < len(DETECTED_FAULTS) and is_number:
        damaged = _FAULTS[DETECTED_FAULTS[fault]](samples, spans, rng)
        samples, first, last = (
            damaged.samples,
            *(at // FRAME_SAMPLES for at in (damaged.place.start, damaged.place.stop)),
        )
        places[first : last + _AFTER, fault] = True
    elif draw > 1 - _CLOSE_CUTS:
        samples = faults.close_cut(samples, spans, rng).samples
    size = _FRAMES * FRAME_SAMPLES
    samples = np.pad(samples[:size], (0, max(0, size - len(samples))))
    if rng.random() < _HISSING:
        samples += rng.standard_normal(size, np.float32) * samples.std() * np.float32(10 ** -rng.uniform(1.2, 2.5))
    return model.features.compute(samples)[:_FRAMES], places
