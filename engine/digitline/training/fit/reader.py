"""Fits the sentence reader to a language's sentences. It needs only NumPy and SciPy."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats, Ints
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.spelling import folded
from digitline.training.data.language import Language, tokenise
from digitline.training.data.sentences import Piece, Sentence, Sentences
from digitline.training.fit.reader_examples import Example, ExampleMaker, read_wordings
from digitline.understand.features import describe
from digitline.understand.reader import (
    Act,
    SentenceReader,
    Tag,
    activate,
    affine,
    both_ways,
    in_threes,
    remember,
    shapes,
    softmax,
)

_WIDTH, _LAYERS = 64, 2
_BATCH, _RATE, _DROPOUT, _DECAY = 48, 0.005, 0.2, 0.05
_FEWEST_STEPS = 30
"""In one round. A language with few sentences uses each several times."""
_ACT_WEIGHT = 4.0
"""A sentence's act counts as much as the tags of this many words."""
_BY_NAME = 400
"""A word of a value keeps its own name if one sentence in so many has it outside a span."""
_BARE = 35
"""Most callers say only the value. So each kind has one such answer for so many sentences."""
_CHOICES_A_DRAW, _MOST_DRAWS = 5, 4
_RAREST = 2
_IGNORED = -1


class _Batch(NamedTuple):
    """Sentences of one length. The arrays are [word, sentence]."""

    features: list[list[int]]
    tags: Ints
    acts: Ints


