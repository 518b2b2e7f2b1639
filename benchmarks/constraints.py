"""What `length`, `pattern`, `checksum` and `among` save, what they let through, and how soon a number is final.

python benchmarks/constraints.py [--model en] [--only rules luhn among unlisted delay] [--most CALLS]
"""

import argparse
import math
import random
import string
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from answer_sets import Call
from answer_sets.real import asked, codes, read
from common import finals, print_table
from digitline import Recognizer, Result

LISTED = 50_000
DENSEST = 0.01
"""A list holds at most this share of the values of one shape, such as five digits."""
PATIENT = {"complete_ms": 1500}  # or a caller who says too much would be cut off by the timer
CARD = PATIENT | {"checksum": "luhn", "length": 16}
Heard = list[tuple[Call, list[Result]]]


def passes_luhn(digits: str) -> bool:
    return sum(sum(divmod(int(digit) * (1 + place % 2), 10)) for place, digit in enumerate(digits[::-1])) % 10 == 0


def cards(count: int, valid: bool) -> list[Call]:
    """16 single digits of one speaker, joined. The dev sets hold no card numbers."""
    words, rng, made = read("dev/isolated"), np.random.default_rng(valid), []
    speakers = sorted({word.speaker for word in words if word.speaker.startswith("fsdd")})
    while len(made) < count:
        own = [word for word in words if word.speaker == speakers[len(made) % len(speakers)]]
        chosen = [own[index] for index in rng.integers(len(own), size=16)]
        digits = "".join(word.right for word in chosen)
        if passes_luhn(digits) == valid:
            parts = [np.pad(word.samples * (0.061 / word.samples.std()), (0, rng.integers(1600))) for word in chosen]
            made.append(chosen[0]._replace(said=digits, samples=np.concatenate(parts).clip(-1, 1), right=digits))
    return made


def make_list(values: set[str], size: int) -> set[str]:
    """The values, and random others of the same shapes, as far as those have room."""
    rng, listed = random.Random(0), set(values)
    shapes = [tuple(string.digits if s.isdigit() else string.ascii_uppercase for s in own) for own in sorted(values)]
    counts = Counter(shapes)
    while shapes and len(listed) < size:
        shape = rng.choice(shapes)
        if counts[shape] < DENSEST * math.prod(map(len, shape)):
            counts[shape] += 1
            listed.add("".join(map(rng.choice, shape)))
        else:
            shapes.remove(shape)
    return listed


def one_digit_off(digits: str, rng: random.Random) -> str:
    place = rng.randrange(len(digits))
    return digits[:place] + rng.choice(string.digits.replace(digits[place], "")) + digits[place + 1 :]


def each_with(calls: list[Call], options: Callable[[str], dict[str, Any]]) -> list[Call]:
    """Each call gets the options that are made from its right value."""
    return [call._replace(options=call.options | options(call.right)) for call in calls]


