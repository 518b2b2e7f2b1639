"""What stands in for lost audio, and how a loss is told from suppressed silence."""

import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from digitline.audio.concealment import HISTORY, LONGEST, Concealer, conceal
from support.speech import finals, pcm, silence, tone
from support.toy import say


def vowel(hertz):
    return tone(0.2, *((hertz * harmonic, 0.1 / harmonic) for harmonic in range(1, 6)))


@given(st.floats(70, 350))
def test_a_vowel_goes_on_in_phase_and_fades_to_silence(hertz):
    heard, lost = np.split(vowel(hertz), [800])
    sound = conceal(heard)
    assert np.corrcoef(sound[:120], lost[:120])[0, 1] > 0.9
    assert sound[700:900].std() == pytest.approx(heard.std() / 2, rel=0.25)
    assert (len(sound), np.abs(sound[-8:]).max()) == (LONGEST, pytest.approx(0, abs=0.002))


@given(st.integers(0, 2 * HISTORY), st.sampled_from([0, 1e-4, 0.3]), st.integers(0, 99))
def test_any_history_gives_sound_no_louder_than_itself(count, level, seed):
    history = silence(count / 8000, level, seed)
    assert np.abs(conceal(history)).max() <= np.abs(history).max(initial=0) * 1.001


@given(st.lists(st.integers(1, 600), min_size=1, max_size=6))
def test_losses_in_a_row_are_concealed_as_one(counts):
    concealer, clocks = Concealer(), np.cumsum([800, *counts])
    pieces = [
        concealer.fill(clock, count, vowel(100 + clock % 7)) for clock, count in zip(clocks, counts, strict=False)
    ]
    assert np.array_equal(np.concatenate(pieces), conceal(vowel(102))[: sum(counts)])


@pytest.mark.parametrize("rate", [8000, 16000])
def test_a_short_loss_leaves_a_word_in_one_piece(toy, rate):
    """The loss is the last 80 ms of the middle tone of "four"."""
    audio, stream = soxr.resample(say("0.2 047 0.2"), 8000, rate), toy.stream(sample_rate=rate)
    events = stream.feed(pcm(audio[: round(0.62 * rate)])) + stream.skip(0.08, lost=True)
    assert stream.duration == pytest.approx(0.7)
    (final,) = finals(events + stream.feed(pcm(audio[round(0.7 * rate) :])) + stream.finish())
    assert (final.alternatives[0].digits, final.end) == ("047", pytest.approx(1.1, abs=0.05))


def test_a_weak_sound_before_a_gap_counts_only_if_the_gap_is_short(toy):
    stream = toy.stream()
    stream.feed(pcm(say("0.2 4")) + pcm(say("7", dbfs=-45)[:1200]))
    assert (stream.cuts_speech(), stream.cuts_speech(pcm(say("0.1")))) == (False, True)


def test_a_loss_before_the_first_digit_counts_though_faint_speech_before_it_is_dropped(toy):
    stream = toy.stream()
    events = stream.feed(pcm(say("0.2 88 0.1", dbfs=-42))) + stream.skip(0.3, lost=True)
    (final,) = finals(events + stream.feed(pcm(say("0.4 4105 0.2", dbfs=-12))) + stream.finish())
    assert (final.alternatives[0].digits, final.confidence < 0.9) == ("4105", True)


def test_a_long_loss_takes_its_whole_time_and_runs_the_timers(toy):
    stream = toy.stream()
    (final,) = finals(stream.feed(pcm(say("0.2 047")[:-400])) + stream.skip(5, lost=True))
    assert (stream.duration, final.reason) == (pytest.approx(6.05), "silence")
    assert final.confidence < 0.9


@pytest.mark.parametrize(
    ("until", "following", "expected"),
    [
        (0, 0.35, False),
        (0.15, None, False),
        (0.35, None, True),
        (0.6, None, False),
        (0.6, 0.7, False),
        (0.6, 0.85, True),
    ],
)
def test_a_gap_cuts_speech_if_either_edge_is_inside_a_word(toy, until, following, expected):
    audio, stream = pcm(say("0.2 4 0.2 7")), toy.stream()
    stream.feed(audio[: round(until * 16000)])
    assert stream.cuts_speech(audio[round(following * 16000) :] if following else b"") == expected
