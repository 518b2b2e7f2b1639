"""The shipped models on the committed synthetic clips, and on sounds that are no speech. Bounds are in floors.toml."""

import numpy as np
import pytest

from digitline import Recognizer
from digitline.training.evaluation.error_rates import edits
from digitline.training.evaluation.playback import evaluate
from support import floors
from support.speech import (
    DATA,
    SAMPLE,
    SAMPLE_DIGITS,
    at_level,
    digits_in,
    finals,
    guess_in,
    hear,
    join,
    keys,
    mulaw,
    silence,
    synthetic_clips,
    synthetic_path,
    timed_finals,
    tone,
    trimmed,
)

PASSES = pytest.mark.parametrize(("mode", "passes"), [("off", "first_pass"), ("always", "both_passes")])


def test_every_clear_clip_is_right(recognizer, clear_clips):
    """Other tests rely on it. If this one fails, look here first."""
    assert [digits_in(recognizer, clip.samples) for clip in clear_clips] == [clip.digits for clip in clear_clips]


def test_the_sample_is_right_and_has_alternatives_and_times(recognizer):
    (final,) = finals(hear(recognizer, SAMPLE, alternatives=3))
    assert (final.digits, len(final.alternatives)) == (SAMPLE_DIGITS, 3)
    assert (final.start, final.end) == (pytest.approx(0.2, abs=0.2), pytest.approx(2.1, abs=0.3))


@pytest.mark.parametrize(
    ("name", "digits", "text"),
    [
        ("zeros", "307700", "three nought seven seven oh zero"),
        ("triple", "555355", "triple five three double five"),
        ("sentence", "2377", "two three double seven"),
    ],
)
def test_zeros_repeats_and_carrier_phrases(recognizer, name, digits, text):
    (number,) = recognizer.recognize(DATA / f"synthetic-{name}.flac").numbers
    assert (number.digits, number.text) == (digits, text)
    assert "".join(word.digits for word in number.words) == digits


def test_speech_from_the_first_sample_to_the_last(recognizer, clear_clips):
    heard = [(clip.digits, digits_in(recognizer, trimmed(recognizer, clip.samples))) for clip in clear_clips]
    floors.check("clear_clips", count_of_digit_errors_when_closely_cut=sum(len(edits(*pair)) for pair in heard))


@pytest.mark.parametrize("dbfs", [-45, -30, -10])
def test_any_level(recognizer, clear_clips, dbfs):
    heard = (recognizer.recognize(mulaw(at_level(c.samples, dbfs)), encoding="mulaw").digits for c in clear_clips)
    wrong = sum(digits != clip.digits for digits, clip in zip(heard, clear_clips, strict=True))
    floors.check("clear_clips", count_not_right_at_any_one_level=wrong)


def test_a_constraint_does_not_invent_or_drop_a_digit(recognizer, clear_clips):
    def given(clip, **options):
        return digits_in(recognizer, clip.samples, complete_ms=1500, **options) not in ("", clip.digits)

    floors.check(
        "clear_clips",
        count_made_longer=sum(given(clip, length=len(clip.digits) + 1) for clip in clear_clips),
        count_made_shorter=sum(given(clip, length=len(clip.digits) - 1) for clip in clear_clips),
        count_made_to_pass_luhn=sum(given(clip, checksum="luhn") for clip in clear_clips),
    )


def test_a_known_length_repairs_errors(recognizer):
    gain = 0
    for clip in synthetic_clips("digits"):
        for noise in 0.7, 1.0, 1.4:
            noisy = clip.samples + silence(len(clip.samples) / 8000, noise * clip.samples.std())
            gain += guess_in(recognizer, noisy, length=len(clip.digits), complete_ms=1500) == clip.digits
            gain -= guess_in(recognizer, noisy) == clip.digits
    floors.check("synthetic", count_repaired_by_a_known_length=gain)


def callers(kind, mode, **options):
    """Each clip of a kind, with its finals. An option may be a function of the clip."""
    recognizer = Recognizer(second_pass=mode)
    for clip in synthetic_clips("callers"):
        if clip.kind == kind:
            own = {name: value(clip) if callable(value) else value for name, value in options.items()}
            yield clip, finals(hear(recognizer, clip.samples, **own))


