"""The answers other than digits, with the shipped model. benchmarks/answers.py measures them in full."""

import numpy as np

from digitline import Recognizer
from support.answers import synthetic_answers
from support.floors import check
from support.speech import clips, finals, hear, synthetic_clips


def value_in(recognizer, samples, expect):
    return " ".join(final.value for final in finals(hear(recognizer, samples, expect=expect)) if final.value)


def test_synthetic_answers(with_encoder):
    recognizer = Recognizer()
    pairs = [(value_in(recognizer, samples, expect), value) for expect, value, samples in synthetic_answers()]
    kinds = "yes_no", "date", "expiry", "amount", "code"
    talk = [value_in(recognizer, clip.samples, kinds[i % 5]) for i, clip in enumerate(synthetic_clips("talk", 10))]
    check(
        "answers.synthetic",
        right=np.mean([given == value for given, value in pairs]),
        wrong=np.mean([given not in ("", value) for given, value in pairs]),
        talk_accepted=np.mean(list(map(bool, talk))),
    )


def test_real_callers_say_yes_or_no_without_the_encoder(recognizer):
    values = {"yes": "yes", "yeah": "yes", "no": "no"}
    said = [(clip.samples, values.get(clip.text.split()[0])) for clip in clips("dev/talk")]
    pairs = [(value_in(recognizer, samples, "yes_no"), value) for samples, value in said if value]
    check(
        "answers.yes_no_first_pass",
        right=np.mean([given == value for given, value in pairs]),
        wrong=np.mean([given not in ("", value) for given, value in pairs]),
    )
