"""The shipped English model with echo, talk, pauses and missing audio. Bounds are in floors.toml.

The rules behind these are tested exactly in tests/engine. This shows how well they work on speech.
"""

import itertools

import numpy as np
import pytest

from digitline.training.evaluation.error_rates import edits
from support import floors
from support.speech import (
    SAMPLE,
    at_level,
    finals,
    guess_in,
    hear,
    join,
    pcm,
    silence,
    synthetic_clips,
    timed_finals,
    trimmed,
)


def line(*parts):
    joined = join(*parts)
    return joined + silence(len(joined) / 8000, 2e-4)


def digits_of(events):
    return [final.digits for final in finals(events)]


@pytest.fixture(scope="module")
def groups(clear_clips):
    """Ten times: the two halves of a number, and other digits for an echo."""
    return list(zip(clear_clips[:10], clear_clips[10:20], clear_clips[::-1], strict=False))


@pytest.fixture(scope="module")
def phrases():
    return [clip.samples[1600:-1600] for clip in synthetic_clips("talk")]


@pytest.mark.parametrize("level", [-15, -28])
@pytest.mark.parametrize("kind", ["prompt before", "digits before", "digits between", "digits after", "talker"])
def test_faint_speech_is_not_the_caller(recognizer, groups, phrases, kind, level):
    right, talk = [], join(*(at_level(phrase, -23) for phrase in phrases))
    for index, (clip, second, other) in enumerate(groups):
        caller, rest = at_level(clip.samples, level), at_level(second.samples, level)
        echo, words = at_level(other.samples, level - 30), talk[4000 * index :]
        padded = join(silence(2), caller, silence(3))
        call, said = {
            "prompt before": (line(at_level(words[:24000], level - 20), caller), clip.digits),
            "digits before": (line(echo, caller), clip.digits),
            "digits between": (line(caller[:-1200], echo[2400:8000], rest[1200:]), clip.digits + second.digits),
            "digits after": (line(caller, echo, silence(2), echo), clip.digits),
            "talker": (line(padded + at_level(np.resize(words, len(padded)), level - 30)), clip.digits),
        }[kind]
        right.append(digits_of(hear(recognizer, call)) == [said])
    floors.check("levels", right_beside_each_kind_of_faint_speech=np.mean(right))


def test_a_faint_digit_right_beside_a_loud_one_is_not_heard(recognizer, groups):
    right = []
    for group in groups:
        first, second, echo = (at_level(trimmed(recognizer, clip.samples), -20) for clip in group)
        heard = digits_of(hear(recognizer, line(silence(0.2), first, echo[:4800] / 32, second, silence(0.2))))
        right.append(heard == [group[0].digits + group[1].digits])
    floors.check("levels", right_with_a_faint_digit_and_no_pause=np.mean(right))


@pytest.mark.parametrize("levels", [(-45,), (-10,), (-20, -30), (-30, -22)])
def test_a_quiet_or_uneven_caller_is_heard(recognizer, groups, levels):
    errors = 0
    for group in groups:
        call = line(*(at_level(clip.samples, level) for clip, level in zip(group, levels, strict=False)))
        errors += len(edits("".join(clip.digits for clip in group[: len(levels)]), guess_in(recognizer, call)))
    row = "count_of_digit_errors_after_a_drop" if levels[-1] < levels[0] else "count_of_digit_errors_otherwise"
    floors.check("levels", **{row: errors})


def test_a_bang_is_not_the_caller(recognizer, groups):
    bang, errors = silence(0.1, 0.5) * np.linspace(1, 0, 800, dtype=np.float32), []
    for first, second, _ in groups:
        guess = guess_in(recognizer, line(at_level(first.samples, -40), bang, at_level(second.samples, -40)))
        errors.append(len(edits(first.digits + second.digits, guess)))
    floors.check("levels", count_of_digits_that_one_bang_costs=max(errors))


@pytest.mark.parametrize("noise", [0, 3e-4, 1e-3, 1e-2])
def test_the_first_digit_survives_a_long_quiet_wait(recognizer, clear_clips, noise):
    right = []
    for index, clip in enumerate(clear_clips[:10]):
        call = join(silence(150 if index < 2 else 2 + index / 7), clip.samples)
        right.append(guess_in(recognizer, call + silence(len(call) / 8000, noise)) == clip.digits)
    floors.check("levels", right_after_a_quiet_wait=np.mean(right))


