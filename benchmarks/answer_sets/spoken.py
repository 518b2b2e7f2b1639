"""Calls in Flite's voices, which no model has heard. Each set has an open half to work with, and a closed half."""

import calendar
import hashlib
import json
import os
import random
import re
import subprocess
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import soundfile

from answer_sets import Call, Row, in_words, over_the_phone
from answer_sets.real import closely, cut
from answer_sets.wordings import DENIED_AMOUNTS, OBJECTIONS, YESES
from common import CORPUS, FLITE_VOICES, flite

HALVES = "open", "closed"
Line = dict[str, Any]
"""A row of a manifest before it is spoken: `text`, `expect` and `value`."""

NATO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa quebec romeo "
    "sierra tango uniform victor whiskey x-ray yankee zulu"
)
LONE_QUESTION = r"(What|Where|When|Which|Who|How|Is|Are|Does|Do|Can|Could|Will)\b[^.,?!]*[?.]?"
"""A sentence of this form is neither a yes nor a no. `sgd` has no label for that."""


def line(expect: str, text: str, value: str) -> Line:
    return {"text": text, "expect": expect, "value": value}


def draw_amount(rng: random.Random) -> Line:
    whole, cents = rng.choice([rng.randint(21, 99), rng.randint(101, 999), rng.randint(1001, 9999)]), rng.randint(2, 99)
    major, minor = rng.choice([("dollars", "cents"), ("pounds", "pence")])
    if whole > 100 and rng.random() < 0.6:
        return line("amount", f"{in_words(whole)} {major}", f"{whole}.00")
    return line("amount", f"{in_words(whole)} {major} and {in_words(cents)} {minor}", f"{whole}.{cents:02}")


def draw_date(rng: random.Random) -> Line:
    day = date(1940, 1, 1) + timedelta(rng.randrange(60 * 365))
    month, nth = calendar.month_name[day.month], in_words(day.day, "ordinal")
    way = rng.choice([f"{month} {nth}", f"{nth} of {month}"])
    return line("date", f"{way} {in_words(day.year, 'year')}", day.isoformat())


def draw_expiry(rng: random.Random) -> Line:
    month, year = rng.randint(1, 12), rng.randint(26, 39)
    name, number = calendar.month_name[month], "oh " * (month < 10) + in_words(month)
    way = rng.choice([f"{name} twenty", name, f"{number},", f"{number} slash"])
    return line("expiry", f"{way} {in_words(year)}", f"20{year}-{month:02}")


def draw_nato(rng: random.Random) -> Line:
    letters, digits = rng.choices(NATO.split(), k=rng.randint(2, 4)), rng.choices(range(10), k=rng.randint(1, 4))
    value = "".join([*(word[0].upper() for word in letters), *map(str, digits)])
    return line("code", f"{' '.join(letters)}, {' '.join(map(in_words, digits))}", value)


def word_ends(text: str, voice: str) -> list[int]:
    """In samples of the audio that `over_the_phone` gives. The first is where the speech begins."""

    def sounds(*arguments: str) -> list[str]:
        return subprocess.check_output(["flite", *arguments, "-o", "none"], text=True).split()

    (_, start), *timed = (sound.split(":") for sound in sounds("-voice", voice, "-psdur", "-t", text))
    ends = [end for name, end in timed if name != "pau"]
    # Flite times sounds, not words. Its quickest voice counts the sounds of each word.
    times, count = [start], 0
    for word in text.split():
        count += sum(name != "pau" for name in sounds("-ps", "-t", word))
        times.append(ends[min(count, len(ends)) - 1])
    return [1600 + round(8000 * float(time)) for time in times]


