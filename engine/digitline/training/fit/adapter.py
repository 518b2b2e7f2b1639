"""Trains the adapter of Whisper's decoder, by the cross-entropy of the words that the frozen decoder writes."""

import time
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from digitline.acoustics.adapter import Adapter
from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import WIDTH, Encoder
from digitline.basics.arrays import Floats
from digitline.models.files import write_atomically
from digitline.training.fit.adapter_examples import EncodedAnswer
from digitline.training.fit.muon import Muon
from digitline.training.fit.torch_decoder import TorchDecoder
from digitline.training.fit.torch_network import TorchNetwork
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import note, track
from digitline.training.recipe import AdapterSection

_OWN_FRAMES = 8
"""Of a soft prompt. All kinds of answer share the rest."""
_COMMON_TOKENS = 6000
"""These first tokens, and those of the examples, are the rivals of each word."""
_PROMPT_RATE = 15
"""How much faster than the network the prompts learn. Their values are that much larger than its weights."""
_USUAL_FRAMES, _FRAMES_A_TOKEN = 150, 15
"""Batches are of answers of like length, and hold fewer of the long ones."""
_INPUT_DROPOUT = 0.15
_SECONDS_BETWEEN_CHECKPOINTS = 60
_NO_TOKEN = -1


class TorchAdapter(nn.Module):
    def __init__(self, settings: AdapterSection, kinds: Sequence[str], sample: Floats, silence: Floats) -> None:
        """`sample` is of the encoder's output. The prompts begin as frames of `silence`."""
        super().__init__()
        self.kinds, self.network = tuple(kinds), TorchNetwork(WIDTH, settings.layers, WIDTH, 0, settings.dropout)
        self.centre, self.scale = sample.mean(0), 1 / (sample.std(0) + np.float32(0.05))
        start = torch.from_numpy(silence[np.geomspace(100, len(silence) - 1, settings.prompt_frames).astype(int)])
        self.shared = nn.Parameter(start[:-_OWN_FRAMES].clone())
        self.own = nn.Parameter(start[-_OWN_FRAMES:].repeat(len(kinds), 1, 1))
        nn.init.zeros_(self.network.head.bias)

    def prompts(self) -> Tensor:
        return torch.cat([self.shared.expand(len(self.kinds), -1, -1), self.own], 1)

    def forward(self, answers: Sequence[EncodedAnswer]) -> tuple[Tensor, Tensor]:
        """The frames that the decoder attends to, and which of them are padding."""
        encoded = pad_sequence([torch.from_numpy(answer.encoded) for answer in answers], batch_first=True).float()
        is_padding = torch.arange(encoded.shape[1]) >= torch.tensor([[len(answer.encoded)] for answer in answers])
        scale = functional.dropout(
            torch.from_numpy(self.scale).expand(len(answers), 1, -1), _INPUT_DROPOUT, self.training
        )
        inputs = (encoded - torch.from_numpy(self.centre)).mul_(scale).masked_fill_(is_padding[:, :, None], 0)
        change = self.network(functional.pad(inputs, (0, 0, 0, self.network.lookahead)))[0]
        prompts = self.prompts()[[self.kinds.index(answer.kind) for answer in answers]]
        return torch.cat([encoded + change, prompts], 1), functional.pad(is_padding, (0, prompts.shape[1]))

    def export(self) -> Adapter:
        network, prompts = self.network.export(centred=False), self.prompts().detach().half().numpy()
        return Adapter(network, self.centre, self.scale, self.kinds, prompts)


