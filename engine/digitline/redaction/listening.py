"""Listens to each channel of a recording by itself, a block at a time, so that memory does not grow with its length."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from digitline.acoustics.encoder import Encoder
from digitline.audio.converter import Converter
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, FRAMES_PER_SECOND
from digitline.models.model import Model
from digitline.redaction.key_tones import find_key_tones
from digitline.redaction.original import Original
from digitline.redaction.sentences import dismiss_sentences, transcribe
from digitline.redaction.spans import Track
from digitline.redaction.words import Word, find_words

BLOCK_FRAMES = 36 * FRAMES_PER_SECOND
CONTEXT_FRAMES = FRAMES_PER_SECOND
"""A block is heard with this much of its neighbours, so a word on the border is whole in both."""

Heard = tuple[list[Word], list[Word]]
"""The words of a block, and its key tones."""
Submit = Callable[[Callable[[], Heard]], Future[Heard]]
"""Runs the work for one block, on this thread or another. It must wait while too much work is under way."""


class _Block(NamedTuple):
    first: int
    """The frame at which the block's own part begins."""
    channels: list[Floats]


def run_here(work: Callable[[], Heard]) -> Future[Heard]:
    done: Future[Heard] = Future()
    done.set_result(work())
    return done


def listen(original: Original, model: Model, encoder: Encoder | None, submit: Submit = run_here) -> list[Track]:
    """Two tracks for each channel: its words and its key tones."""
    heard: dict[int, Heard] = {}
    waiting: deque[tuple[int, Future[Heard]]] = deque()

    def collect() -> None:
        channel, future = waiting.popleft()
        for earlier, later in zip(heard.setdefault(channel, ([], [])), future.result(), strict=True):
            _append(earlier, later)

    for block in _blocks(original):
        submitted: dict[bytes, Future[Heard]] = {}
        for channel, samples in enumerate(block.channels):
            if (content := samples.tobytes()) not in submitted:  # mono is often saved as two equal channels
                submitted[content] = submit(partial(_hear, model, encoder, samples, block.first))
            waiting.append((channel, submitted[content]))
        while waiting and waiting[0][1].done():
            collect()
    while waiting:
        collect()
    return [track for words, keys in heard.values() for track in (Track(words), Track(keys, is_keys=True))]


def _blocks(original: Original) -> Iterator[_Block]:
    first = 0
    held: list[list[Floats]] = []
    for channels in _channels(original):
        held = held or [[] for _ in channels]
        for own, samples in zip(held, channels, strict=True):
            own.append(samples)
        while min(sum(map(len, own)) for own in held) >= (size := _block_samples(first)):
            joined = [np.concatenate(own) for own in held]
            yield _Block(first, [samples[:size] for samples in joined])
            held = [[samples[size - 2 * CONTEXT_FRAMES * FRAME_SAMPLES :]] for samples in joined]
            first += BLOCK_FRAMES
    yield _Block(first, [np.concatenate(own) for own in held])


def _block_samples(first: int) -> int:
    return (min(first, CONTEXT_FRAMES) + BLOCK_FRAMES + CONTEXT_FRAMES) * FRAME_SAMPLES


def _channels(original: Original) -> Iterator[list[Floats]]:
    converters: list[Converter] = []
    for data in original.first_reading():
        format = original.format
        # The first one is made apart, since it is what refuses a header with no channels.
        converters = converters or [Converter(format, 0), *(Converter(format, i) for i in range(1, format.channels))]
        yield [converter.convert(data) for converter in converters]
    yield [converter.drain() for converter in converters]


def _hear(model: Model, encoder: Encoder | None, samples: Floats, first: int) -> Heard:
    origin = first - min(first, CONTEXT_FRAMES)
    last = first + BLOCK_FRAMES if len(samples) == _block_samples(first) else math.inf
    doubtful = (model.redaction.least_likeness + 3 * model.redaction.full_likeness) / 4
    keys = [Word(tone.start, tone.end, 1, 1.0 if tone.clear else doubtful) for tone in find_key_tones(samples)]

    def own(words: list[Word]) -> list[Word]:
        placed = (word._replace(start=origin + word.start, end=origin + word.end) for word in words)
        return [word for word in placed if word.end > first and word.start < last]

    words = find_words(model, encoder, samples)
    if encoder:
        words = dismiss_sentences(model, partial(transcribe, model, encoder), samples, words)
    return own(words), own(keys)


def _append(earlier: list[Word], later: list[Word]) -> None:
    """Both blocks report the word on their border. The reading that is more like a digit stays."""
    if earlier and later and later[0].start < earlier[-1].end:
        earlier[-1], later = max(earlier[-1], later[0], key=lambda word: word.likeness), later[1:]
    earlier += later