class Speech:
    """The sets of one half. Their audio is kept in `cache`, with a manifest of each set."""

    def __init__(self, half: str, cache: Path) -> None:
        self._half, self._cache = half, cache

    def rows(self) -> Iterator[Row]:
        sgd, sure = self._sgd, "sure and wrong"
        yield Row("amounts", "Amounts in sentences (`sgd`)", "85%; 2%", partial(sgd, "amount", True, 120))
        yield Row("yes_no", "Yes and no (`sgd`)", "80%; 1.5%", partial(sgd, "yes_no", True, 160))
        yield Row("not_amounts", "Sentences with no amount (`sgd`)", "1% wrong", partial(sgd, "amount", False, 120))
        yield Row("not_yes_no", "Questions with no yes or no (`sgd`)", "3% wrong", self._questions)
        yield Row("phones", "Phone numbers in sentences (`sgd`)", "96% right", partial(sgd, "digits", True, 80))
        yield Row("dates", "Dates (`evi`)", "93% right", partial(self._evi, "date", 80, date_order="dmy"))
        yield Row("postcodes", "Postcodes (`evi`)", "88% right", partial(self._evi, "code", 60))
        yield Row("objections", "Objections that begin with a yes", "5% wrong", self._objections)
        yield Row("denied", "Amounts that are denied or asked about", "8% wrong", self._denied)
        yield Row("expiry", "Expiry dates", "90%; 3%", partial(self._drawn, "expiry", 32, draw_expiry))
        yield Row("nato", "The NATO alphabet", "95%; 1%", partial(self._drawn, "nato", 32, draw_nato))
        yield Row("whole", "Plain amounts and dates", "90%; 3%", self._whole)
        yield Row("close", "The same, closely cut", "As when whole", lambda: cut(self._whole(), closely))
        yield Row("cut_end", "The audio ends between two words", f"8% {sure}", partial(self._cut_end, 0), True)
        yield Row("cut_end_word", "The audio ends inside a word", f"8% {sure}", partial(self._cut_end, 0.7), True)
        yield Row("cut_start", "The audio begins late", f"12% {sure}", self._cut_start, True)

    def _speak(self, name: str, lines: list[Line], **options: str) -> list[Call]:
        (self._cache / "audio").mkdir(parents=True, exist_ok=True)
        calls, manifest = [], []
        for index, own in enumerate(lines):
            voice, text = FLITE_VOICES[index % len(FLITE_VOICES)], own["text"]
            spoken = re.sub(r"\b[Aa]\b", "eigh", text) if own["expect"] == "code" else text
            file = f"audio/{hashlib.sha256(f'{voice} {spoken}'.encode()).hexdigest()[:16]}.flac"
            if not (self._cache / file).exists():
                unfinished = self._cache / f"{os.getpid()}.flac"
                soundfile.write(unfinished, over_the_phone(flite(spoken, voice)), 8000)
                unfinished.replace(self._cache / file)
            samples = soundfile.read(self._cache / file, dtype="float32")[0]
            calls.append(Call(text, voice, samples, {"expect": own["expect"], **options}, own["value"]))
            manifest.append(json.dumps({"audio_filepath": file, "speaker": f"flite-{voice}"} | own) + "\n")
        (self._cache / f"measure-{name}-{self._half}.jsonl").write_text("".join(manifest))
        return calls

    def _own_half(self, items: list[Any]) -> list[Any]:
        return items[HALVES.index(self._half) :: 2]

    def _random(self) -> random.Random:
        return random.Random(self._half)

    def _sgd(self, expect: str, is_answer: bool, count: int) -> list[Call]:
        lines = [
            own for own in self._own_half(read("sgd")) if (own["expect"], bool(own["value"])) == (expect, is_answer)
        ]
        return self._speak(expect if is_answer else f"not_{expect}", self._random().sample(lines, count))

    def _questions(self) -> list[Call]:
        texts = [own["text"] for own in self._own_half(read("sgd")) if not own["value"]]
        return self._speak("not_yes_no", [line("yes_no", own, "") for own in texts if re.fullmatch(LONE_QUESTION, own)])

    def _evi(self, expect: str, count: int, **options: str) -> list[Call]:
        """The even rows are for training. If there are too few others, each is said in several voices."""
        lines = [own for own in self._own_half(read("evi")[1::2]) if own["expect"] == expect]
        chosen = self._random().sample(lines, min(count, len(lines)))
        return self._speak(f"evi_{expect}", [own for own in chosen for _ in range(count // len(chosen))], **options)

    def _objections(self) -> list[Call]:
        rng = self._random()
        lines = [line("yes_no", f"{rng.choice(YESES)}, {own}", "") for own in self._own_half(OBJECTIONS)]
        return [call._replace(harmless="no") for call in self._speak("objections", lines)]

    def _denied(self) -> list[Call]:
        rng, lines = self._random(), []
        for wording in self._own_half(DENIED_AMOUNTS):
            whole = rng.choice([rng.randint(11, 99), 10 * rng.randint(2, 90)])
            lines.append(line("amount", wording.format(f"{in_words(whole)} {rng.choice(['dollars', 'pounds'])}"), ""))
        return self._speak("denied", lines)

    def _drawn(self, name: str, count: int, draw: Callable[[random.Random], Line]) -> list[Call]:
        rng = self._random()
        return self._speak(name, [draw(rng) for _ in range(count)])

    def _whole(self) -> list[Call]:
        return self._drawn("plain_amount", 24, draw_amount) + self._drawn("plain_date", 24, draw_date)

    def _cut_end(self, most: float) -> list[Call]:
        """One of the last three words of the value is lost with all that follows, but for up to `most` of it."""
        rng, calls = self._random(), []
        for call in self._whole():
            ends = word_ends(call.said, call.speaker)
            last = len(ends) - (2 if call.options["expect"] == "amount" else 1)  # the currency adds nothing
            word = rng.randint(max(2, last - 2), last)
            end = ends[word - 1] + round(rng.uniform(most / 2, most) * (ends[word] - ends[word - 1]))
            said = call.said.split()
            said.insert(word - 1, "[end]")
            calls.append(call._replace(said=" ".join(said), samples=call.samples[:end]))
        return calls

    def _cut_start(self) -> list[Call]:
        """The audio begins between the middle of the first word and the end of the second."""
        rng, calls = self._random(), []
        for call in self._whole():
            start, first, second, *_ = word_ends(call.said, call.speaker)
            calls.append(call._replace(samples=call.samples[rng.randint((start + first) // 2, second) :]))
        return calls


def read(name: str) -> list[Line]:
    rows = map(json.loads, (CORPUS / "wordings" / f"{name}.jsonl").read_text().splitlines())
    return [line(row["expect"], row["text"], row["value"]) for row in rows]
