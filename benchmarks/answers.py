"""Measures the answers other than digits against their targets. It needs the encoder, and takes about 4 CPU minutes.

python benchmarks/answers.py [--model en] [--synthetic MANIFEST...] [--only yes_no date ...] [--errors]

docs/answers.md says how the synthetic answers are made.
"""

import argparse
import calendar
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal
from num2words import num2words

from common import CORPUS, print_table, read_clips
from digitline import Recognizer, Result
from digitline.audio.codecs import decode, encode
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.manifest import read_manifests
from digitline.training.fit.answer_calibration import fitting_pattern

KINDS = "yes_no", "date", "expiry", "amount", "code"
SURE = 0.9


class Test(NamedTuple):
    expect: str
    title: str
    target: str
    clips: list[tuple[Clip, str]]
    """Each with its right value, which is empty for talk."""
    encoder: bool = True
    pattern: bool = False


def said(clip: Clip) -> str:
    return " ".join(clip.entry.tokens)


def words(number: int, to: str = "cardinal") -> str:
    return str(num2words(number, to=to)).replace("-", " ").replace(",", "").replace(" and ", " ")


def over_the_phone(clip: Clip) -> Clip:
    """300 to 3400 Hz, faint hiss and G.711, much as the dev sets have had."""
    band = scipy.signal.butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
    samples = scipy.signal.sosfilt(band, np.pad(clip.samples(), 1600))
    samples = samples * 0.05 / samples.std() + np.random.default_rng(len(samples)).normal(0, 3e-4, len(samples))
    samples = decode(encode(np.clip(samples, -1, 1).astype(np.float32), "mulaw"), "mulaw")
    return replace(clip, pcm=np.frombuffer(encode(samples, "pcm16"), np.int16))


# The right values are worked out from the transcripts here, apart from the code that is being measured.


def yes_or_no(clip: Clip) -> str:
    found = re.match(r"(yes|yeah|yep|(?:that's )?correct)\b|(no|nope)\b", said(clip))
    return "" if not found else "yes" if found[1] else "no"


def real_dates() -> list[tuple[Clip, str]]:
    ways = {}
    for day in (date(1920, 1, 1) + timedelta(days) for days in range(55 * 365)):
        month, year = calendar.month_name[day.month].lower(), words(day.year % 100)
        for nth in words(day.day), words(day.day, "ordinal"):
            for way in f"{month} {nth}", f"{nth} {month}":
                ways[f"{way} nineteen {year}"] = day.isoformat()
                ways.setdefault(f"{way} {year}", day.isoformat())
    entries = [entry for entry in read_manifests([CORPUS / "train" / "an4.jsonl"]) if " ".join(entry.tokens) in ways]
    return [(over_the_phone(clip), ways[said(clip)]) for clip in load_clips(entries)]


def codes(name: str) -> list[tuple[Clip, str]]:
    numbers = {words(number): str(number) for number in range(10_000)} | {"oh": "0"}

    def value(tokens: list[str]) -> str:
        if not tokens:
            return ""
        size = next((n for n in range(len(tokens), 0, -1) if " ".join(tokens[:n]) in numbers), 0)
        return (numbers[" ".join(tokens[:size])] if size else tokens[0].upper()) + value(tokens[max(size, 1) :])

    return [(clip, value([token for token in clip.entry.tokens if token != "and"])) for clip in read_clips(name)]


def tests(manifests: list[Path]) -> Iterator[Test]:
    talk = [(clip, yes_or_no(clip)) for clip in read_clips("dev/talk")]
    answers, other = [own for own in talk if own[1]], [own for own in talk if not own[1]]
    made = [(over_the_phone(clip), clip.entry.value or "") for clip in load_clips(read_manifests(manifests))]
    synthetic = {expect: [own for own in made if own[0].entry.expect == expect] for expect in KINDS}
    yield Test("yes_no", "`dev/talk`", "97%; never the opposite", answers)
    yield Test("yes_no", "`dev/talk`, without the encoder", "85%; 1%", answers, encoder=False)
    yield Test("yes_no", "Other talk, without the encoder", "", other, encoder=False)
    yield Test("date", "The real dates of `train/an4`", "90%; 3%", real_dates())
    yield Test("expiry", "Synthetic voices", "90%; 3%", synthetic["expiry"])
    yield Test("amount", "Synthetic voices", "90%; 3%", synthetic["amount"])
    yield Test("code", "`dev/letters`", "75%; 10%", codes("dev/letters"))
    yield Test("code", "`dev/letters`, with a pattern that fits", "85%; 5%", codes("dev/letters"), pattern=True)
    yield Test("code", "`dev/spelled`", "65%; 8%", codes("dev/spelled"))
    yield Test("code", "The NATO alphabet, in synthetic voices", "95%; 1%", synthetic["code"])
    for expect in KINDS:
        yield Test(expect, "Other talk in `dev/talk`", "2% wrong", other)


def hear(recognizer: Recognizer, test: Test, clip: Clip, right: str) -> list[Result]:
    pattern = fitting_pattern(right) if test.pattern else None
    stream = recognizer.stream(expect=test.expect, pattern=pattern, second_pass="unsure" if test.encoder else "off")
    return [event for event in stream.feed(clip.pcm.tobytes()) + stream.finish() if isinstance(event, Result)]


def share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%} ({sum(flags)})" if flags else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en")
    parser.add_argument("--synthetic", nargs="*", type=Path, default=sorted(CORPUS.glob("dev/answers/*.jsonl")))
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--errors", action="store_true", help="list the clips that were not right")
    given = parser.parse_args()
    recognizer, rows, sure = Recognizer(given.model), [], defaultdict(list)
    for test in (test for test in tests(given.synthetic) if test.expect in given.only):
        good, bad, certain = [], [], []
        for clip, right in test.clips:
            finals = hear(recognizer, test, clip, right)
            values = {final.value for final in finals if final.value}
            good.append(values == {right} - {""})
            bad.append(bool(values - {right}))
            certain.append(any(final.value and final.confidence >= SURE for final in finals))
            if test.encoder:
                sure[test.expect] += [f.value == right for f in finals if f.value and f.confidence >= SURE]
            if given.errors and not good[-1]:
                heard = [(f.cause or "match", [a.value for a in f.alternatives], f.confidence) for f in finals]
                print(f"{test.expect}, {test.title}: {clip.speaker} {said(clip)!r} gave {heard}", flush=True)
        is_talk = not any(right for _, right in test.clips)
        figures = ["-" if is_talk else share(good), share(bad), share(certain)]
        rows.append([f"`{test.expect}`", test.title, str(len(good)), *figures, test.target])
        print(*rows[-1], file=sys.stderr)
    print_table(["`expect`", "Set", "Clips", "Right", "Accepted and wrong", "Sure", "Target"], rows)
    rows = [[f"`{expect}`", str(len(flags)), share(flags), "98%"] for expect, flags in sure.items()]
    print_table(["`expect`", "Sure answers", "Right", "Target"], rows)


if __name__ == "__main__":
    main()
