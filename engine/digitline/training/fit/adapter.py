"""Trains the adapter of Whisper's decoder, by the cross-entropy of the words that the frozen decoder writes."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim import Optimizer

from digitline.acoustics.adapter import Adapter
from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import WIDTH, Encoder
from digitline.acoustics.tokens import Tokens
from digitline.basics.arrays import Floats
from digitline.training.fit.descent import Checkpoint, descend, make_optimisers, rate_share
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.torch_network import Listener, TorchNetwork, shapes_of
from digitline.training.fit.torch_whisper import TorchDecoder
from digitline.training.fit.training_run import TrainingRun
from digitline.training.fit.utterances import Utterances
from digitline.training.progress import track

_COMMON_TOKENS = 6000
"""These first tokens, and those of the transcripts, are the rivals of each word."""
_PROMPT_RATE, _OWN_PROMPT_RATE = 15, 5
"""How much faster than the network the prompts learn. Their values are that much larger than its weights."""
_SAMPLE = 500
_NO_TOKEN = -1


class Lesson(NamedTuple):
    kind: str
    """The `expect` that it is heard under."""
    words: Sequence[str]
    encoded: Tensor
    """With only the frames that the adapter's stride takes."""


class TorchAdapter(nn.Module):
    """The adapter, and the decoder that it steers. A soft prompt is the sum of a shared part and its kind's own."""

    def __init__(
        self,
        listener: Listener,
        kinds: Sequence[str],
        prompts: Floats,
        folder: Path,
        language: str,
        words: Iterable[str],
    ) -> None:
        """`folder` has Whisper's weights, and `words` are all that it will be taught."""
        super().__init__()
        self.listener, self.kinds, tokens = listener, tuple(kinds), Tokens(folder)
        start = torch.tensor(prompts).float()
        self.shared, self.own = nn.Parameter(start.mean(0)), nn.Parameter(start - start.mean(0))
        self._opening, self._end = tokens.start(language), tokens.end
        # A word has a capital only where it then takes fewer tokens, as a name does.
        self._spell = cache(lambda word: min(map(tokens.of, (word, word.capitalize())), key=len))
        rivals = {*range(_COMMON_TOKENS), self._end, *(token for word in set(words) for token in self._spell(word))}
        self._output_of = {token: index for index, token in enumerate(sorted(rivals - {*tokens.numerals}))}
        self._decoder = TorchDecoder(folder, list(self._output_of))

    def forward(self, lessons: Sequence[Lesson]) -> Tensor:
        """The mean loss of a token or an end. Numerals are not what was said, so a lesson with one teaches nothing."""
        lessons = [own for own in lessons if all(word and not any(map(str.isdecimal, word)) for word in own.words)]
        if not lessons:
            return 0 * self.shared.sum()
        changes, prompts = self.listener([own.encoded for own in lessons]), self.shared + self.own
        frames = [
            torch.cat([own.encoded + change, prompts[self.kinds.index(own.kind)]])
            for own, change in zip(lessons, changes, strict=True)
        ]
        tokens = [[token for word in own.words for token in self._spell(word)] for own in lessons]
        states = self._decoder([self._opening + own for own in tokens], frames)
        logits = self._decoder.logits(torch.cat([own[len(self._opening) - 1 :] for own in states]))
        wanted = [self._output_of.get(token, _NO_TOKEN) for own in tokens for token in (*own, self._end)]
        return functional.cross_entropy(logits, torch.tensor(wanted), ignore_index=_NO_TOKEN)

    def optimisers(self, *more: dict[str, Any]) -> list[Optimizer]:
        prompts = (
            {"params": [part], "pace": pace, "weight_decay": 0}
            for part, pace in ((self.shared, _PROMPT_RATE), (self.own, _OWN_PROMPT_RATE))
        )
        return make_optimisers(self.listener.network, matrix_decay=0.1, other_decay=0.1, more=[*prompts, *more])

    def export(self, stride: int) -> Adapter:
        listener, prompts = self.listener, (self.shared + self.own).detach().half().numpy()
        network = listener.network.export(centred=False)
        return Adapter(network, listener.centre, listener.scale, self.kinds, prompts, stride)


def resume_adapter(start: Adapter, folder: Path, language: str, words: Iterable[str]) -> TorchAdapter:
    """Its listener has yet to adopt the weights of `start`."""
    listener = Listener(TorchNetwork(WIDTH, shapes_of(start.network), WIDTH, 0, 0), start.centre, start.scale)
    return TorchAdapter(listener, start.kinds, start.prompts, folder, language, words)


def make_lessons(speakers: Speakers, encoder: Encoder) -> list[Lesson]:
    """Each is encoded once, and learnt from many times."""
    recipe, lessons = speakers.run.recipe, []
    utterances, rng = Utterances(speakers), np.random.default_rng([recipe.seed, 5])
    for _ in track(range(recipe.adapter.examples), "Encoding utterances"):
        made = utterances.draw(rng)
        encoded = encoder.encode_whole(made.power)[:: encoder.stride]
        lessons.append(Lesson(made.kind, made.words, torch.from_numpy(encoded).half()))
    return lessons


def fit_adapter(run: TrainingRun, encoder: Encoder, lessons: Sequence[Lesson]) -> Adapter:
    """A new one, for an encoder that stays as it is. It resumes from its checkpoint."""
    settings, seed = run.recipe.adapter, run.recipe.seed
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    network = TorchNetwork(WIDTH, settings.layers, WIDTH, 0, settings.dropout)
    nn.init.zeros_(network.head.bias)
    sample = torch.cat([own.encoded for own in lessons[:_SAMPLE]]).float().numpy()
    listener = Listener(network, sample.mean(0), 1 / (sample.std(0) + np.float32(0.05)))
    kinds, silence = sorted({own.kind for own in lessons}), decoder_of(encoder).silence
    prompt = silence[np.geomspace(100, len(silence) - 1, settings.prompt_frames).astype(int)]
    words = (word for own in lessons for word in own.words)
    adapter = TorchAdapter(listener, kinds, np.stack([prompt] * len(kinds)), encoder.folder, run.language.name, words)
    optimisers, steps = adapter.optimisers(), settings.steps
    checkpoint = Checkpoint(run.checkpoint("adapter", ".pt"), "adapter", steps, adapter, optimisers)
    for step in track(range(checkpoint.done, steps), "Training the decoder's adapter"):
        torch.manual_seed(seed << 32 | step)
        batch = [lessons[index] for index in torch.randperm(len(lessons))[: settings.batch].tolist()]
        loss = adapter([own._replace(encoded=own.encoded.float()) for own in batch])
        descend(adapter, optimisers, loss, settings.learning_rate * rate_share(step, steps, 40), most_norm=1)
        checkpoint.count_step(loss.item(), step == steps - 1)
    return adapter.export(encoder.stride)