@pytest.mark.parametrize("way", ["zeros", "skipped", "lost"])
def test_a_number_with_a_hole_in_it_is_not_accepted_wrong(recognizer, clear_clips, way):
    wrong = []
    for clip in clear_clips[:10]:
        call = line(clip.samples)
        start = round(finals(hear(recognizer, call))[0].words[1].start * 8000) + 640
        stream = recognizer.stream()
        events = stream.feed(pcm(call[:start]))
        events += stream.feed(bytes(5600)) if way == "zeros" else stream.skip(0.35, lost=way == "lost")
        wrong.append(
            digits_of(events + stream.feed(pcm(call[start + 2800 :])) + stream.finish()) not in ([""], [clip.digits])
        )
    floors.check("missing_audio", accepted_wrong_with_a_hole=np.mean(wrong))


@pytest.mark.parametrize("pause", [0.25, 0.6])
def test_silence_suppression_in_a_pause_costs_nothing(recognizer, groups, pause):
    right = []
    for first, second, _ in groups:
        stream = recognizer.stream(incomplete_ms=3000)
        before, after = (pcm(line(silence(0.1), clip.samples, silence(0.1))) for clip in (first, second))
        events = stream.feed(before) + stream.skip(pause) + stream.feed(after) + stream.finish()
        right.append(digits_of(events) == [first.digits + second.digits])
    floors.check("missing_audio", right_with_silence_suppression=np.mean(right))


@pytest.mark.parametrize("limit_ms", [600, 1500, 3000])
def test_pauses_up_to_the_timer_stay_inside_a_number(recognizer, clear_clips, limit_ms):
    right, said = [], [(trimmed(recognizer, clip.samples), clip.digits) for clip in clear_clips[:8]]
    for (first, a), (second, b) in itertools.pairwise(said):
        for pause, expected in (limit_ms - 40, [a + b]), (limit_ms + 250, [a, b]):
            call = join(silence(0.2, 1e-4), first, silence(pause / 1000, 1e-4), second, silence(0.2, 1e-4))
            right.append(digits_of(hear(recognizer, call, incomplete_ms=limit_ms)) == expected)
    floors.check("endpointing", right_with_a_pause_near_the_timer=np.mean(right))


@pytest.mark.parametrize("complete_ms", [300, 800])
def test_a_complete_number_is_final_promptly(recognizer, clear_clips, complete_ms):
    delays = []
    for clip in clear_clips:
        call = join(clip.samples, silence(2, 1e-4))
        ((now, final),) = timed_finals(recognizer, call, length=len(clip.digits), complete_ms=complete_ms)
        assert final.digits == clip.digits
        delays.append(1000 * (now - final.end) - complete_ms)
    floors.check(
        "endpointing", least_ms_past_complete_ms=min(delays), p95_ms_past_complete_ms=np.percentile(delays, 95)
    )


def test_a_final_comes_though_the_talking_goes_on(recognizer, clear_clips, phrases):
    talk, in_time, wrong = [at_level(phrase, -26) for phrase in phrases * 3], [], []
    for first, clip in enumerate(clear_clips[:12]):
        (now, final), *_ = timed_finals(
            recognizer, join(at_level(clip.samples, -26), *talk[2 * first :][:12], silence(2))
        )
        in_time.append(now <= len(clip.samples) / 8000 + 3.5)  # a word that passes for a digit holds the number open
        wrong.append(final.digits not in (clip.digits, ""))
    floors.check("endpointing", in_time_under_talk=np.mean(in_time), accepted_wrong_under_talk=np.mean(wrong))


def test_the_echo_of_a_prompt_that_says_pound_does_not_end_the_turn(recognizer, clear_clips, phrases):
    closed = next(clip for clip in synthetic_clips("callers") if clip.text.endswith("pound"))
    digit_and_pound, right = at_level(closed.samples[14880:], -40), []
    for first, clip in enumerate(clear_clips[:6]):
        echo = join(
            *(at_level(phrase, -40) for phrase in phrases[first : first + 4]), digit_and_pound, silence(0.5, 1e-4)
        )
        heard = hear(recognizer, join(echo, at_level(clip.samples, -20), silence(2, 1e-4)))
        right.append(digits_of(heard) == [clip.digits])
    floors.check("endpointing", right_after_an_echo_of_pound=np.mean(right))


def test_a_long_sentence_is_not_cut_off_after_a_stray_digit(recognizer, clear_clips, phrases):
    four, talk, whole = at_level(SAMPLE[9920:11360], -23), [at_level(phrase, -23) for phrase in phrases], []
    for first, clip in enumerate(clear_clips[:8]):
        sentence = join(talk[first], four, *talk[first + 1 : first + 6])
        heard = digits_of(hear(recognizer, join(sentence, silence(0.5, 1e-4), clip.samples, silence(2, 1e-4))))
        whole.append(len(heard) == 1)
        assert "4" not in heard
    floors.check("endpointing", sentences_with_a_stray_digit_kept_whole=np.mean(whole))
