"""Calls in the voices of people."""

import calendar
import functools
import random
import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from answer_sets import Call, Row, in_words, over_the_phone
from common import level, read_clips, trim

KINDS = "yes_no", "date", "expiry", "amount", "code"
YES_NO = {"expect": "yes_no"}
FIRST_PASS = YES_NO | {"second_pass": "off"}


@functools.cache
def read(name: str, expect: str = "digits") -> list[Call]:
    return [
        Call(" ".join(clip.entry.tokens), clip.speaker, clip.samples(), {"expect": expect}, clip.entry.digits or "")
        for clip in read_clips(name)
    ]


def asked(calls: list[Call], **options: Any) -> list[Call]:
    return [call._replace(options=call.options | options) for call in calls]


def talk(is_answer: bool, **options: Any) -> list[Call]:
    """The turns of `dev/talk` that are a yes or a no, or the others."""
    calls = []
    for call in read("dev/talk"):
        found = re.match(r"(yes|yeah|yep|(?:that's )?correct)\b|(no|nope)\b", call.said)
        if bool(found) == is_answer:
            calls.append(call._replace(right="" if not found else "yes" if found[1] else "no"))
    return asked(calls, **options)


@functools.cache
def dates() -> list[Call]:
    ways = {}
    for day in (date(1920, 1, 1) + timedelta(days) for days in range(55 * 365)):
        month, year = calendar.month_name[day.month].lower(), in_words(day.year % 100)
        for nth in in_words(day.day), in_words(day.day, "ordinal"):
            for way in f"{month} {nth}", f"{nth} {month}":
                ways[f"{way} nineteen {year}"] = day.isoformat()
                ways.setdefault(f"{way} {year}", day.isoformat())
    calls = [call for call in read("train/an4", "date") if call.said in ways]
    return [call._replace(samples=over_the_phone(call.samples), right=ways[call.said]) for call in calls]


def codes(name: str) -> list[Call]:
    numbers = {in_words(number): str(number) for number in range(10_000)} | {"oh": "0"}

    def value(tokens: list[str]) -> str:
        if not tokens:
            return ""
        size = next((n for n in range(len(tokens), 0, -1) if " ".join(tokens[:n]) in numbers), 0)
        return (numbers[" ".join(tokens[:size])] if size else tokens[0].upper()) + value(tokens[max(size, 1) :])

    return [call._replace(right=value(call.said.replace(" and ", " ").split())) for call in read(name, "code")]


def with_patterns(calls: list[Call]) -> list[Call]:
    """Each pattern says which places hold letters, and which hold digits."""
    patterns = ("".join(r"\d" if symbol.isdigit() else "[A-Z]" for symbol in call.right) for call in calls)
    return [call._replace(options=call.options | {"pattern": own}) for call, own in zip(calls, patterns, strict=True)]


def cut(calls: list[Call], keep: Callable[[np.ndarray], np.ndarray]) -> list[Call]:
    return [call._replace(samples=keep(call.samples)) for call in calls]


def closely(samples: np.ndarray) -> np.ndarray:
    return trim(samples, 160)


def cut_dates(end: bool) -> list[Call]:
    """Each loses 20 to 40% of its speech."""
    rng = random.Random(0)

    def keep(samples: np.ndarray) -> np.ndarray:
        first, last = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 10)[[0, -1]]
        lost = round((last - first) * rng.uniform(0.2, 0.4))
        return samples[: last - lost] if end else samples[first + lost :]

    return cut(dates(), keep)


def joined(rng: random.Random, *calls: Call) -> Call:
    """One after another at one level, with pauses of 0.2 to 0.6 s."""
    parts = [np.zeros(1600)]
    for call in calls:
        parts += [trim(call.samples) * 0.05 / level(call.samples), np.zeros(rng.randint(1600, 4800))]
    samples = np.concatenate(parts)
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples))
    return calls[0]._replace(said=", ".join(call.said for call in calls), samples=samples)


def strings() -> list[Call]:
    return [call for call in read("dev/connected") if len(call.right) >= 5]


def numbers_then_no() -> list[Call]:
    """The talk has three words or more. It holds no number, and does not take the number back."""
    rng, turns = random.Random(0), read("dev/talk") + read("dev/reject") + read("train/calls")
    turns = [turn for turn in turns if re.fullmatch(r"no( \S+){2,9}", turn.said)]
    turns = [turn for turn in turns if not re.search(r"\b(no no|again|ten|eight)\b", turn.said)]
    return [joined(rng, call, turns[index % len(turns)]) for index, call in enumerate(strings()[:60])]


def corrections(length: bool) -> list[Call]:
    """A speaker's string, a caller's lone "no", and another string of that speaker."""
    rng, noes, calls = random.Random(0), [turn for turn in read("dev/talk") if turn.said == "no"], []
    for second in strings():
        others = [own for own in read("dev/connected") if own.speaker == second.speaker and own.right != second.right]
        # With `length`, a first attempt that is long enough would be final before the "no".
        if others := [own for own in others if not length or len(own.right) < len(second.right)]:
            call = joined(rng, rng.choice(others), rng.choice(noes), second)
            calls.append(call._replace(right=second.right, options={"length": len(second.right)} if length else {}))
    return calls[:50]


def rows() -> Iterator[Row]:
    yield Row("real_yes_no", "Real yes and no (`dev/talk`)", "97%; never the opposite", lambda: talk(True, **YES_NO))
    yield Row("real_yes_no_first_pass", "The same, without the encoder", "85%; 1%", lambda: talk(True, **FIRST_PASS))
    yield Row("real_digits", "Real numbers (`dev/connected`)", "", lambda: strings()[:40])
    yield Row("real_dates", "Real dates of birth (`train/an4`)", "90%; 3%", dates)
    yield Row("real_letters", "Real letters and numbers (`dev/letters`)", "75%; 10%", lambda: codes("dev/letters"))
    yield Row(
        "real_letters_pattern", "The same, with a pattern", "85%; 5%", lambda: with_patterns(codes("dev/letters"))
    )
    yield Row("real_spelled", "Real spelled names (`dev/spelled`)", "65%; 8%", lambda: codes("dev/spelled"))
    yield Row("no_after_number", 'A real number, then real talk that begins with "no"', "90% right", numbers_then_no)
    yield Row("no_corrects", 'A real number, "no", and another number', "", lambda: corrections(False))
    yield Row("no_corrects_length", "The same, with `length`", "", lambda: corrections(True))
    yield Row("cut_end_real", "Real dates, end cut off", "8% sure and wrong", lambda: cut_dates(True), damaged=True)
    yield Row(
        "cut_start_real", "Real dates, start cut off", "12% sure and wrong", lambda: cut_dates(False), damaged=True
    )
    yield Row("close_real_dates", "Real dates, closely cut", "As when whole", lambda: cut(dates(), closely))
    yield Row("close_real_digits", "Real numbers, closely cut", "As when whole", lambda: cut(strings()[:40], closely))
    for expect in KINDS:
        make = functools.partial(talk, False, expect=expect)
        yield Row(f"talk_{expect}", f"Other talk in `dev/talk`, with `expect={expect}`", "2% wrong", make)
    yield Row("talk_first_pass", "With `expect=yes_no`, without the encoder", "", lambda: talk(False, **FIRST_PASS))
