"""Trains the adapter of Whisper's decoder, by the cross-entropy of the words that the frozen decoder writes."""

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
from digitline.training.fit.adapter_examples import EncodedAnswer
from digitline.training.fit.descent import Checkpoint, descend, make_optimisers, rate_share
from digitline.training.fit.torch_decoder import TorchDecoder
from digitline.training.fit.torch_network import TorchNetwork
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import track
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
        prompts = {"params": [self.adapter.shared, self.adapter.own], "pace": _PROMPT_RATE, "weight_decay": 0}
        self._optimisers = make_optimisers(self.adapter.network, matrix_decay=0.1, other_decay=0.1, more=[prompts])

    def train(self, name: str, answers: Sequence[EncodedAnswer], steps: int, learning_rate: float) -> Adapter:
        """One round, which goes on from the last."""
        seed, path = self._run.recipe.seed, self._run.checkpoint(f"adapter-{name}", ".pt")
        checkpoint = Checkpoint(path, "adapter", steps, self.adapter, self._optimisers)
        rng, batches = np.random.default_rng([seed, 5]), list[list[EncodedAnswer]]()
        while len(batches) < steps:
            batches += self.batches(answers, rng)
        for step in track(range(checkpoint.done, steps), "Training the decoder's adapter"):
            torch.manual_seed(seed << 32 | step)
            loss = self.losses(batches[step]).mean()
            descend(self.adapter, self._optimisers, loss, learning_rate * rate_share(step, steps, 40), most_norm=1)
            checkpoint.count_step(loss.item(), step == steps - 1)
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
