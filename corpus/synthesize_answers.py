"""Makes synthetic English answers: dates, expiry dates, amounts, codes, and yes or no. docs/corpus.md has the sources.

python corpus/synthesize_answers.py piper-voice.onnx piper-voice.onnx.json 150 OUT_FOLDER
python corpus/synthesize_answers.py kokoro.onnx VOICES_FOLDER 60 OUT_FOLDER --kinds expiry amount nato --plain
python corpus/synthesize_answers.py flite awb,rms,slt,kal16 60 OUT_FOLDER
"""

import argparse
import calendar
import io
import json
import random
import string
import subprocess
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import soundfile
import soxr
from num2words import num2words

Answer = tuple[str, str]
"""A value, and what the caller says. A comma is a pause, and a capital is the name of a letter."""
Voice = Callable[[str], tuple[str, np.ndarray, int]]
"""Says a text. Gives the voice's name, the audio and its sample rate."""

NATO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa quebec romeo "
    "sierra tango uniform victor whiskey x-ray yankee zulu"
)
CODE_WORDS = dict(zip(string.ascii_uppercase, NATO.split(), strict=True))
YES = "yes", "yeah", "yep", "correct", "that's right", "yes, that's correct", "yeah, that's right", "yes please", "sure"
NO = "no", "nope", "wrong", "no, that's wrong", "that's not right", "incorrect", "no, it isn't", "not correct"
NEITHER = "now", "i don't know", "right now", "not sure", "hold on", "what", "say that again", "maybe", "hello", "nine"


def cardinal(number: int) -> str:
    words = num2words(number).replace("-", " ").replace(",", "")
    return words if random.random() < 0.5 else words.replace(" and ", " ")


def one_by_one(digits: str) -> str:
    zero = random.choice(["zero", "oh"])
    return " ".join(zero if digit == "0" else num2words(digit) for digit in digits)


def pair(number: int) -> str:
    return one_by_one(f"{number:02}") if number < 10 or random.random() < 0.15 else cardinal(number)


def year(number: int) -> str:
    if random.random() < 0.25:
        return pair(number % 100)
    if 2000 <= number < 2010 or (number > 2000 and random.random() < 0.25):
        return cardinal(number)
    return f"{cardinal(number // 100)} {pair(number % 100)}"


def draw_date() -> Answer:
    day = date(1935, 1, 1) + timedelta(random.randrange(85 * 365))
    month, nth = calendar.month_name[day.month].lower(), num2words(day.day, to="ordinal").replace("-", " ")
    ways = [f"{month} {nth}", f"{month} {nth}", f"the {nth} of {month}", f"{month} the {nth}"]
    ways.append(f"{cardinal(day.day)} {month}")
    if day.day > 12:  # so that it needs no `date_order`
        ways += [f"{pair(day.month)}, {pair(day.day)}", f"{cardinal(day.day)}, {cardinal(day.month)}"]
    opening = random.choice(["", "", "", "", "it's ", "i was born on ", "um, "])
    return day.isoformat(), f"{opening}{random.choice(ways)}{random.choice(['', ','])} {year(day.year)}"


def draw_expiry() -> Answer:
    month, number = random.randint(1, 12), random.randint(2026, 2039)
    name = calendar.month_name[month].lower()
    way = random.choice([name, name, f"{name} of", pair(month), f"{pair(month)},", f"{cardinal(month)} slash"])
    said = pair(number % 100) if way != name and random.random() < 0.6 else year(number)
    return f"{number}-{month:02}", f"{random.choice(['', '', '', '', 'it is ', 'it expires '])}{way} {said}"


def draw_amount() -> Answer:
    whole, cents = int(10 ** random.uniform(0.3, 3.8)), random.choice([0, 0, 50, 99, *random.sample(range(1, 100), 3)])
    major, minor = random.choice([("dollars", "cents"), ("dollars", "cents"), ("pounds", "pence"), ("euros", "cents")])
    if cents > 1 and random.random() < 0.12:
        return f"0.{cents:02}", f"{cardinal(cents)} {minor}"
    units = cardinal(whole)
    if units.startswith("one hundred") and random.random() < 0.5:
        units = "a" + units.removeprefix("one")
    ways = [f"{units} {major}", f"{units} {major}", units]
    if cents:
        ways = [f"{units} {major} and {cardinal(cents)} {minor}", f"{units} {major}, {cardinal(cents)} {minor}"]
        ways += [ways[0], f"{units} {major} {pair(cents)}", f"{units} point {one_by_one(f'{cents:02}')}"]
    return f"{whole}.{cents:02}", random.choice(["", "", "", "", "i want to pay ", "it's "]) + random.choice(ways)


