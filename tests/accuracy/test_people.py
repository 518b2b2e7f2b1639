"""The shipped English model on people's speech. These tests need the corpus, and their bounds are in floors.toml."""

import json
from collections import Counter

import numpy as np
import pytest

from digitline import Recognizer
from digitline.training.evaluation.playback import evaluate
from support import floors
from support.speech import at_level, clips, corpus_path, digits_in, finals, guess_in, hear, join, silence

WITH_DIGITS = "connected", "noisy", "children", "isolated", "spliced", "natural"
WITHOUT_A_NUMBER = "reject", "talk", "coughs", "letters"
PASSES = pytest.mark.parametrize(("mode", "passes"), [("off", "first_pass"), ("unsure", "both_passes")])


@PASSES
def test_error_rates_and_confidence(mode, passes, with_encoder):
    scores = {name: evaluate(corpus_path(f"dev/{name}.jsonl"), second_pass=mode)[0] for name in WITH_DIGITS}
    sure = [own.confident * own.clips for own in scores.values()]
    floors.check(f"digit_error.{passes}", **{name: own.digit_error for name, own in scores.items()})
    floors.check(
        f"confidence.{passes}",
        sure_and_right=np.average([own.confident_right or 0 for own in scores.values()], weights=sure),
        connected_sure=scores["connected"].confident,
        connected_rejected=scores["connected"].rejected,
        connected_accepted_wrong=scores["connected"].accepted_wrong,
    )


@PASSES
def test_what_is_no_number_gives_no_digits(mode, passes, with_encoder):
    scores = {name: evaluate(corpus_path(f"dev/{name}.jsonl"), second_pass=mode)[0] for name in WITHOUT_A_NUMBER}
    floors.check(f"false_accepts.{passes}", **{name: own.false_accepts for name, own in scores.items()})


@pytest.mark.parametrize("name", ["cases", "cases/more"])
def test_the_field_cases(with_encoder, name):
    """One recording of each way in which a release has failed. They lie beside the corpus."""
    folder = corpus_path(f"../{name}")
    if not folder.is_dir():
        pytest.skip("needs the field cases, beside the corpus")
    cases = map(json.loads, (folder / "cases.jsonl").read_text().splitlines())
    outcomes = {case["file"]: outcome_of(folder, case) for case in cases if "redact:" not in case["note"]}
    print({file: outcome for file, outcome in outcomes.items() if outcome != "right"})
    counts = Counter(outcomes.values())
    floors.check(
        f"field_{name.replace('/', '_')}", **{f"count_{own}": counts[own] for own in ("sure", "wrong", "refused")}
    )


def outcome_of(folder, case):
    """A call flow acts on the first match. A case's note says what else would do."""
    numbers = Recognizer().recognize(folder / case["file"], **case["options"]).numbers
    given = next((number for number in numbers if number.value), None)
    value, note = given.value if given else "", case["note"]
    if value == case.get("value", case.get("digits")) or f"{value or 'no_match'} would also" in note:
        return "right"
    if "under 0.9 would also do" in note and not (given and given.confidence >= 0.9):
        return "right"
    return "refused" if not given else "sure" if given.confidence >= 0.9 else "wrong"


@pytest.mark.parametrize(("name", "gap"), [("runs_miscounted", 0), ("runs_with_pauses_miscounted", 0.4)])
def test_runs_of_a_digit_keep_their_count(recognizer, name, gap):
    wrong, isolated = [], clips("dev/isolated")
    for speaker in "fsdd-jackson", "fsdd-lucas":
        for digit in "0123456789":
            tokens = [clip.samples for clip in isolated if (clip.speaker, clip.digits) == (speaker, digit)]
            for count in range(2, 7):
                run = join(*(join(at_level(tokens[i % len(tokens)], -25), silence(gap, 1e-4)) for i in range(count)))
                wrong.append(len(guess_in(recognizer, run)) != count)
    floors.check("people", **{name: np.mean(wrong)})


@PASSES
def test_fluent_repeats_keep_their_count(mode, passes, with_encoder):
    repeating = [c for c in clips("dev/connected") if any(a == b for a, b in zip(c.digits, c.digits[1:], strict=False))]
    assert len(repeating) > 15
    wrong = sum(digits_in(Recognizer(second_pass=mode), clip.samples) != clip.digits for clip in repeating)
    floors.check("count_of_fluent_repeats_not_right", **{passes: wrong})


def test_digits_after_a_real_sentence(recognizer, clear_clips):
    sentences = [clip.samples for clip in clips("dev/reject") if clip.speaker.startswith("libri")]
    right = []
    for clip, sentence in zip(clear_clips, sentences, strict=False):
        spoken = join(at_level(sentence[:10000], -26), silence(0.1), at_level(clip.samples, -26))
        right.append(digits_in(recognizer, spoken) == clip.digits)
    floors.check("people", right_after_a_sentence=np.mean(right))


def test_everyday_sounds_give_no_digits(recognizer):
    sounds = [clip for clip in clips("dev/reject") if not clip.text]
    floors.check("people", count_of_sounds_with_digits=sum(bool(digits_in(recognizer, c.samples)) for c in sounds))


def test_alternatives_hold_right_answers_and_seldom_change_the_result(recognizer):
    """Asking for alternatives widens the beams."""
    rescued = changed = 0
    for clip in clips("dev/noisy"):
        for one, five in zip(*(finals(hear(recognizer, clip.samples, alternatives=n)) for n in (1, 5)), strict=True):
            digits, confidences = [a.digits for a in five.alternatives], [a.confidence for a in five.alternatives]
            changed += one.alternatives[0].digits != digits[0] or abs(one.confidence - five.confidence) > 0.1
            assert len(set(digits)) == len(digits) == 5
            assert confidences == sorted(confidences, reverse=True)
            assert sum(confidences) <= 1.0001
            rescued += clip.digits in digits[1:]
    floors.check("people", count_rescued_by_alternatives=rescued, count_changed_by_alternatives=changed)
