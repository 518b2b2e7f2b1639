"""Faults that change a number and leave its words clear, laid over the strings of dev/connected.

    python benchmarks/line_faults.py [MODEL]

They are written apart from the faults that the confidence is fitted on, and have fixed sizes.
"""

import sys
from collections.abc import Iterator

import numpy as np

from common import level, matches, modes, print_table, read_clips
from digitline import Recognizer

STRINGS = 30
RNG = np.random.default_rng(0)


def damage(speech: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """`speech` begins and ends with the number."""

    def pause(ms: int) -> np.ndarray:
        return RNG.normal(0, level(speech) / 80, 8 * ms)

    yield "no fault", np.concatenate([pause(300), speech, pause(300)])
    yield "closely cut", speech
    yield "the stream opens 200 ms into the number", np.concatenate([speech[1600:], pause(300)])
    start = np.concatenate([speech[:1280], pause(100)])
    yield "a stammer: the first 160 ms twice more", np.concatenate([pause(300), start, start, speech, pause(300)])
    yield "the number twice", np.concatenate([pause(300), speech, pause(800), speech, pause(300)])
    middle = int(len(speech) * RNG.uniform(0.3, 0.6))
    faded = np.resize(speech[middle - 160 : middle], 2400) * 0.7 ** (np.arange(2400) / 160) + pause(300)
    parts = pause(300), speech[:middle], faded, speech[middle + 2400 :], pause(300)
    yield "300 ms lost, and concealed by a jitter buffer", np.concatenate(parts)


def main(model: str = "en") -> None:
    recognizer, counts = Recognizer(model), dict[str, np.ndarray]()
    strings = [clip for clip in read_clips("dev/connected") if len(clip.entry.digits or "") >= 5][:STRINGS]
    for clip in strings:
        heard = matches(recognizer, clip.samples(), second_pass="off", min_confidence=0)
        for fault, samples in damage(clip.samples(round(8000 * heard[0].start), round(8000 * heard[-1].end))):
            for own, mode in zip(counts.setdefault(fault, np.zeros((len(modes()), 3), int)), modes(), strict=True):
                given = matches(recognizer, samples, second_pass=mode)
                wrong = [final.confidence for final in given if final.digits != clip.entry.digits]
                own += bool(given) and not wrong, bool(wrong), max(wrong, default=0) >= 0.9
    rows = [[fault, *("; ".join(map(str, own)) for own in both)] for fault, both in counts.items()]
    print_table([f"Of {len(strings)}", *(f"`{mode}`: right; wrong; sure and wrong" for mode in modes())], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