def draw_code(spell: Callable[[str], str] = str) -> Answer:
    letters = random.choices(string.ascii_uppercase, k=random.randint(2, 4))
    digits = str(random.randint(1, 10 ** random.randint(1, 4) - 1))
    said = pair(int(digits)) if len(digits) == 2 else one_by_one(digits)
    groups = [("".join(letters), random.choice([" ", ", "]).join(map(spell, letters))), (digits, said)]
    if spell is not str and not digits.endswith("0") and random.random() < 0.3:
        groups.reverse()
    return "".join(value for value, _ in groups), ", ".join(words for _, words in groups)


def draw_explained() -> Answer:
    return draw_code(lambda letter: random.choice([letter, f"{letter} as in {CODE_WORDS[letter]},"]))


def draw_doubled() -> Answer:
    """A word is spelled, with one letter twice."""
    letters = random.choices(string.ascii_uppercase + "AEIOU", k=random.randint(2, 5))
    place = random.randrange(len(letters))
    twice = random.choice([f"double {letters[place]}", f"{letters[place]} {letters[place]}"])
    return "".join(letters[: place + 1] + letters[place:]), " ".join([*letters[:place], twice, *letters[place + 1 :]])


def draw_yes_no() -> Answer:
    value, ways = random.choice([("yes", YES), ("no", NO), ("", NEITHER)])
    return value, random.choice(ways)


KINDS: dict[str, tuple[str, Callable[[], Answer]]] = {
    "date": ("date", draw_date),
    "expiry": ("expiry", draw_expiry),
    "amount": ("amount", draw_amount),
    "letters": ("code", lambda: random.choice([draw_code, draw_explained])()),
    "nato": ("code", lambda: draw_code(CODE_WORDS.__getitem__)),
    "yes_no": ("yes_no", draw_yes_no),
    "doubled": ("code", draw_doubled),
}


def flite(voices: list[str]) -> Voice:
    def say(text: str) -> tuple[str, np.ndarray, int]:
        voice, spoken = random.choice(voices), " ".join("ay" if word == "A" else word for word in text.split())
        stretch = f"duration_stretch={random.uniform(0.95, 1.25)}"
        command = ["flite", "-voice", voice, "--setf", stretch, "-t", spoken, "-o", "/dev/stdout"]
        return f"flite-{voice}", *soundfile.read(io.BytesIO(subprocess.check_output(command)))

    return say


def neural(model: str, voices: Path, plain: bool) -> Voice:
    import onnxruntime
    from kokoro_onnx.tokenizer import Tokenizer
    from synthesize import ACCENTS, Kokoro, Piper, pronounce

    one_core = onnxruntime.SessionOptions()
    one_core.intra_op_num_threads = 1
    session, tokenizer = onnxruntime.InferenceSession(model, one_core), Tokenizer()
    speaker = Kokoro(session, voices, tokenizer) if voices.is_dir() else Piper(session, voices)
    accents = [accent._replace(shifts=()) for accent in ACCENTS["en"][:2]] if plain else ACCENTS["en"]

    def say(text: str) -> tuple[str, np.ndarray, int]:
        (accent,) = random.choices(accents, [accent.share for accent in accents])
        phrases = [["uh" if word == "a" else word.lower() for word in phrase.split()] for phrase in text.split(",")]
        sounds = pronounce([phrase for phrase in phrases if phrase], accent, tokenizer)
        return *speaker.say(sounds, accent, random.uniform(0.85, 1.15)), speaker.rate

    return say


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="an ONNX file, or the word flite")
    parser.add_argument("voices")
    parser.add_argument("clips", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=[kind for kind in KINDS if kind != "doubled"])
    parser.add_argument("--plain", action="store_true", help="American and British voices only, with no sound changed")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    random.seed(given.seed)
    own = given.model == "flite"
    say = flite(given.voices.split(",")) if own else neural(given.model, Path(given.voices), given.plain)
    given.folder.mkdir(parents=True, exist_ok=True)
    with (given.folder / f"answers-{given.seed}.jsonl").open("w", buffering=1) as manifest:
        for index in range(given.clips):
            expect, draw = KINDS[given.kinds[index % len(given.kinds)]]
            value, text = draw()
            voice, audio, rate = say(text)
            samples, name = soxr.resample(audio, rate, 8000), f"answers-{given.seed}-{index:04d}.flac"
            soundfile.write(given.folder / name, samples / (2 * np.abs(samples).max()), 8000)
            row = {"audio_filepath": name, "text": text.replace(",", "").lower(), "speaker": f"tts-{voice}"}
            manifest.write(json.dumps(row | {"expect": expect, "value": value}) + "\n")


if __name__ == "__main__":
    main()