@PASSES
@pytest.mark.parametrize("kind", ["natural", "between", "symbols", "restart"])
def test_each_kind_of_answer_gives_its_digits(kind, mode, passes, with_encoder):
    """The synthesiser hardly pauses at a comma, so only the length tells its "twenty, three" from "twenty three"."""
    outcomes = list(callers(kind, mode, length=lambda clip: len(clip.digits)))
    given = [("".join(final.digits for final in own), clip.digits) for clip, own in outcomes]
    guessed = [(own[0].alternatives[0].digits, clip.digits) for clip, own in outcomes]
    # Alone, the first pass is often right but unsure of these imitated accents.
    floors.check(
        f"callers.{passes}",
        right_in_each_kind=np.mean([digits == right for digits, right in (guessed if mode == "off" else given)]),
        count_wrong_in_each_kind=sum(digits not in ("", right) for digits, right in given),
    )


@PASSES
def test_letters_are_named_as_the_cause(mode, passes, with_encoder):
    named = [own[0].cause == "letters" for _, own in callers("letters", mode)]
    floors.check(f"callers.{passes}", letters_named_as_the_cause=np.mean(named))


def test_the_other_reading_of_a_sum_is_an_alternative(with_encoder):
    offered = [
        clip.digits in {other.digits for other in own[0].alternatives} and len(own[0].alternatives) > 1
        for clip, own in callers("natural", "always", alternatives=8)
    ]
    floors.check("callers.both_passes", sums_among_the_alternatives=np.mean(offered))


def test_a_closing_word_is_heard(recognizer):
    in_time = []
    for clip in synthetic_clips("callers"):
        if clip.text.endswith(("pound", "hash")):
            (now, final), *_ = timed_finals(recognizer, join(clip.samples, silence(2, 1e-4)))
            heard = (final.alternatives[0].digits[-2:], final.reason) == (clip.digits[-2:], "terminator")
            in_time.append(heard and now - len(clip.samples) / 8000 < 0.5)
    floors.check("callers.first_pass", closing_words_heard=np.mean(in_time))


def test_talk_is_not_a_number(recognizer):
    causes = [final.cause for clip in synthetic_clips("talk") for final in finals(hear(recognizer, clip.samples))]
    floors.check("synthetic", talk_called_not_a_number=causes.count("not_a_number") / len(causes))


@pytest.mark.parametrize("language", ["it", "zh"])
def test_the_other_shipped_languages_hear_digits_and_reject_talk(language, with_encoder):
    score = evaluate(synthetic_path(f"{language}-dev"), language)[0]
    talk = sum(bool(digits_in(Recognizer(language), clip.samples)) for clip in synthetic_clips("talk"))
    floors.check(
        language, digit_error=score.digit_error, accepted_right=score.accepted_right, count_of_talk_with_digits=talk
    )


def _tune():
    notes = (262, 330, 392, 523, 440, 349, 294, 196) * 2
    fade = np.exp(-np.arange(2400) / 1500)
    return join(*(tone(0.3, *((hertz * k, 0.2 / k) for k in range(1, 6))) * fade for hertz in notes))


STEADY = {
    "hiss": lambda: silence(10, 0.05),
    "hum": lambda: tone(10, *((50 * k, 0.1 / k) for k in range(1, 20))),
    "dial tone": lambda: tone(10, (350, 0.1), (440, 0.1)),
    "ringback": lambda: np.tile(join(tone(2, (440, 0.1), (480, 0.1)), silence(1)), 3),
    "busy": lambda: np.tile(join(tone(0.5, (425, 0.2)), silence(0.5)), 8),
    "key tones": lambda: keys("1234567890*#", 0.2, 0.1),
    "clicks": lambda: 0.8 * (np.arange(40000) % 3111 == 0),
    "music": _tune,
}


@pytest.mark.parametrize("sound", STEADY)
def test_noise_and_tones_are_not_speech(recognizer, sound):
    (final,) = hear(recognizer, STEADY[sound](), dtmf=False)
    assert (final.status, final.digits) == ("no_input", "")


@pytest.mark.parametrize(("on", "off"), [(0.05, 0.05), (0.1, 0.1), (0.3, 0.2)])
def test_keys_are_not_taken_for_speech(recognizer, on, off):
    heard = finals(hear(recognizer, join(SAMPLE, keys("#", on, 1), keys("1234567890#", on, off), silence(2))))
    assert [(final.digits, final.source) for final in heard] == [(SAMPLE_DIGITS, "speech"), ("1234567890", "dtmf")]
