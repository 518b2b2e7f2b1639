"""The engine's speed on one core, each figure beside its peer in the same run. docs/benchmarks.md has the method.

The second pass and Whisper are measured if there is an encoder.
"""

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil
from pocketsphinx import Decoder

from checkouts import time_checkouts
from common import CORPUS, cores, describe_machine, print_table, read_clips
from digitline import Recognizer
from digitline.acoustics.scorer import usable_kernels
from digitline.audio.codecs import decode, encode
from digitline.audio.files import read_samples
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.encoder_files import find_encoder
from digitline.models.files import load_model, shipped_models
from digitline.search.beam import BeamSearch
from digitline.training.data.clips import load_clips
from digitline.training.data.manifest import read_manifests
from digitline.turns.pipeline import Pipeline
from digitline.turns.sample_reader import SampleReader
from long_audio import Work, conversation, in_frames, print_longest_feeds, streaming, unbroken_talk, whisper

PEER = CORPUS.parent / "peers" / "pocketsphinx-tidigits"
GRAMMAR = "#JSGF V1.0; grammar d; public <d> = (oh|zero|one|two|three|four|five|six|seven|eight|nine)+;"
_AVX2_ALONE = ("CT2_FORCE_CPU_ISA", "MKL_ENABLE_INSTRUCTIONS", "ONEDNN_MAX_CPU_ISA")
"""The variables that keep Whisper's libraries to the same instructions."""


def fastest(works: dict[str, Work], rounds: int) -> dict[str, float]:
    """The best CPU time of each. They take turns, so that a change in the machine's speed touches all alike."""
    best = dict.fromkeys(works, float("inf"))
    for _ in range(rounds):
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
            decoder.hyp()

    return work


def stages(path: str, mulaw: Sequence[bytes]) -> dict[str, Work]:
    """Each stage alone, on what the one before it made, with the silence that ends a stream."""
    model = load_model(path)
    heard = [decode(clip, "mulaw") for clip in mulaw]
    samples = [np.pad(clip, (0, FRAME_SAMPLES * (model.scorer.delay + 3))) for clip in heard]
    features = [model.features.compute(clip) for clip in samples]
    scores = [model.scorer.score(clip) for clip in features]
    tones = Pipeline(model)
    tones.steer(listening=False, keys=True, alarm=-1, closing=0, extra_wait=0)
    reader = SampleReader()
    reader.expect("mulaw")
    return {
        "G.711 and key tones": lambda: [reader.load_plain(clip) and tones.run(reader) for clip in mulaw],
        "Front end": lambda: [model.features.compute(clip) for clip in samples],
        "Network": lambda: [model.scorer.score(clip) for clip in features],
        "Beam search": lambda: [BeamSearch(model.tables).run(clip) for clip in scores],
    }


def kilobytes_a_call(recognizer: Recognizer, clips: Sequence[bytes], **options: object) -> float:
    """Of the second 500 calls. The first fill whatever memory the process had to spare."""
    before, streams = 0, []
    for number in range(1000):
        if number == 500:
            before = psutil.Process().memory_info().rss
        streams.append(recognizer.stream(**options))
        streams[-1].feed(clips[number % len(clips)])
    return (psutil.Process().memory_info().rss - before) / 500 / 1000


def digit_strings(given: argparse.Namespace, first_pass: Recognizer) -> None:
    clips = read_clips("dev/connected")
    samples, pcm = [clip.samples() for clip in clips], [clip.pcm.tobytes() for clip in clips]
    seconds, mulaw = sum(map(len, samples)) / SAMPLE_RATE, [encode(own, "mulaw") for own in samples]
    whole = {
        "PocketSphinx, whole clips": pocketsphinx(pcm),
        "Digitline's first pass, whole clips": lambda: [first_pass.recognize(own, encoding="pcm16") for own in pcm],
        "Digitline's first pass, 20 ms frames": streaming(first_pass, samples),
    }
    hiss = np.random.default_rng(0).standard_normal(10 * SAMPLE_RATE)
    lines = {"Digital silence": 0, "Line noise at -60 dBFS": 1e-3, "Line noise at -40 dBFS": 1e-2}
    quiet = {name: streaming(first_pass, [size * hiss] * 10) for name, size in lines.items()}
    parts = stages(given.model, mulaw)
    times = fastest(whole | parts | quiet, given.rounds)

    peer, total = times["PocketSphinx, whole clips"], times["Digitline's first pass, 20 ms frames"]
    rows = [[name, f"{seconds / times[name]:.0f}", f"{peer / times[name]:.1f}"] for name in whole]
    print_table(["Recogniser", "Times real time", "Speed against PocketSphinx"], rows)
    shares = {name: times[name] for name in parts}
    shares["The rest: Python, N-best, confidence"] = total - sum(shares.values())
    rows = [[name, f"{own / seconds * 20_000:.1f}", f"{own / total:.0%}"] for name, own in shares.items()]
    print_table(["Stage of the first pass", "Microseconds a frame", "Share"], rows)
    rows = [[name, f"{times[name] * 200:.1f}", f"{times[name] / 100 / (total / seconds):.2f}"] for name in quiet]
    print_table(["Ten seconds of a quiet line", "Microseconds a frame", "Cost against a busy line"], rows)


