"""Measures how well answers are heard and understood, against their targets. It needs the encoder and Debian's `flite`.

python benchmarks/answers.py [--model en] [--only amounts 'cut_*' ...] [--errors] [--half closed]

Work with the open half of the synthetic sets. Keep the closed half for the final figures.
"""

import argparse
import sys
import time
from collections import defaultdict
from datetime import date
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from answer_sets import Call, real
from answer_sets.spoken import HALVES, Speech
from common import finals, print_table
from digitline import Recognizer, Result

SURE = 0.9
TODAY = date(2026, 1, 1)


def judge(call: Call, heard: list[Result]) -> tuple[bool, bool, bool]:
    """Whether it is right, wrong, and sure and wrong. Any match with another value makes the call wrong."""
    wrong = [final.confidence for final in heard if final.value not in ("", call.right, call.harmless)]
    found = not call.right or any(final.value == call.right for final in heard)
    return found and not wrong, bool(wrong), max(wrong, default=0) >= SURE


def describe(final: Result) -> str:
    guesses = [alternative.value for alternative in final.alternatives]
    return f"{final.cause or final.status} {guesses} at {final.confidence:.2f} {final.text!r}"


def share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%} ({sum(flags)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model", default="en")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="ROW", help="names of rows, which may hold a *")
    parser.add_argument("--most", type=int, help="play at most this many calls of each row")
    parser.add_argument("--errors", action="store_true", help="list the calls that were not right, and what was heard")
    parser.add_argument("--half", choices=HALVES, default=HALVES[0])
    parser.add_argument("--cache", type=Path, default=Path(__file__).parents[1] / "build" / "speech")
    given = parser.parse_args()
    rows = [*Speech(given.half, given.cache).rows(), *real.rows()]
    for name in given.only:
        if not any(fnmatch(row.name, name) for row in rows):
            parser.error(f"there is no row {name}. The rows are {', '.join(row.name for row in rows)}")

    recognizer, table, sure = Recognizer(given.model), [], defaultdict(list)
    for row in (row for row in rows if any(fnmatch(row.name, name) for name in given.only)):
        calls, outcomes = row.make()[: given.most], []
        started = time.process_time()
        for call in calls:
            heard = finals(recognizer, call.samples, today=TODAY, **call.options)
            outcomes.append(judge(call, heard))
            if not row.damaged and call.options.get("second_pass") != "off":
                values = (own.value for own in heard if own.confidence >= SURE and own.value not in ("", call.harmless))
                sure[call.options.get("expect", "digits")] += [value == call.right for value in values]
            if given.errors and (outcomes[-1][1] if row.damaged else not outcomes[-1][0]):
                verdict = "WRONG" if outcomes[-1][1] else "refused"
                print(f"{row.name}, {verdict}: {call.speaker} {call.said!r} is {call.right!r}; heard", end=" ")
                print("; ".join(map(describe, heard)) or "nothing", flush=True)
        right, wrong, sure_and_wrong = (share(list(flags)) for flags in zip(*outcomes, strict=True))
        figures = [right if calls[0].right else "-", wrong, sure_and_wrong]
        cpu = f"{1000 * (time.process_time() - started) / len(calls):.0f}"
        table.append([f"`{row.name}`", row.title, str(len(calls)), *figures, row.target, cpu])
        print(*table[-1], sep=" | ", file=sys.stderr, flush=True)
    print_table(["Row", "Set", "Calls", "Right", "Wrong", "Sure and wrong", "Target", "CPU ms a call"], table)
    table = [[f"`{expect}`", str(len(flags)), share(flags), "98%"] for expect, flags in sure.items() if flags]
    print_table(["`expect`", "Sure answers", "Right", "Target"], table)


if __name__ == "__main__":
    main()
