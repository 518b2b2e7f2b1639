"""The engine against PocketSphinx's digit model, on dev/connected, in one run on one core; and what a call weighs.

    python benchmarks/engine_speed.py [MODEL_FILE] [ROUNDS]

The second pass is measured if there is an encoder.
"""

import os
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np
import psutil
from pocketsphinx import Decoder

from common import CORPUS, cores, describe_machine, print_table, read_clips
from digitline import Options, Recognizer, Stream
from digitline.acoustics.encoder import Encoder, mel_power
from digitline.acoustics.scorer import usable_kernels
from digitline.audio.codecs import decode, encode
from digitline.models.encoder_files import find_encoder
from digitline.models.files import load_model, shipped_models
from digitline.search.beam import BeamSearch
from digitline.turns.pending import PendingFinal
from digitline.turns.pipeline import Pipeline
from digitline.turns.sample_reader import SampleReader

PEER = CORPUS.parent / "peers" / "pocketsphinx-tidigits"
GRAMMAR = "#JSGF V1.0; grammar d; public <d> = (oh|zero|one|two|three|four|five|six|seven|eight|nine)+;"
MODEL = sys.argv[1] if sys.argv[1:] else str(shipped_models()["en"])
ROUNDS = int(sys.argv[2]) if sys.argv[2:] else 7

Work = Callable[[], object]


def fastest(works: dict[str, Work]) -> dict[str, float]:
    """The best CPU time of each. They take turns, so that a change in the machine's speed touches all alike."""
    best = dict.fromkeys(works, float("inf"))
    for _ in range(ROUNDS):
        for name, work in works.items():
            started = time.process_time()
            work()
            best[name] = min(best[name], time.process_time() - started)
    return best


def pocketsphinx(clips: Sequence[bytes]) -> Work:
    decoder = Decoder(
        hmm=str(PEER / "hmm"), dict=str(PEER / "tidigits.dic"), lm=None,
        samprate=8000, wip=0.05, bestpath=False, loglevel="FATAL",
    )  # fmt: skip
    decoder.add_jsgf_string("digits", GRAMMAR)
    decoder.activate_search("digits")

    def work() -> None:
        for clip in clips:
            decoder.start_utt()
            decoder.process_raw(clip, full_utt=True)
            decoder.end_utt()
            assert decoder.hyp().hypstr

    return work


def streaming(recognizer: Recognizer, clips: Sequence[bytes], size: int) -> Work:
    calls = [[clip[at : at + size] for at in range(0, len(clip), size)] for clip in clips]

    def work() -> None:
        for call in calls:
            stream = recognizer.stream(encoding="mulaw")
            for chunk in call:
                stream.feed(chunk)
            stream.finish()

    return work


def stages(mulaw: Sequence[bytes]) -> dict[str, Work]:
    """Each stage alone, on what the one before it made, with the silence that ends a stream."""
    model = load_model(MODEL)
    heard = [decode(clip, "mulaw") for clip in mulaw]
    samples = [np.pad(clip, (0, 160 * (model.scorer.delay + 3))) for clip in heard]
    features = [model.features.compute(clip) for clip in samples]
    scores = [model.scorer.score(clip) for clip in features]
    tones = Pipeline(model)
    tones.steer(listening=False, keys=True, keeping=False, alarm=-1, closing=0, extra_wait=0)
    reader = SampleReader()
    reader.expect("mulaw")
    return {
        "G.711 and key tones": lambda: [reader.load_plain(clip) and tones.run(reader) for clip in mulaw],
        "Front end": lambda: [model.features.compute(clip) for clip in samples],
        "Network": lambda: [model.scorer.score(clip) for clip in features],
        "Beam search": lambda: [BeamSearch(model.tables).run(clip) for clip in scores],
    }


