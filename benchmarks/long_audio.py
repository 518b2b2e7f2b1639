"""The tables of engine_speed.py that are about long audio: unbroken talk, conversations and very long answers."""

import gc
import time
from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np

from common import print_table, read_clips
from digitline import Options, Recognizer, Stream
from digitline.acoustics.encoder import Encoder, mel_power, spectrogram_of
from digitline.audio.codecs import encode
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.model import Model
from loop_stalls import hard_answers

Work = Callable[[], object]
_WINDOW = 30 * SAMPLE_RATE


def in_frames(samples: np.ndarray) -> list[bytes]:
    """As a gateway sends them: 20 ms of mu-law at a time."""
    audio = encode(samples.astype(np.float32), "mulaw")
    return [audio[at : at + FRAME_SAMPLES] for at in range(0, len(audio), FRAME_SAMPLES)]


def streaming(recognizer: Recognizer, clips: Sequence[np.ndarray]) -> Work:
    calls = list(map(in_frames, clips))

    def work() -> None:
        for call in calls:
            stream = recognizer.stream(encoding="mulaw")
            for frame in call:
                stream.feed(frame)
            stream.finish()

    return work


def unbroken_talk(seconds: float) -> np.ndarray:
    """Real callers' turns with no pause between them, repeated to fill the time."""
    return np.resize(np.concatenate([clip.samples() for clip in read_clips("dev/talk")]), round(seconds * SAMPLE_RATE))


def conversation(seconds: float) -> np.ndarray:
    """A caller's side of a call. Every sixth turn is a number, and the other side speaks for 2 to 6 s between turns."""
    rng, talk, numbers = np.random.default_rng(0), cycle(read_clips("dev/talk")), cycle(read_clips("dev/connected"))
    pieces: list[np.ndarray] = []
    while sum(map(len, pieces)) < seconds * SAMPLE_RATE:
        pieces.append(next(numbers if len(pieces) % 12 == 4 else talk).samples())
        pieces.append(rng.normal(0, 3e-4, rng.integers(2 * SAMPLE_RATE, 6 * SAMPLE_RATE)))
    return np.concatenate(pieces, dtype=np.float32)[: round(seconds * SAMPLE_RATE)]


def whisper(encoder: Encoder, recordings: Sequence[np.ndarray]) -> Work:
    """Whisper base as it is usually run: in CTranslate2, with 8-bit weights, windows of 30 s and greedy decoding."""
    import ctranslate2

    library = ctranslate2.models.Whisper(str(encoder.folder), compute_type="int8", intra_threads=1)
    start = encoder.whisper.tokens.start("en")
    windows = [window for own in recordings for window in np.pad(own, (0, -len(own) % _WINDOW)).reshape(-1, _WINDOW)]

    def work() -> None:
        for window in windows:
            bands = np.ascontiguousarray(spectrogram_of(mel_power(window)).T[None], np.float32)
            library.generate(ctranslate2.StorageView.from_array(bands), [start], beam_size=1)

    return work


def longest_feed(model: Model, samples: np.ndarray, options: dict[str, object]) -> float:
    """The most CPU time that one frame takes, in milliseconds. As in the server, second passes are put off."""
    limits = {"complete_ms": 60_000, "incomplete_ms": 60_000, "max_ms": len(samples) // 8 + 2000}
    stream, longest = Stream(Options(encoding="mulaw", **options, **limits), lambda _: model, defer=True), 0.0
    for frame in [*in_frames(samples), None]:
        started = time.thread_time()
        stream.feed(frame) if frame else stream.finish()
        stream.head_start()
        longest = max(longest, time.thread_time() - started)
    return 1000 * longest


def print_longest_feeds(model: Model, rounds: int) -> None:
    lengths, rows = (6, 58, 580), []
    gc.freeze()  # as the server does, or a full collection would walk every module
    for name, (samples, options) in hard_answers().items():
        answers = (np.resize(samples, seconds * SAMPLE_RATE) for seconds in lengths)
        times = (min(longest_feed(model, answer, options) for _ in range(rounds)) for answer in answers)
        rows.append([name, *(f"{own:.1f}" for own in times)])
    print_table(["Answer", *(f"Longest `feed` in {seconds} s of it, ms" for seconds in lengths)], rows)