class AdapterTrainer:
    """It resumes from its checkpoint."""

    def __init__(self, run: TrainingRun, encoder: Encoder, answers: Sequence[EncodedAnswer]) -> None:
        """`answers` are those of all the rounds."""
        torch.manual_seed(run.recipe.seed)
        torch.set_flush_denormal(True)
        self._run, self._settings, served = run, run.recipe.adapter, decoder_of(encoder)
        self._start, self._end = served.tokens.start(run.language.name), served.tokens.end
        rivals = {*range(_COMMON_TOKENS)} - {*served.tokens.numerals}
        outputs = sorted(rivals | {self._end} | {token for answer in answers for token in answer.tokens})
        self._decoder, self._output_of = TorchDecoder(encoder.folder, outputs), {t: i for i, t in enumerate(outputs)}
        sample = np.concatenate([answer.encoded for answer in answers[:500]], dtype=np.float32)
        self.adapter = TorchAdapter(self._settings, sorted({a.kind for a in answers}), sample, served.silence)
        matrices = [block.weight for block in self.adapter.network.blocks]
        rest = [own for own in self.adapter.network.parameters() if not any(own is matrix for matrix in matrices)]
        groups = [
            {"params": rest, "weight_decay": 0.1},
            {"params": [self.adapter.shared, self.adapter.own], "pace": _PROMPT_RATE, "weight_decay": 0},
        ]
        self._optimisers: list[torch.optim.Optimizer] = [
            Muon(matrices, self._settings.learning_rate, weight_decay=0.1),
            torch.optim.AdamW(groups, betas=(0.9, 0.98)),
        ]

    def train(self, name: str, answers: Sequence[EncodedAnswer], steps: int, learning_rate: float) -> Adapter:
        """One round, which goes on from the last."""
        path, done = self._run.checkpoint(f"adapter-{name}", ".pt"), 0
        parts: list[nn.Module | torch.optim.Optimizer] = [self.adapter, *self._optimisers]
        if path.exists():
            state = torch.load(path, weights_only=True)
            for part, saved_part in zip(parts, state["parts"], strict=True):
                part.load_state_dict(saved_part)
            done = state["done"]
        rng, batches = np.random.default_rng([self._run.recipe.seed, 5]), list[list[EncodedAnswer]]()
        while len(batches) < steps:
            batches += self.batches(answers, rng)
        saved, losses = time.monotonic(), []
        for step in track(range(done, steps), "Training the decoder's adapter"):
            rate = learning_rate * min((step + 1) / 40, 1, (1 - step / steps) / 0.7 + 0.01)
            losses.append(self._step(step, batches[step], rate))
            if time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS or step == steps - 1:
                note(f"adapter: step {step + 1} of {steps}: cross-entropy {np.mean(losses):.3f}")
                with write_atomically(path) as file:
                    torch.save({"done": step + 1, "parts": [part.state_dict() for part in parts]}, file)
                saved, losses = time.monotonic(), []
        return self.adapter.export()

    def batches(self, answers: Sequence[EncodedAnswer], rng: Generator) -> list[list[EncodedAnswer]]:
        """Each answer once, in a random order."""
        sizes = np.array([len(answer.encoded) + _FRAMES_A_TOKEN * (len(answer.tokens) + 4) for answer in answers])
        room = self._settings.batch * 2 * _USUAL_FRAMES
        order = np.argsort(sizes * rng.uniform(0.9, 1.1, len(sizes)))
        parts = np.split(order, np.flatnonzero(np.diff(np.cumsum(sizes[order]) // room)) + 1)
        return [[answers[index] for index in parts[part]] for part in rng.permutation(len(parts))]

    def losses(self, answers: Sequence[EncodedAnswer]) -> Tensor:
        """Of each token of the answers, and of each answer's end."""
        said = pad_sequence([torch.tensor([*self._start, *a.tokens]) for a in answers], batch_first=True)
        outputs = [[self._output_of.get(token, _NO_TOKEN) for token in (*a.tokens, self._end)] for a in answers]
        wanted = pad_sequence([torch.tensor(own) for own in outputs], batch_first=True, padding_value=_NO_TOKEN)
        states = self._decoder(said, *self.adapter(answers))[:, len(self._start) - 1 :]
        counted = wanted != _NO_TOKEN
        return functional.cross_entropy(self._decoder.logits(states[counted]), wanted[counted], reduction="none")

    def _step(self, step: int, answers: Sequence[EncodedAnswer], rate: float) -> float:
        torch.manual_seed(self._run.recipe.seed << 32 | step)
        loss = self.losses(answers).mean()
        self.adapter.zero_grad()
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(self.adapter.parameters(), 1.0)
        for optimiser in self._optimisers:
            for group in optimiser.param_groups:
                group["lr"] = rate * group.get("pace", 1)
            optimiser.step()
        return loss.item()