def default_set_up(given: argparse.Namespace, first_pass: Recognizer) -> None:
    """With the encoder and the default options, in frames of 20 ms."""
    if not find_encoder():
        return
    sets = {"`dev/connected`": read_clips("dev/connected")}
    sets |= {"The real calls": load_clips(read_manifests([given.real_calls]))} if given.real_calls else {}
    checkouts, rows = [(Path(__file__).parents[1], given.model), *((own, "en") for own in given.against)], []
    for name, clips in sets.items():
        seconds, rounds = sum(len(clip.pcm) for clip in clips) / SAMPLE_RATE, min(given.rounds, 2)
        own, *others = time_checkouts(checkouts, [in_frames(clip.samples()) for clip in clips], rounds)
        (peer,) = fastest({"": pocketsphinx([clip.pcm.tobytes() for clip in clips])}, rounds).values()
        rows.append([name, f"{seconds / own:.0f}", *(f"{other / own:.2f}" for other in (peer, *others))])
    peers = (f"Speed against {other}" for other in ("PocketSphinx", *given.against))
    print_table(["The default set-up on", "Times real time", *peers], rows)


def talk(given: argparse.Namespace, first_pass: Recognizer) -> None:
    audio = {
        "Digit strings": [clip.samples() for clip in read_clips("dev/connected")],
        f"{given.minutes:g} minutes of unbroken talk": [unbroken_talk(60 * given.minutes)],
    }
    times = fastest({name: streaming(first_pass, clips) for name, clips in audio.items()}, given.rounds)
    speeds = {name: sum(map(len, clips)) / SAMPLE_RATE / times[name] for name, clips in audio.items()}
    rows = [[name, f"{speed:.0f}", f"{speed / speeds['Digit strings']:.2f}"] for name, speed in speeds.items()]
    print_table(["The first pass on", "Times real time", "Speed against digit strings"], rows)


def conversations(given: argparse.Namespace, first_pass: Recognizer) -> None:
    if not (encoder := find_encoder()):
        return
    recordings = [read_samples(path) for path in given.recordings] or [conversation(6 * given.minutes)]
    recognizer, pcm = Recognizer(given.model), [encode(own, "pcm16") for own in recordings]
    recognizer.recognize(pcm[0][: 20 * SAMPLE_RATE], encoding="pcm16", second_pass="always")  # loads all it needs
    works = {
        "Whisper base": whisper(encoder, recordings),
        "Digitline with the second pass": lambda: [recognizer.recognize(own, encoding="pcm16") for own in pcm],
    }
    times, seconds = fastest(works, min(given.rounds, 2)), sum(map(len, recordings)) / SAMPLE_RATE
    rows = [[name, f"{seconds / own:.0f}", f"{times['Whisper base'] / own:.1f}"] for name, own in times.items()]
    print_table([f"{seconds / 60:.1f} minutes of conversation", "Times real time", "Speed against Whisper"], rows)


def long_answers(given: argparse.Namespace, first_pass: Recognizer) -> None:
    print_longest_feeds(load_model(given.model), min(given.rounds, 2))


def memory(given: argparse.Namespace, first_pass: Recognizer) -> None:
    mulaw = [encode(clip.samples(), "mulaw") for clip in read_clips("dev/connected")]
    weight = kilobytes_a_call(Recognizer(given.model), mulaw, encoding="mulaw")
    print(f"A call that is in the middle of a number takes {weight:.0f} KB of memory.\n")


def main() -> None:
    every = memory, digit_strings, default_set_up, talk, conversations, long_answers
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default=str(shipped_models()["en"]))
    parser.add_argument("rounds", nargs="?", type=int, default=5)
    parser.add_argument("--kernels", choices=usable_kernels(), default=usable_kernels()[:2][-1])
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--minutes", type=float, default=30, help="of talk; the conversation is a tenth of it")
    parser.add_argument("--recordings", nargs="+", default=[], help="to use in place of the made-up conversation")
    parser.add_argument("--real-calls", type=Path, help="the corpus's real-calls.jsonl, copied to beside its audio")
    parser.add_argument("--against", nargs="+", type=Path, default=[], help="other checkouts, built, to compare with")
    given = parser.parse_args()
    os.sched_setaffinity(0, cores()[:1])
    os.environ["DIGITLINE_KERNELS"] = given.kernels
    os.environ |= dict.fromkeys(_AVX2_ALONE if given.kernels == "avx2" else (), "AVX2")
    first_pass = Recognizer(given.model, second_pass="off")
    first_pass.stream()  # builds the scorer and the graph
    print(f"{describe_machine()}, `{given.kernels}` kernels\n")
    for name in given.tables:
        tables[name](given, first_pass)


if __name__ == "__main__":
    main()
