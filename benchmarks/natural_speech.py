"""Real digit strings, joined with asides, restarts, letters and sentences in voices that no model has heard.

    python benchmarks/natural_speech.py [MODEL]

The strings are dev/connected's. It needs Debian's `asterisk-core-sounds-en-wav` and `flite` for some of the words.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common import flite, level, matches, modes, print_table, read_clips, trim
from digitline import Recognizer, Result
from digitline.audio.files import read_samples

PROMPTS = Path("/usr/share/asterisk/sounds/en_US_f_Allison")
STRINGS = 40


class Call(NamedTuple):
    kind: str
    samples: np.ndarray
    digits: str
    length: int | None = None


def spoken(*texts: str) -> list[np.ndarray]:
    return [flite(text, voice) for text in texts for voice in ("slt", "rms", "awb")]


def prompts(*names: str) -> list[np.ndarray]:
    return [read_samples(PROMPTS / f"{name}.wav") for name in names]


def make_calls() -> Iterator[Call]:
    rng, recognizer = np.random.default_rng(0), Recognizer(second_pass="off")
    talk = read_clips("dev/talk", "dev/reject")
    yes, no = ([clip.samples() for clip in talk if clip.entry.tokens == (word,)] for word in ("yes", "no"))
    sentences = [clip.samples() for clip in talk if len(clip.entry.tokens) >= 5 and clip.frames < 300]
    between = {
        "um, er": spoken("um", "er", "uh"),
        "yes, okay, and": [*yes[:9], *spoken("okay", "and"), *prompts("vm-and")],
        "dash, hyphen, space, dot": prompts("letters/dash", "letters/space", "letters/dot") + spoken("hyphen", "dash"),
    }
    plus, pound = prompts("letters/plus") + spoken("plus"), prompts("digits/pound") + spoken("pound", "hash")
    sorry, letters = (
        no[:12] + spoken("sorry", "no, sorry", "start again"),
        prompts(*(f"letters/{c}" for c in "abehkqtz")),
    )
    strings = [clip for clip in read_clips("dev/connected") if len(clip.entry.digits or "") >= 4]
    for clip in strings[:STRINGS]:
        samples, digits = clip.samples(), clip.entry.digits or ""
        stream = recognizer.stream(min_confidence=0)
        final = next(e for e in stream.feed(clip.pcm.tobytes()) + stream.finish() if isinstance(e, Result))
        if len(final.words) < 3:  # there is no telling where to cut it
            continue
        cut = round(8000 * final.words[int(rng.integers(1, len(final.words) - 1))].end)
        end = round(8000 * final.end) + 400

        def one_of(words: list[np.ndarray], like: float = level(samples)) -> np.ndarray:
            word = trim(words[rng.integers(len(words))])
            before, after = (np.zeros(rng.integers(400, 2400)) for _ in range(2))
            padded = np.concatenate([before, word * like / level(word), after])
            return padded + rng.normal(0, like / 100, len(padded))

        def call(kind: str, right: str, *parts: np.ndarray, length: int | None = None) -> Call:
            return Call(kind, np.concatenate(parts).astype(np.float32), right, length)

        for kind, words in between.items():
            yield call(kind, digits, samples[:cut], one_of(words), samples[cut:])
        yield call("plus before", digits, one_of(plus), samples)
        yield call("pound or hash after", digits, samples[:end], one_of(pound))
        yield call("after a sentence", digits, one_of(sentences), rng.normal(0, level(samples) / 100, 1600), samples)
        restart = samples[:cut], one_of(sorry), samples
        yield call("restart, with `length`", digits, *restart, length=len(digits))
        yield call("restart", digits, *restart)
        yield call("a letter inside", "", samples[:cut], one_of(letters), samples[cut:])


def main(model: str = "en") -> None:
    calls, recognizer = list(make_calls()), Recognizer(model)
    rows = []
    for kind in dict.fromkeys(call.kind for call in calls):
        rows.append([kind])
        for mode in modes():
            outcomes = []
            for call in (call for call in calls if call.kind == kind):
                finals = matches(recognizer, call.samples, second_pass=mode, length=call.length)
                # A number that comes in two finals is wrong: a call flow acts on the first.
                given = " ".join(final.digits for final in finals)
                outcomes.append((given == call.digits, given not in ("", call.digits)))
            rows[-1] += [f"{share:.0%}" for share in np.mean(outcomes, axis=0)]
    print_table(["Kind", *(f"{mode}: {what}" for mode in modes() for what in ("right", "wrong"))], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
