"""Listens to each channel of a recording by itself, a block at a time, with each model."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

from digitline.acoustics.encoder import Encoder
from digitline.models.model import Model
from digitline.redaction.activity import at_each_scale
from digitline.redaction.blocks import Block, blocks_of
from digitline.redaction.key_tones import find_key_tones
from digitline.redaction.original import Original
from digitline.redaction.sentences import dismiss_sentences, transcribe
from digitline.redaction.spans import Track
from digitline.redaction.words import Word, find_words


class Ear(NamedTuple):
    model: Model
    encoder: Encoder | None


class Heard(NamedTuple):
    """In one channel: of one block, or of all so far."""

    words: list[list[Word]]
    """For each model."""
    keys: list[Word]


Submit = Callable[[Callable[[], Heard]], Future[Heard]]
"""Runs the work for one block, on this thread or another. It must wait while too much work is under way."""


def run_here(work: Callable[[], Heard]) -> Future[Heard]:
    done: Future[Heard] = Future()
    done.set_result(work())
    return done


def listen(original: Original, ears: Sequence[Ear], submit: Submit, between_blocks: Callable[[], None]) -> list[Track]:
    """For each channel, a track of each model's words, and one of its key tones."""
    channels: dict[int, Heard] = defaultdict(lambda: Heard([[] for _ in ears], []))
    waiting: deque[tuple[int, Future[Heard]]] = deque()
    submitted: dict[int, dict[bytes, Future[Heard]]] = defaultdict(dict)

    def collect() -> None:
        channel, future = waiting.popleft()
        so_far, heard = channels[channel], future.result()
        for earlier, later in zip([*so_far.words, so_far.keys], [*heard.words, heard.keys], strict=True):
            _append(earlier, later)

    for block in blocks_of(original):
        between_blocks()
        beside, content = submitted[block.first], blake2b(block.samples.data).digest()
        if content not in beside:  # mono is often saved as two equal channels
            beside[content] = submit(partial(_hear, ears, block))
        waiting.append((block.channel, beside[content]))
        while waiting and waiting[0][1].done():
            collect()
    while waiting:
        collect()
    settings = [ear.model.redaction for ear in ears]
    tracks = [Track(*pair) for heard in channels.values() for pair in zip(heard.words, settings, strict=True)]
    return tracks + [Track(heard.keys, settings[0], is_keys=True) for heard in channels.values()]


def _hear(ears: Sequence[Ear], block: Block) -> Heard:
    settings, heard = ears[0].model.redaction, Heard([[] for _ in ears], [])
    doubtful = (settings.least_likeness + 3 * settings.full_likeness) / 4
    for samples in at_each_scale(block.samples):
        heard.keys.extend(Word(t.start, t.end, 1, 1.0 if t.clear else doubtful) for t in find_key_tones(samples))
        for (model, encoder), own in zip(ears, heard.words, strict=True):
            words = find_words(model, encoder, samples)
            own += dismiss_sentences(model, partial(transcribe, model, encoder), samples, words) if encoder else words

    def placed(words: list[Word]) -> list[Word]:
        moved = (word._replace(start=block.origin + word.start, end=block.origin + word.end) for word in words)
        return sorted(word for word in moved if block.owns(word.start, word.end))

    return Heard(list(map(placed, heard.words)), placed(heard.keys))


def _append(earlier: list[Word], later: list[Word]) -> None:
    """Both blocks report the word on their border. The reading that is more like a digit stays."""
    if earlier and later and later[0].start < earlier[-1].end:
        earlier[-1], later = max(earlier[-1], later[0], key=lambda word: word.likeness), later[1:]
    earlier += later