def fit_reader(language: Language, wordings: Sequence[Path] = (), seed: int = 0, rounds: int = 22) -> SentenceReader:
    """`wordings` are further files of other people's sentences. A language with no sentences gets the empty reader."""
    if not language.sentences or not (sentences := Sentences(language.sentences)).all:
        return SentenceReader()
    lexicon, rng = Lexicon(language.vocabulary(language.words), language.stored_wording()), Random(seed)
    own = [*sentences.all, *(sentence for path in wordings for sentence in read_wordings(path))]
    held_out = [sentence for sentence in own if sentence.held_out]
    taught = [sentence for sentence in own if not sentence.held_out for _ in range(_draws(sentence))] or own
    bare = [
        Sentence((name,), Act.NEITHER, (Piece(Tag.ANSWER, ""),), False) for name in KINDS if name in sentences.lists
    ]
    for chosen in held_out, taught:
        chosen += bare * (len(chosen) // _BARE)
    taught *= 1 + _FEWEST_STEPS * _BATCH // len(taught)
    maker = ExampleMaker(sentences, language, lexicon, rng)
    rows = _choose_features([maker.make(sentence) for sentence in taught * 2], _named_words(sentences.all), lexicon)

    def batches(chosen: Sequence[Sentence]) -> list[_Batch]:
        found = list(_batches([maker.make(sentence) for sentence in rng.sample(chosen, len(chosen))], rows, lexicon))
        return rng.sample(found, len(found))

    network = _Network(len(rows), np.random.default_rng(seed))
    for done in range(rounds):
        for index, batch in enumerate(todo := batches(taught)):
            progress = (done + index / len(todo)) / rounds
            network.learn(batch, _RATE * min(0.05 + 30 * progress, 1 - progress))
    network.calibrate(batches(held_out))
    return SentenceReader(tuple(rows), network.embeddings.astype(np.float16), tuple(network.weights))


def _draws(sentence: Sentence) -> int:
    """A line with many choices stands for many sentences, so a round uses it several times."""
    return min(1 + sum(text.count("|") for _, text in sentence.pieces) // _CHOICES_A_DRAW, _MOST_DRAWS)


def _named_words(sentences: Sequence[Sentence]) -> set[str]:
    counts = Counter(
        word for own in sentences for tag, text in own.pieces if not tag for word in tokenise(folded(text))
    )
    return {word for word, count in counts.items() if count * _BY_NAME >= len(sentences)}


def _choose_features(examples: Sequence[Example], named: Container[str], lexicon: Lexicon) -> dict[str, int]:
    described = (describe(example.words, example.expect, lexicon, named) for example in examples)
    counts = Counter(name for words in described for word in words for name in word)
    kept = sorted(name for name, count in counts.items() if count >= _RAREST or name.startswith("expect "))
    return {name: row for row, name in enumerate(kept)}


def _batches(examples: Sequence[Example], rows: dict[str, int], lexicon: Lexicon) -> Iterator[_Batch]:
    by_length: dict[int, list[Example]] = {}
    for example in examples:
        by_length.setdefault(len(example.words), []).append(example)
    by_length.pop(0, None)
    for group in by_length.values():
        for own in (group[start : start + _BATCH] for start in range(0, len(group), _BATCH)):
            described = [describe(example.words, example.expect, lexicon, rows) for example in own]
            words = (word for place in zip(*described, strict=True) for word in place)
            has_act = np.array([bool(KINDS[example.expect].denial) for example in own])
            yield _Batch(
                [[rows[name] for name in word if name in rows] for word in words],
                np.where(has_act, _IGNORED, np.array([example.tags for example in own]).T),
                np.where(has_act, [example.act for example in own], _IGNORED),
            )


class _Network:
    """The network of `understand/reader.py`, with its gradients, trained by AdamW."""

    def __init__(self, features: int, rng: np.random.Generator) -> None:
        self._rng, self._steps = rng, 0
        self.embeddings = rng.normal(0, 0.05, (features, _WIDTH)).astype(np.float32)
        self.weights = [rng.normal(0, own[0] ** -0.5, own).astype(np.float32) for own in shapes(_WIDTH, _LAYERS)]
        for inner in self.weights[:-2:2]:
            inner[-1, _WIDTH : 2 * _WIDTH] = rng.uniform(0, 1.5, _WIDTH)  # memories of many lengths
        self._moments = [np.zeros((2, *own.shape), np.float32) for own in (self.embeddings, *self.weights)]

    def learn(self, batch: _Batch, rate: float) -> None:
        used, changes = self.gradients(batch, _DROPOUT)
        self._steps += 1
        parts = zip([self.embeddings, *self.weights], self._moments, changes, strict=True)
        for index, (values, (mean, square), change) in enumerate(parts):
            at = slice(None) if index else used
            mean[at] += 0.1 * (change - mean[at])
            square[at] += 0.01 * (change * change - square[at])
            size = np.sqrt(square[at] / (1 - 0.99**self._steps)) + 1e-4
            values[at] -= rate * (mean[at] / size + _DECAY * values[at])

    def calibrate(self, batches: Sequence[_Batch]) -> None:
        """Scale each output so that its probabilities hold on sentences that it has not learnt."""
        states = [self._forward(batch, 0)[2] for batch in batches]
        tags = [(state[own.tags >= 0], own.tags[own.tags >= 0]) for state, own in zip(states, batches, strict=True)]
        acts = [(s.max(axis=0)[own.acts >= 0], own.acts[own.acts >= 0]) for s, own in zip(states, batches, strict=True)]
        for weights, pairs in zip(self.weights[-2:], (tags, acts), strict=True):
            if any(len(truth) for _, truth in pairs):
                values, truth = map(np.concatenate, zip(*pairs, strict=True))
                weights *= minimize_scalar(_loss, bounds=(0.3, 1), args=(affine(values, weights), truth)).x

    def _forward(self, batch: _Batch, dropout: float) -> tuple[Ints, csr_array, Floats, list[tuple[Floats, ...]]]:
        used, columns = np.unique([row for word in batch.features for row in word], return_inverse=True)
        counts = csr_array((np.ones(len(columns), np.float32), columns, np.cumsum([0, *map(len, batch.features)])))
        state, kept = (counts @ self.embeddings[used]).reshape(*batch.tags.shape, -1), list[tuple[Floats, ...]]()
        for inner, outer in zip(self.weights[:-2:2], self.weights[1:-2:2], strict=True):
            mask = (self._rng.random(state.shape, np.float32) >= dropout) / np.float32(1 - dropout)
            news, gates, local = activate(affine(window := in_threes(state * mask), inner))
            memory = remember(both_ways(news * (1 - gates)), both_ways(gates))
            both = np.concatenate([both_ways(memory), local], axis=-1)
            state = state + affine(both, outer)
            kept.append((mask, window, news, gates, local, memory, both))
        return used, counts, state, kept

    def gradients(self, batch: _Batch, dropout: float) -> tuple[Ints, list[Floats]]:
        """The rows of the embeddings that were used, and the gradients of those rows and of the weights."""
        used, counts, state, kept = self._forward(batch, dropout)
        changes: list[Floats] = []

        def back(error: Floats, values: Floats) -> Floats:
            """Through one matrix, from the last to the first."""
            weights, flat = self.weights[-1 - len(changes)], error.reshape(-1, error.shape[-1])
            changes.append(np.vstack([values.reshape(len(flat), -1).T @ flat, flat.sum(axis=0)]))
            return (flat @ weights[:-1].T).reshape(values.shape)

        peak = state.max(axis=0)
        error = (state == peak) * back(_ACT_WEIGHT * _error(affine(peak, self.weights[-1]), batch.acts), peak)
        error += back(_error(affine(state, self.weights[-2]), batch.tags), state)
        for mask, window, news, gates, local, memory, both in reversed(kept):
            of_memory, of_local = np.split(back(error, both), 2, axis=-1)
            carried = remember(both_ways(of_memory)[::-1], np.roll(both_ways(gates), -1, axis=0)[::-1])[::-1]
            earlier = both_ways(np.concatenate([np.zeros_like(memory[:1]), memory[:-1]]))
            opened = both_ways(carried) * (1 - gates)
            sums = [opened * (1 - news * news), opened * (earlier - news) * 2 * gates, of_local * (local > 0)]
            before, own, after = np.split(back(np.concatenate(sums, axis=-1), window), 3, axis=-1)
            own[:-1] += before[1:]
            own[1:] += after[:-1]
            error = error + own * mask
        return used, [counts.T @ error.reshape(-1, _WIDTH), *reversed(changes)]


def _error(logits: Floats, truth: Ints) -> Floats:
    """The gradient of the cross-entropy."""
    wanted = np.eye(logits.shape[-1], dtype=np.float32)[truth]
    return np.asarray((softmax(logits) - wanted) * (truth != _IGNORED)[..., None] / _BATCH)


def _loss(scale: float, logits: Floats, truth: Ints) -> float:
    return float(-np.log(softmax(scale * logits)[np.arange(len(truth)), truth] + 1e-9).mean())
