"""Compares a model with the released one, clip by clip, over the dev sets together.

    python benchmarks/against_release.py RELEASE [--model FILE] [--real-calls FOLDER]

RELEASE is a built checkout of the release, whose own code runs its own English model. The exit status is 1 if the
model makes more digit errors than the release does. Such a model is not to be shipped.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common import CORPUS, print_table
from digitline.training.evaluation.error_rates import Outcome, score
from digitline.training.evaluation.paired import compare, digit_errors

HERE = Path(__file__).parent
NUMBERS = "connected", "noisy", "children", "isolated", "spliced", "natural"
"""Not `counting`, whose labels often lack a word, nor `addresses`, whose labels give only one of two numbers."""
NO_NUMBERS = "reject", "talk", "coughs", "letters"
SURE = 0.9


class Heard(NamedTuple):
    outcomes: list[Outcome]
    cpu_seconds: float


def hear(checkout: Path, model: str, manifest: Path, options: dict[str, Any], kept: Path | None) -> Heard:
    """`kept` is a folder for the result, which is then not measured again."""
    path = kept / f"{manifest.stem}-{options['second_pass']}.json" if kept else None
    if path and path.exists():
        printed = path.read_text()
    else:
        command = sys.executable, str(HERE / "hear_manifest.py"), model, str(manifest), json.dumps(options)
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "engine")}
        printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(printed)
    heard = json.loads(printed)
    return Heard([Outcome(**row) for row in heard["outcomes"]], heard["cpu_seconds"])


def wrong_digits(outcomes: Sequence[Outcome]) -> list[int]:
    return [errors if own.right else 0 for own, errors in zip(outcomes, digit_errors(outcomes), strict=True)]


def accepted_wrong(outcomes: Sequence[Outcome]) -> list[int]:
    return [own.given not in ("", own.right) for own in outcomes]


def sure_wrong(outcomes: Sequence[Outcome]) -> list[int]:
    return [own.given not in ("", own.right) and own.confidence >= SURE for own in outcomes]


def row(name: str, old: Heard, new: Heard) -> list[str]:
    def counts(count: Callable[[Sequence[Outcome]], list[int]]) -> str:
        change = compare(count(old.outcomes), count(new.outcomes), [own.speaker for own in new.outcomes])
        return f"{change.before} to {change.after}" + (f": {change} fewer" if name == "All" else "")

    scores = score(old.outcomes), score(new.outcomes)
    sure = " to ".join("-" if own.confident is None else f"{own.confident:.1%}" for own in scores)
    speed = f"{old.cpu_seconds / new.cpu_seconds:.2f}"
    return [name, str(scores[1].digits), *map(counts, (wrong_digits, accepted_wrong, sure_wrong)), sure, speed]


def together(parts: Sequence[Heard]) -> Heard:
    return Heard([own for part in parts for own in part.outcomes], sum(part.cpu_seconds for part in parts))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--model", default="en", help="The model to compare, which this checkout's code runs.")
    parser.add_argument("--real-calls", type=Path, help="The folder with real-calls.jsonl and its audio.")
    parser.add_argument("--second-pass", default="unsure", choices=("off", "unsure", "always"))
    parser.add_argument("--keep", type=Path, help="A folder that keeps the release's results for the next run.")
    given = parser.parse_args()
    if not (given.release / "engine" / "digitline").is_dir():
        parser.error(f"{given.release} is not a checkout of Digitline")
    options = {"second_pass": given.second_pass}
    sets = [(CORPUS / "dev" / f"{name}.jsonl", options) for name in (*NUMBERS, *NO_NUMBERS)]
    if given.real_calls:  # these callers make long pauses
        sets.append((given.real_calls / "real-calls.jsonl", options | {"incomplete_ms": 3000}))
    pairs = {
        path.stem: (hear(given.release, "en", path, own, given.keep), hear(HERE.parent, given.model, path, own, None))
        for path, own in sets
    }
    old, new = pairs["All"] = tuple(together(side) for side in zip(*pairs.values(), strict=True))
    headings = ["Set", "Digits", "Wrong digits", "Accepted and wrong", "Sure and wrong", "Numbers that are sure"]
    print_table([*headings, "Times as fast"], [row(name, *pair) for name, pair in pairs.items()])
    right = " to ".join(f"{score(own.outcomes).confident_right:.1%}" for own in (old, new))
    print(f"Sure numbers that are right: {right}. Brackets give 95% intervals, from resampling the speakers.")
    return int(sum(wrong_digits(new.outcomes)) > sum(wrong_digits(old.outcomes)))


if __name__ == "__main__":
    sys.exit(main())
