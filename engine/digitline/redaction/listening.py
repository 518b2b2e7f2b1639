"""Listens to each channel of a recording by itself, a block at a time, with each model."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from hashlib import blake2b
from itertools import chain
from typing import NamedTuple

from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.redaction.activity import Speech, at_each_scale, keep_speech
from digitline.redaction.blocks import Block, blocks_of
from digitline.redaction.key_tones import find_key_tones
from digitline.redaction.languages import holds_other_language
from digitline.redaction.original import Original
from digitline.redaction.report import OTHER_LANGUAGE
from digitline.redaction.sentences import review_runs, transcribe
from digitline.redaction.spans import Track
from digitline.redaction.words import Word, encode, find_words


class Ear(NamedTuple):
    model: Model
    encoder: Encoder | None


class Heard(NamedTuple):
    """In one channel: of one block, or of all so far."""

    words: list[list[Word]]
    """For each model."""
    keys: list[Word]
    warnings: set[str]


Submit = Callable[[Callable[[], Heard]], Future[Heard]]
"""Runs the work for one block, on this thread or another. It must wait while too much work is under way."""


def run_here(work: Callable[[], Heard]) -> Future[Heard]:
    done: Future[Heard] = Future()
    done.set_result(work())
    return done


def listen(
    original: Original, ears: Sequence[Ear], min_digits: int, submit: Submit, between_blocks: Callable[[], None]
) -> tuple[list[Track], list[str]]:
    """For each channel, a track of each model's words and one of its key tones. And the warnings."""
    channels: dict[int, Heard] = defaultdict(lambda: Heard([[] for _ in ears], [], set()))
    waiting: deque[tuple[int, Future[Heard]]] = deque()
    submitted: dict[int, dict[bytes, Future[Heard]]] = defaultdict(dict)

    def collect() -> None:
        channel, future = waiting.popleft()
        so_far, heard = channels[channel], future.result()
        for earlier, later in zip([*so_far.words, so_far.keys], [*heard.words, heard.keys], strict=True):
            append_words(earlier, later)
        so_far.warnings.update(heard.warnings)

    for block in blocks_of(original):
        between_blocks()
        beside, content = submitted[block.first], blake2b(block.samples.data).digest()
        if content not in beside:  # mono is often saved as two equal channels
            beside[content] = submit(partial(_hear, ears, min_digits, block))
        waiting.append((block.channel, beside[content]))
        while waiting and waiting[0][1].done():
            collect()
    while waiting:
        collect()
    settings = [ear.model.redaction for ear in ears]
    tracks = [Track(*pair) for heard in channels.values() for pair in zip(heard.words, settings, strict=True)]
    tracks += [Track(heard.keys, settings[0], is_keys=True) for heard in channels.values()]
    return tracks, sorted({warning for heard in channels.values() for warning in heard.warnings})


def _hear(ears: Sequence[Ear], min_digits: int, block: Block) -> Heard:
    settings, heard = ears[0].model.redaction, Heard([[] for _ in ears], [], set())
    doubtful = (settings.least_likeness + 3 * settings.full_likeness) / 4
    for samples in at_each_scale(block.samples):
        heard.keys.extend(Word(t.start, t.end, 1, 1.0 if t.clear else doubtful) for t in find_key_tones(samples))
        if (speech := keep_speech(samples)).pieces:
            found, is_foreign = _hear_speech(ears, speech)
            heard.warnings.update([OTHER_LANGUAGE] * is_foreign)
            for (model, encoder), words, own in zip(ears, found, heard.words, strict=True):
                if encoder and decoder_of(encoder).tokens.knows(model.vocabulary.language):
                    words = review_runs(model, partial(transcribe, model, encoder), samples, words, min_digits)
                own += words

    def placed(words: list[Word]) -> list[Word]:
        moved = (word._replace(start=block.origin + word.start, end=block.origin + word.end) for word in words)
        return sorted(word for word in moved if block.owns(word.start, word.end))

    return Heard(list(map(placed, heard.words)), placed(heard.keys), heard.warnings)


def _hear_speech(ears: Sequence[Ear], speech: Speech) -> tuple[list[list[Word]], bool]:
    """Each model's words, and whether some of the speech is in another language. Models share a run of the encoder."""
    encoded: dict[EncoderChanges | None, list[Floats]] = {}
    found = []
    for model, encoder in ears:
        changes = model.second_pass.changes if model.second_pass else None
        if encoder and changes not in encoded:
            encoded[changes] = [encode(encoder.adapted(changes), speech.samples_of(piece)) for piece in speech.pieces]
        found.append(find_words(model, speech, encoded[changes] if encoder else []))
    encoder, models = next((ear.encoder for ear in ears if ear.encoder), None), [ear.model for ear in ears]
    return found, encoder is not None and holds_other_language(models, encoder, speech, encoded, [*chain(*found)])


def append_words(earlier: list[Word], later: list[Word]) -> None:
    """Both blocks report the word on their border. The reading that is more like a digit stays.

    One word may stand for a whole run, of which each block has seen a part. So it keeps the extent of both.
    """
    if earlier and later and later[0].start < earlier[-1].end:
        both, later = (earlier.pop(), later[0]), later[1:]
        best = max(both, key=lambda word: word.likeness)
        if numbers := [word for word in both if word.likeness]:
            best = best._replace(start=min(word.start for word in numbers), end=max(word.end for word in numbers))
            while earlier and earlier[-1].start >= best.start:
                earlier.pop()
            later = [word for word in later if word.end > best.end]
        earlier.append(best)
    earlier += later
