"""Stereo that holds two parties, or one party twice."""

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.audio.converter import Converter, Format
from digitline.audio.files import read_samples
from support import floors
from support.speech import SAMPLE, at_level, chunks, digits_in, file_bytes, join, pcm, silence


def stereo(left, right):
    length = max(len(left), len(right))
    sides = [np.pad(side, (0, length - len(side))) for side in (left, right)]
    return np.stack([side + silence(length / 8000, 2e-4, seed) for seed, side in enumerate(sides)], 1)


def echo(samples, delay, db, room=False):
    if room:
        samples = np.convolve(samples, join([1], silence(0.05, 0.1) * np.exp(-np.arange(400) / 100)))
    return join(silence(delay), samples * 10 ** (db / 20)).astype(np.float32)


COPIES = {
    "opposite phase": lambda said: -said,
    "opposite and weaker": lambda said: -0.8 * said,
    "faint echo": lambda said: echo(said, 0.3, -20),
    "loud echo": lambda said: echo(said, 0.25, -3),
    "late echo from a room": lambda said: echo(said, 0.6, -10, room=True),
}


@pytest.mark.parametrize("copy", COPIES)
def test_a_caller_on_both_channels_is_heard_once(recognizer, clear_clips, copy):
    live = []
    for number, clip in enumerate(clear_clips[:10]):
        said = at_level(clip.samples, -18 - 2 * number)
        both = stereo(said, COPIES[copy](said))[:, :: 1 if number % 2 else -1]
        assert recognizer.recognize(file_bytes(both)).digits == clip.digits
        live.append(digits_in(recognizer, both.ravel(), channels=2) == clip.digits)
    # A live stream lets the start of the first echo through.
    floors.check("live_stereo", **{"right_with_a_loud_echo" if copy == "loud echo" else "right": np.mean(live)})


def test_a_recording_whose_weak_copy_comes_first(recognizer, clear_clips):
    for clip in clear_clips[:5]:
        both = soxr.resample(stereo(0.3 * clip.samples, echo(clip.samples, 0.2, 0)), 8000, 44100)
        assert recognizer.recognize(file_bytes(both, 44100, "FLAC")).digits == clip.digits


def test_two_parties_who_each_echo_on_the_others_channel(recognizer, clear_clips):
    for first, second in zip(clear_clips[:4], clear_clips[4:], strict=False):
        turn = len(first.samples) / 8000 + 2.5
        left = stereo(first.samples, echo(second.samples, turn + 0.2, -8)).sum(1)
        right = stereo(echo(first.samples, 0.3, -8), echo(second.samples, turn, 0)).sum(1)
        numbers = recognizer.recognize(file_bytes(stereo(left, right))).numbers
        assert [number.digits for number in numbers] == [first.digits, second.digits]


def test_unrelated_channels_are_mixed_evenly(clear_clips):
    both = stereo(*(join(*(clip.samples for clip in clear_clips[side:24:2])) for side in (0, 1)))
    assert read_samples(file_bytes(both, subtype="FLOAT")) == pytest.approx(both.mean(1), abs=1e-6)


@settings(max_examples=15)
@given(st.sampled_from(list(COPIES)), st.sampled_from([8000, 16000]), st.integers(50, 9000), st.booleans())
def test_chunks_change_nothing_and_no_sample_is_lost(copy, rate, size, live):
    both = stereo(SAMPLE, COPIES[copy](SAMPLE))[:-7]
    data = pcm(soxr.resample(both, 8000, rate))

    def mixed(pieces):
        converter = Converter(Format("pcm16", rate, 2), "mix", live)
        return np.concatenate([*map(converter.convert, pieces), converter.drain()])

    assert len(mixed([data])) == len(both)
    assert np.array_equal(mixed(chunks(data, size)), mixed([data]))
