"""The engine against PocketSphinx's digit model, on dev/connected, in one run on one core; and what a call weighs."""

import os
import time
from collections.abc import Callable, Sequence

import numpy as np
import psutil
from pocketsphinx import Decoder

from common import CORPUS, cores, describe_machine, print_table, read_clips
from digitline import Recognizer
from digitline.acoustics.scorer import usable_kernels
from digitline.audio.codecs import decode, encode
from digitline.models.files import load_model, shipped_models
from digitline.search.beam import BeamSearch
from digitline.turns.pipeline import Pipeline

PEER = CORPUS.parent / "peers" / "pocketsphinx-tidigits"
GRAMMAR = "#JSGF V1.0; grammar d; public <d> = (oh|zero|one|two|three|four|five|six|seven|eight|nine)+;"
ROUNDS = 7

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
    model = load_model("en")
    heard = [decode(clip, "mulaw") for clip in mulaw]
    samples = [np.pad(clip, (0, 160 * (model.scorer.delay + 3))) for clip in heard]
    features = [model.features.compute(clip) for clip in samples]
    scores = [model.scorer.score(clip) for clip in features]
    tones = Pipeline(model)
    tones.steer(listening=False, keys=True, keeping=False, alarm=-1, closing=0, patience=0)
    return {
        "G.711": lambda: [decode(clip, "mulaw") for clip in mulaw],
        "Key tones": lambda: [tones.run(clip, 0) for clip in heard],
        "Front end": lambda: [model.features.compute(clip) for clip in samples],
        "Network": lambda: [model.scorer.score(clip) for clip in features],
        "Beam search": lambda: [BeamSearch(model.tables).run(clip) for clip in scores],
    }


def kilobytes_a_call(recognizer: Recognizer, clips: Sequence[bytes], **options: object) -> float:
    before, streams = psutil.Process().memory_info().rss, []
    for number in range(500):
        streams.append(recognizer.stream(**options))
        streams[-1].feed(clips[number % len(clips)])
    return (psutil.Process().memory_info().rss - before) / len(streams) / 1000


def main() -> None:
    os.sched_setaffinity(0, cores()[:1])
    clips = read_clips("dev/connected")
    seconds = sum(len(clip.pcm) for clip in clips) / 8000
    pcm, mulaw = [clip.pcm.tobytes() for clip in clips], [encode(clip.samples(), "mulaw") for clip in clips]
    recognizer = Recognizer()
    weight = kilobytes_a_call(recognizer, mulaw, encoding="mulaw")
    parts = stages(mulaw)
    whole = {
        "PocketSphinx, whole clips": pocketsphinx(pcm),
        "Digitline, whole clips": lambda: [recognizer.recognize(clip, encoding="pcm16") for clip in pcm],
        "Digitline, 20 ms chunks": streaming(recognizer, mulaw, 160),
    }
    for kernels in usable_kernels()[-2::-1]:
        os.environ["DIGITLINE_KERNELS"] = kernels
        slower = Recognizer(shipped_models()["en"])
        slower.stream()  # builds its scorer now
        whole[f"Digitline, 20 ms chunks, `{kernels}` kernels"] = streaming(slower, mulaw, 160)
    times = fastest(whole | parts)

    print(describe_machine(), "\n")
    peer, total = times["PocketSphinx, whole clips"], times["Digitline, 20 ms chunks"]
    rows = [[name, f"{seconds / times[name]:.0f}", f"{peer / times[name]:.1f}"] for name in whole]
    print_table(["Decoder", "Times real time", "Ratio to PocketSphinx"], rows)
    shares = {name: times[name] for name in parts}
    shares["The rest: Python, N-best, confidence"] = total - sum(shares.values())
    rows = [[name, f"{own / seconds * 20_000:.1f}", f"{own / total:.0%}"] for name, own in shares.items()]
    print_table(["Stage", "Microseconds a frame", "Share"], rows)
    print(f"Resident memory a call: {weight:.0f} KB")


if __name__ == "__main__":
    main()