def second_pass(encoder: Encoder, clips: Sequence[bytes]) -> list[str]:
    """All that a pending final does, against the encoder alone on the very audio that it is given."""
    model, spent = load_model(MODEL), [0.0, 0.0]
    for clip in clips:
        stream = Stream(Options(second_pass="always"), lambda _: model, defer=True)
        for pending in [event for event in stream.feed(clip) + stream.finish() if isinstance(event, PendingFinal)]:
            power = mel_power(pending._excerpt.samples / np.float32(32768))
            started = time.process_time()
            encoder.encode(power)
            between = time.process_time()
            pending.resolve()
            spent = [spent[0] + between - started, spent[1] + time.process_time() - between]
    return [f"{1000 * own / len(clips):.0f}" for own in spent] + [f"{spent[1] / spent[0]:.2f}"]


def kilobytes_a_call(recognizer: Recognizer, clips: Sequence[bytes], **options: object) -> float:
    """Of the second 500 calls. The first fill whatever memory the process had to spare."""
    before, streams = 0, []
    for number in range(1000):
        if number == 500:
            before = psutil.Process().memory_info().rss
        streams.append(recognizer.stream(**options))
        streams[-1].feed(clips[number % len(clips)])
    return (psutil.Process().memory_info().rss - before) / 500 / 1000


def main() -> None:
    os.sched_setaffinity(0, cores()[:1])
    clips = read_clips("dev/connected")
    seconds = sum(len(clip.pcm) for clip in clips) / 8000
    pcm, mulaw = [clip.pcm.tobytes() for clip in clips], [encode(clip.samples(), "mulaw") for clip in clips]
    recognizer, encoder = (
        Recognizer(MODEL, second_pass="off"),
        find_encoder() if load_model(MODEL).second_pass else None,
    )
    weight = kilobytes_a_call(Recognizer(MODEL), mulaw, encoding="mulaw")
    parts = stages(mulaw)
    hiss = np.random.default_rng(0).standard_normal(10 * 8000)
    lines = {"Digital silence": 0, "Line noise at -60 dBFS": 1e-3, "Line noise at -40 dBFS": 1e-2}
    quiet = {name: streaming(recognizer, [encode(size * hiss, "mulaw")] * 10, 160) for name, size in lines.items()}
    whole = {
        "PocketSphinx, whole clips": pocketsphinx(pcm),
        "Digitline, whole clips": lambda: [recognizer.recognize(clip, encoding="pcm16") for clip in pcm],
        "Digitline, 20 ms chunks": streaming(recognizer, mulaw, 160),
    }
    if encoder:
        whole["Digitline, 20 ms chunks, both passes"] = streaming(Recognizer(MODEL), mulaw, 160)
    for kernels in usable_kernels()[-2::-1]:
        os.environ["DIGITLINE_KERNELS"] = kernels
        slower = Recognizer(MODEL, second_pass="off")
        slower.stream()  # builds its scorer now
        whole[f"Digitline, 20 ms chunks, `{kernels}` kernels"] = streaming(slower, mulaw, 160)
    os.environ.pop("DIGITLINE_KERNELS", None)
    times = fastest(whole | parts | quiet)

    print(describe_machine(), "\n")
    peer, total = times["PocketSphinx, whole clips"], times["Digitline, 20 ms chunks"]
    rows = [[name, f"{seconds / times[name]:.0f}", f"{peer / times[name]:.1f}"] for name in whole]
    print_table(["Decoder", "Times real time", "Ratio to PocketSphinx"], rows)
    shares = {name: times[name] for name in parts}
    shares["The rest: Python, N-best, confidence"] = total - sum(shares.values())
    rows = [[name, f"{own / seconds * 20_000:.1f}", f"{own / total:.0%}"] for name, own in shares.items()]
    print_table(["Stage", "Microseconds a frame", "Share"], rows)
    rows = [[name, f"{times[name] * 200:.1f}", f"{times[name] / 100 / (total / seconds):.2f}"] for name in quiet]
    print_table(["Ten seconds of a quiet line", "Microseconds a frame", "Ratio to a busy line"], rows)
    if encoder:
        print_table(["Encoder alone, ms a number", "Second pass", "Ratio"], [second_pass(encoder, pcm[::4])])
    print(f"Resident memory a call: {weight:.0f} KB")


if __name__ == "__main__":
    main()
