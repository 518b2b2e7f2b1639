"""Sentences for `redaction.py`, in Flite's voices: everyday talk that must stay, and card details that must go.

The sentences here are model-written. The other everyday ones are from the corpus's `wordings`.
"""

import calendar
import json
import re

import numpy as np

from answer_sets import in_words, over_the_phone
from answer_sets.spoken import word_ends
from common import CORPUS, FLITE_VOICES, flite
from digitline.basics.arrays import Floats
from redaction_scenes import Spoken

EVERYDAY = (
    "We were away for two weeks in the summer",
    "Can I book a table for four at seven",
    "I tried to call two or three times today",
    "Oh, I want to pay for that one too",
    "He paid for two tickets and got only one",
    "My son is twelve and he ate all of it",
    "They told me to wait for forty eight hours",
    "That is too much to pay for one month",
    "I spoke to one of your people four days ago",
    "We won two of the last three games",
    "I would like to go to the one in town",
    "Oh no, not for another two hours",
    "The trial runs for sixty days for free",
    "I was charged for eleven nights instead of nine",
    "My flight is at eight so I have to leave at five",
    "Try to restart it and wait for thirty seconds",
    "They gave me twenty percent off for two orders",
    "I had to queue for fifty minutes to get in",
    "The first two payments went to the wrong one",
    "Thanks for waiting, that took ninety seconds too long",
)
_NUMBER = r"(?:one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen|twenty|thirty|forty|fifty)"
_ALIKE = r"(?:to|too|for|won|ate|oh)"
_CODES = "It's|", "I think it says|on the back", "The security code is|", "Okay|is the code", "That would be|thanks"
_EXPIRIES = "|", "It expires|", "The card is valid until|I think", "Yes, that's|", "The expiry date is|on this one"
_YEARS = "{month} {year}", "{month} {year}", "{month} of {year}", "{month} twenty {year}", "{month}, {year}"


def say(text: str, index: int) -> Floats:
    return over_the_phone(flite(text, FLITE_VOICES[index % len(FLITE_VOICES)]))


def other_peoples_sentences(name: str, most: int) -> list[str]:
    """Those with a small number and another, or a sound-alike, but with no two number words in a row."""

    def fits(text: str) -> bool:
        small = len(re.findall(rf"\b{_NUMBER}\b", text))
        alike = len(re.findall(rf"\b{_ALIKE}\b", text))
        large = re.search(rf"\b{_NUMBER}\W+(oh\W+)?{_NUMBER}\b|hundred|thousand|zero|\d", text)
        return small > 0 and small + alike > 1 and not large and len(text.split()) <= 16

    rows = map(json.loads, (CORPUS / "wordings" / f"{name}.jsonl").read_text().splitlines())
    return [text for text in dict.fromkeys(row["text"] for row in rows) if fits(text.lower())][:most]


def draw_code(index: int, rng: np.random.Generator) -> Spoken:
    digits = "".join(map(str, rng.integers(10, size=3)))
    words = [in_words(int(digit)) if digit != "0" or index % 2 else "oh" for digit in digits]
    return _in_a_sentence(" ".join(words), digits, str(rng.choice(_CODES)), index)


def draw_expiry(index: int, rng: np.random.Generator) -> Spoken:
    month, year = calendar.month_name[rng.integers(1, 13)], int(rng.integers(26, 36))
    words = str(rng.choice(_YEARS)).format(month=month, year=in_words(year))
    return _in_a_sentence(words, str(year), str(rng.choice(_EXPIRIES)), index)


def _in_a_sentence(words: str, digits: str, frame: str, index: int) -> Spoken:
    before, after = frame.split("|")
    text, voice = f"{before} {words} {after}".strip(), FLITE_VOICES[index % len(FLITE_VOICES)]
    ends, first = word_ends(text, voice), len(before.split())
    return Spoken(say(text, index), digits, [(ends[first], ends[first + len(words.split())])])
