"""What callers really say around a number, in voices and wordings that no model has trained on.

    python benchmarks/callers.py [MODEL]

It needs Debian's `flite`. A call is wrong if any match has digits that the caller did not give as a number.
"""

import functools
import random
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from num2words import num2words

from common import FLITE_VOICES, flite, level, matches, modes, print_table, read_clips, trim
from digitline import Recognizer

EACH = 32
NAMES = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
RANDOM = random.Random(0)


class Call(NamedTuple):
    kind: str
    samples: np.ndarray
    numbers: list[str]
    """The last is the one to find. If there is none, the answer is to be refused."""


def number(count: int) -> tuple[str, str]:
    digits = "".join(RANDOM.choices("0123456789", k=count))
    return " ".join(NAMES[int(digit)] for digit in digits), digits


def around(*wordings: str) -> tuple[str, list[str]]:
    words, digits = number(RANDOM.randint(4, 6))
    return RANDOM.choice(wordings).format(words), [digits]


def aside() -> tuple[str, list[str]]:
    (one, first), (other, second) = number(3), number(3)
    wording = RANDOM.choice(["plus {} {}", "{} {}, pound", "{}, um, {}", "{} dash {}"])
    return wording.format(one, other), [first + second]


def plural() -> tuple[str, list[str]]:
    (before, first), (after, last) = number(2), number(1)
    count, digit = RANDOM.choice([2, 2, 3]), RANDOM.randrange(10)
    many = NAMES[digit] + ("es" if digit == 6 else "s")
    return f"{before}, {NAMES[count]} {many}, {after}", [first + str(digit) * count + last]


def two_numbers() -> tuple[str, list[str]]:
    (one, first), (other, second) = number(4), number(4)
    return f"{one}, {RANDOM.choice(['or', 'or', 'extension', 'or perhaps'])} {other}", [first, second]


def date() -> tuple[str, list[str]]:
    month = RANDOM.choice(["January", "March", "April", "May", "June", "August", "October", "December"])
    day, year = num2words(RANDOM.randint(1, 28), to="ordinal"), num2words(RANDOM.randint(1950, 1999), to="year")
    return RANDOM.choice([f"{month} {day}, {year}", f"the {day} of {month}, {year}"]), []


def amount() -> tuple[str, list[str]]:
    whole, cents, tenths = (num2words(RANDOM.randint(*span)) for span in ((2, 99), (10, 99), (1, 9)))
    ways = f"{whole} pounds {cents}", f"{whole} dollars and {cents} cents", f"{whole} point {tenths}"
    return RANDOM.choice(ways), []


def lone() -> tuple[str, list[str]]:
    value = RANDOM.choice([*range(10, 20), *range(20, 100, 10)])
    return num2words(value), [str(value)]


def million() -> tuple[str, list[str]]:
    value = RANDOM.randint(2, 12) * 10**6
    return num2words(value), [str(value)]


KINDS: dict[str, Callable[[], tuple[str, list[str]]]] = {
    '"plus", "pound", "um", "dash"': aside,
    '"two fives"': plural,
    'two numbers, with "or" between them': two_numbers,
    '"just one second", "the last four are"': lambda: around(
        "Just one second. {}", "The last four are {}", "Okay, one moment please. {}", "Hold on one second, it is {}"
    ),
    '"for", "to" or "oh" before the number': lambda: around(
        "I am calling for {}", "Could you transfer me to {}", "Oh, okay, {}", "I made a payment for {}", "Text it to {}"
    ),
    "a date": date,
    "an amount with cents": amount,
    "a lone teen or ten": lone,
    '"six million"': million,
    'it ends on "double"': lambda: (around("{} double")[0], []),
}


@functools.cache
def say(text: str, voice: str) -> np.ndarray:
    samples = flite(text, voice)
    padded = np.pad(samples * 0.05 / level(samples), 2400)
    return padded + np.random.default_rng(0).normal(0, 0.0007, len(padded))


def make_calls() -> Iterator[Call]:
    talk = [trim(clip.samples(), 0) for clip in read_clips("dev/talk") if len(clip.entry.tokens) >= 4]
    strings = [clip for clip in read_clips("dev/connected", "dev/children") if len(clip.entry.digits or "") >= 5]
    for clip in strings:
        before, after = (own * level(clip.samples()) / level(own) for own in RANDOM.sample(talk, 2))
        joined = np.concatenate([before, trim(clip.samples(), 160), after])
        yield Call("real strings inside real talk, with no pause", joined, [clip.entry.digits or ""])
    for clip in read_clips("dev/addresses"):
        house = "".join(token for token in clip.entry.tokens[: -len(clip.entry.digits or "")] if token.isdecimal())
        yield Call("`dev/addresses`: the last number", clip.samples(), [house, clip.entry.digits or ""])
    for kind, write in KINDS.items():
        for index in range(EACH):
            text, numbers = write()
            yield Call(kind, say(text, FLITE_VOICES[index % len(FLITE_VOICES)]), numbers)


def judge(recognizer: Recognizer, call: Call, mode: str) -> tuple[bool, bool, bool]:
    """Whether it is right, wrong, and wrong with a confidence of 0.9 or more."""
    given = matches(recognizer, call.samples, second_pass=mode)
    wrong = [final.confidence for final in given if final.digits not in call.numbers]
    found = call.numbers[-1] in [final.digits for final in given] if call.numbers else True
    return found and not wrong, bool(wrong), max(wrong, default=0) >= 0.9


def main(model: str = "en") -> None:
    calls, recognizer, rows = list(make_calls()), Recognizer(model), []
    for kind in dict.fromkeys(call.kind for call in calls):
        own = [call for call in calls if call.kind == kind]
        shares = (np.mean([judge(recognizer, call, mode) for call in own], axis=0) for mode in modes())
        rows.append([kind, str(len(own)), *("; ".join(f"{share:.0%}" for share in three) for three in shares)])
    print_table(["Kind", "Calls", *(f"`{mode}`: right; wrong; sure and wrong" for mode in modes())], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
