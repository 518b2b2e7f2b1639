"""Faults that change a number and leave its words clear, laid over the strings of dev/connected.

    python benchmarks/line_faults.py [MODEL]

They are written apart from the faults that the confidence is fitted on, and have fixed sizes. The fault detector has
never heard G.729, which comes from Debian's libbcg729-0. It learnt from the other ways to conceal a loss.
"""

import sys
from collections.abc import Iterator
from ctypes import byref, c_uint8, create_string_buffer

import numpy as np

from common import level, matches, modes, print_table, read_clips
from digitline import Recognizer
from digitline.training.augment.concealment import concealers, each_frame, from_frames, library, new_state, to_frames

STRINGS = 30
RNG = np.random.default_rng(0)


def g729(samples: np.ndarray, lost: range, rng: np.random.Generator) -> np.ndarray:
    """Its frames last 10 ms."""
    codec, pcm, packet, size = (
        library("bcg729"),
        to_frames(samples).reshape(-1, 80),
        create_string_buffer(10),
        c_uint8(),
    )
    encoder, decoder = new_state(codec.initBcg729EncoderChannel, 0), new_state(codec.initBcg729DecoderChannel)
    for frame, is_lost in each_frame(pcm, lost):
        codec.bcg729Encoder(encoder, frame, packet, byref(size))
        codec.bcg729Decoder(decoder, packet, size, is_lost, 0, 0, frame)
    codec.closeBcg729EncoderChannel(encoder)
    codec.closeBcg729DecoderChannel(decoder)
    return from_frames(pcm)


def damage(speech: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """`speech` begins and ends with the number."""

    def pause(ms: int) -> np.ndarray:
        return RNG.normal(0, level(speech) / 80, 8 * ms)

    yield "no fault", np.concatenate([pause(300), speech, pause(300)])
    yield "closely cut", speech
    yield "the stream opens 200 ms into the number", np.concatenate([speech[1600:], pause(300)])
    onset = np.concatenate([speech[:1280], pause(100)])
    yield "a stammer: the first 160 ms twice more", np.concatenate([pause(300), onset, onset, speech, pause(300)])
    yield "the number twice", np.concatenate([pause(300), speech, pause(800), speech, pause(300)])
    yield "the stream ends 200 ms before the number does", np.concatenate([pause(300), speech[:-1600]])
    whole = np.concatenate([pause(300), speech, pause(300)]).astype(np.float32)
    start = 2400 + int(len(speech) * RNG.uniform(0.3, 0.6)) // 160 * 160
    yield "no fault, through `g729`", g729(whole, range(0), RNG)
    for conceal in g729, *concealers():
        yield f"300 ms lost, and concealed by `{conceal.__name__}`", conceal(whole, range(start, start + 2400), RNG)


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