class Benchmark:
    def __init__(self, model: str, most: int | None) -> None:
        self._model, self._most = model, most

    def rules(self) -> None:
        strings = asked(
            read("dev/connected") + read("dev/noisy") + read("dev/children") + read("dev/spliced"), **PATIENT
        )
        free = self._hear(strings)
        length = self._hear(each_with(strings, lambda d: {"length": len(d)}))
        pattern = self._hear(each_with(strings, lambda d: {"pattern": d[:2] + r"\d" * len(d[2:])}))
        self._print_gains(
            ("`length`, as spoken", free, length), ("`pattern`: that length and the first two digits", free, pattern)
        )
        too_few = each_with(strings, lambda d: {"length": len(d) + 1})
        too_many = each_with([call for call in strings if len(call.right) > 1], lambda d: {"length": len(d) - 1})
        self._print_accepted(
            ("One digit too few for `length`", self._hear(too_few)), ("One digit too many", self._hear(too_many))
        )

    def luhn(self) -> None:
        good, bad = cards(300, True), cards(300, False)
        self._print_gains(("`checksum=luhn`, `length=16`", self._hear(good, **PATIENT), self._hear(good, **CARD)))
        self._print_accepted(("A card number that fails Luhn", self._hear(bad, **CARD)))

    def among(self) -> None:
        rows = []
        for name, calls in ("`dev/noisy`", read("dev/noisy")), ("`dev/letters`", codes("dev/letters")):
            listed = make_list({call.right for call in calls}, LISTED)
            held = self._hear(calls, among=listed, expect=calls[0].options["expect"])
            rows.append((f"{name}, `among` {len(listed):,}", self._hear(calls), held))
        self._print_gains(*rows)

    def unlisted(self) -> None:
        """A clear number is one that is heard right with no list."""
        rng, heard = random.Random(0), self._hear(asked(read("dev/connected"), alternatives=20))
        clear = [(call, own[0]) for call, own in heard if [final.value for final in own] == [call.right]]
        calls = [call._replace(options={}) for call, _ in clear]
        spoken = {call.right for call in calls}
        long = make_list({one_digit_off(call.right, rng) for call in calls}, LISTED) - spoken

        def short(size: int) -> list[Call]:
            return each_with(calls, lambda d: {"among": make_list({one_digit_off(d, rng)}, size) - {d}})

        def rivals() -> Iterator[Call]:
            for call, final in clear:
                alike = [own.value for own in final.alternatives if len(own.value) == len(call.right)]
                if near := [own for own in alike if sum(a != b for a, b in zip(own, call.right, strict=True)) == 1]:
                    yield call._replace(options={"among": near[:1]})

        self._print_accepted(
            (f"One digit from a listed number, of {len(long):,}", self._hear(calls, among=long)),
            ("One digit from a listed number, of 10", self._hear(short(10))),
            ("One digit from the only listed number", self._hear(short(1))),
            ("The only listed number is the one that sounds most like it", self._hear(list(rivals()))),
        )

    def delay(self) -> None:
        recognizer, delays = Recognizer(self._model), []
        for call in read("dev/connected")[: self._most]:
            stream, pcm = recognizer.stream(length=len(call.right)), (call.samples * 32767).astype("<i2")
            for frame in np.pad(pcm, (0, 16000 - len(pcm) % 160)).reshape(-1, 160):
                events = stream.feed(frame.tobytes())
                delays += [stream.duration - own.end for own in events if isinstance(own, Result) and own.digits]
        slow = 1000 * np.percentile(delays, 95)
        print(f"With complete_ms=300, 95% of finals come within {slow:.0f} ms of the last digit")

    def _hear(self, calls: list[Call], **defaults: Any) -> Heard:
        recognizer = Recognizer(self._model, **defaults)
        return [(call, finals(recognizer, call.samples, **call.options)) for call in calls[: self._most]]

    @staticmethod
    def _print_gains(*rows: tuple[str, Heard, Heard]) -> None:
        """Each row has the calls without a constraint, and with it."""
        table = []
        for name, *both in rows:
            shares = (np.mean([outcome(*own) for own in heard], axis=0) for heard in both)
            table.append([name, str(len(both[0])), *(f"{a:.1%} to {b:.1%}" for a, b in zip(*shares, strict=True))])
        print_table(["Constraint", "Calls", "String error", "Right", "Wrong"], table)

    @staticmethod
    def _print_accepted(*rows: tuple[str, Heard]) -> None:
        table = []
        for name, heard in rows:
            accepted = sum(any(final.value for final in own) for _, own in heard)
            table.append([name, str(len(heard)), f"{accepted / max(len(heard), 1):.1%} ({accepted})"])
        print_table(["Said", "Calls", "Accepted"], table)


def outcome(call: Call, heard: list[Result]) -> tuple[bool, bool, bool]:
    """Whether the best guess is wrong, whether the right value is given, and whether a wrong one is."""
    guess = "".join(final.alternatives[0].value for final in heard if final.alternatives)
    given = "".join(final.value for final in heard)
    return guess != call.right, given == call.right, given not in ("", call.right)


def main() -> None:
    parts = "rules", "luhn", "among", "unlisted", "delay"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model", default="en")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--most", type=int, help="play at most this many calls of each row")
    given = parser.parse_args()
    benchmark = Benchmark(given.model, given.most)
    for part in given.only:
        getattr(benchmark, part)()


if __name__ == "__main__":
    main()
