"""What is muted, from made-up words, made-up scores and the toy model's speech."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.redaction.activity import keep_speech
from digitline.redaction.blocks import BLOCK_FRAMES
from digitline.redaction.key_tones import find_key_tones
from digitline.redaction.listening import append_words
from digitline.redaction.spans import choose_spans
from digitline.redaction.words import Word, read_words
from support.redaction import SETTINGS, track
from support.scores import close_call, scores_for
from support.speech import file_bytes, join, keys, silence, tone
from support.toy import say, toy_model

MARGIN = SETTINGS.margin_seconds


def muted(*scripts, min_digits=3):
    """In seconds, without the margins."""
    spans = choose_spans([track(script) for script in scripts], min_digits)
    return [(round(s.start / 50 + MARGIN, 2), round(s.end / 50 - MARGIN, 2), s.digit_count) for s in spans]


@pytest.mark.parametrize(
    ("script", "spans"),
    [
        ("D D", []),
        ("D D D", [(0, 1.2, 3)]),
        ("D d D", [(0, 1.2, 2)]),
        ("d d d", []),
        ("d d d d d d", [(0, 2.4, 3)]),
        ("2s D 1s D 1.5s D 1s D 2s", []),
        ("D D 3 D D 3 D D", [(0, 8.4, 6)]),
        ("D D 0.5 ok 0.5 D D 0.5 1.2s 0.5 D D", [(0, 6, 6)]),
        ("D 0.5 0.6s 0.5 D 0.5 0.6s 0.5 D", [(0, 4.4, 3)]),
        ("D D D 0.5 3s 0.5 D D", [(0, 1.2, 3), (5.2, 6, 2)]),
        ("D 1 ok 1 D 1 ok 1 D", [(0, 6, 3)]),
        ("D D 10 D D", [(0, 0.8, 2), (10.8, 11.6, 2)]),
        ("D D D 2 5s 2 D D D", [(0, 1.2, 3), (10.2, 11.4, 3)]),
        ("D D D 2 5s 2 D D", [(0, 1.2, 3)]),
        ("3s D D D 3s", [(2.5, 4.7, 3)]),
        ("3s 0.5 D D D 0.5 3s", [(3.5, 4.7, 3)]),
        ("0.6s 1 D D D 1 0.6s", [(0, 4.4, 3)]),
    ],
)
def test_runs_groups_and_edges(script, spans):
    assert muted(script) == spans


def test_min_digits():
    assert muted("D D D D", min_digits=5) == []
    assert muted("D D D D 2 D", min_digits=5) == [(0, 4, 5)]
    assert muted("D", min_digits=1) == [(0, 0.4, 1)]


def test_channels_count_apart_but_a_read_back_is_muted_too():
    assert muted("D D", "0.2 D D") == []
    assert muted("D D D D", "0.2 D D D D") == [(0, 1.8, 4)]
    assert muted("D D D D", "2.6 D D") == [(0, 1.6, 4), (2.6, 3.4, 2)]


@given(
    *[st.lists(st.sampled_from(["D", "d", "ok", "0.3s", "2s", "0.2", "3", "9"]), max_size=12)] * 3, st.integers(1, 6)
)
def test_a_clear_run_is_muted_whatever_stands_around_it(before, after, other, count):
    start = track(" ".join([*before, "D"])).words[-1].start
    tracks = [track(" ".join([*before, *"D" * count, *after])), track(" ".join(other))]
    spans = choose_spans(tracks, count)
    assert any(span.start < start and start + 20 * count < span.end for span in spans)
    assert all(earlier.end < later.start for earlier, later in pairwise(spans))


def words_in(scores):
    return read_words(toy_model(), scores, np.arange(len(scores)), second_pass=True)


@pytest.mark.parametrize(
    ("script", "count"),
    [("twenty three", 2), ("twenty 0.6 three", 3), ("twelve fifty", 4), ("two hundred", 3), ("triple five", 3)],
)
def test_digits_are_counted_as_they_would_be_written(script, count):
    assert sum(word.digit_count for word in words_in(scores_for(script))) == count


def test_more_words_than_the_search_has_room_for():
    assert sum(word.digit_count for word in words_in(scores_for("4172" * 200))) == 800


def test_a_digit_that_narrowly_loses_to_other_speech_is_kept_as_a_doubtful_one():
    words = words_in(close_call("one talk two", "one five two", lead=0.3))
    assert [word.digit_count for word in words] == [1, 1, 1]
    assert SETTINGS.least_likeness < words[1].likeness < 0.5 < words[0].likeness


def spans_of(toy, samples, **options):
    report = toy.redact(file_bytes(samples), second_pass="off", **options)
    return [(span.start, span.end, span.digit_count) for span in report.spans]


def near(start, end, count):
    return pytest.approx((start - MARGIN, end + MARGIN, count), abs=0.11)


def test_a_corrected_number_in_teens_and_tens(toy):
    assert spans_of(toy, say("3.0 twelve fifty no sorry fifteen 3.0")) == [near(3, 4.5, 6)]


@pytest.mark.parametrize("offset", [-1.3, -0.6, -0.45, -0.1, 0.3])
def test_a_number_on_the_border_of_two_blocks(toy, offset):
    start = BLOCK_FRAMES / 50 + offset
    assert spans_of(toy, join(silence(start, 1e-4), say("4172 2.0"))) == [near(start, start + 1.2, 4)]


def test_a_run_that_two_blocks_have_each_heard_in_part_keeps_its_whole_extent():
    words = [Word(0, 50), Word(60, 70, 1, 0.3), Word(80, 150, 3, 1.0)]
    append_words(words, [Word(55, 190, 4, 1.0), Word(190, 250)])
    assert words == [Word(0, 50), Word(55, 190, 3, 1.0), Word(190, 250)]


def test_each_channel_is_heard_by_itself(toy):
    caller, agent = say("2.0 417 2.1", dbfs=-35), say("talk " * 16 + "0.2", dbfs=-10)
    assert spans_of(toy, np.stack([agent, caller], 1)) == [near(2, 2.9, 3)]
    assert spans_of(toy, np.stack([caller, -caller], 1)) == [near(2, 2.9, 3)]


def test_even_one_key_is_muted_and_other_tones_are_not(toy):
    assert spans_of(toy, join(silence(2), keys("5"), silence(2))) == [near(2, 2.08, 1)]
    assert spans_of(toy, join(silence(2), keys("4111#", off=0.92), silence(2))) == [near(2, 6.08, 5)]
    for partials in [(350, 0.1), (440, 0.1)], [(440, 0.1), (480, 0.1)], [(1400, 0.2)]:
        assert find_key_tones(join(silence(1), tone(1, *partials), silence(1))) == []


@pytest.mark.parametrize(
    "sound",
    [
        keys("4172", on=0.02, off=0.3),
        keys("4172", off=0.24, low=0.001, high=0.001),
        keys("4172", off=0.24, detune=(0.03, -0.03)),
        keys("4172", off=0.24) + silence(1.28, 0.08),
    ],
    ids=["brief", "faint", "out of tune", "in noise"],
)
def test_keys_that_a_live_call_would_turn_down(toy, sound):
    ((start, end, _),) = spans_of(toy, join(silence(1), sound, silence(1)))
    assert start < 1 and end > 2.04


def test_the_harmonics_of_a_high_voice_are_no_key():
    pitch = np.linspace(234, 247, 1200)  # the third and fifth harmonics pass through the tones of key 1
    phase = 2 * np.pi * np.cumsum(pitch) / 8000
    vowel = sum(size * np.sin(order * phase) for order, size in [(2, 0.08), (3, 0.1), (5, 0.1)])
    assert find_key_tones(np.pad(vowel, 800).astype(np.float32)) == []


def test_steady_noise_is_skipped_and_a_faint_voice_is_raised():
    assert not len(keep_speech(silence(10, 0.01) + tone(10, (50, 0.1))).frames)
    loud, faint = say("4172", dbfs=-15), say("4172", dbfs=-45)
    speech, frames, _ = keep_speech(join(loud, silence(0.5, 1e-4), faint, silence(5, 1e-4)))
    assert set(range(60)) | set(range(85, 145)) <= set(frames) and frames.max() < 170
    levels = 20 * np.log10(speech.reshape(-1, 160).std(1))
    assert levels[frames < 60].max() - levels[frames > 90].max() < 8


def test_speech_is_cut_into_pieces_at_its_pauses():
    speech = keep_speech(say("4172417241724 0.1 " * 4))
    cuts = [speech.frames[piece.start] / 50 for piece in speech.pieces[1:]]
    assert cuts == pytest.approx([3.95, 7.95, 11.95], abs=0.08) and speech.pieces[-1].stop == len(speech.frames)
