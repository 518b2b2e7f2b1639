"""Has made-up callers say English answers, and writes a manifest of them. docs/corpus.md has the sources.

python corpus/synthesize_answers.py OUT.jsonl amount=200 date=100 evi=100 near_misses=300 --voices piper-voice.onnx
python corpus/synthesize_answers.py OUT.jsonl amount=250 yes_no=250 --voices festival espeak --held-out

A kind of answer, such as `amount`, is drawn from the sentences that the sentence reader learns from.
`near_misses` are those of wordings.py. `clinc150`, `nlupp` and `evi` are other people's sentences in the corpus.
"""

import argparse
import json
import os
import random
import re
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

import soundfile
import wordings
from speakers import RATE, make_callers

from digitline import training
from digitline.answers.kinds import KINDS
from digitline.numbers.lexicon import Lexicon
from digitline.training.data.language import Language
from digitline.training.data.sentences import Sentences

CORPUS = Path(os.environ.get("DIGITLINE_CORPUS", Path(__file__).parents[2] / "shared" / "corpus"))
OTHER_PEOPLES = {"clinc150": 1, "nlupp": 1, "evi": 2}
"""Every how many rows of each set may be used. The odd rows of `evi` are for measuring, like all of `sgd`."""
TODAY = date(2026, 1, 1)
CALLERS = 20
"""For each voice."""
LONGEST = 20
"""Words."""
_UNITS, _TEENS, _TENS = (
    "|".join(own) for own in (wordings.DIGITS.split()[2:], wordings.TEENS.split(), wordings.TENS.split())
)
SPLIT_NUMBER = re.compile(rf"\b(({_TENS}), ({_UNITS})|(hundred|thousand), ({_UNITS}|{_TEENS}|{_TENS}))\b")
"""A sentence's value is read without its pauses. It would be wrong for "ninety, one", which is not "ninety one"."""

Row = dict[str, str]


def read(name: str) -> list[Row]:
    lines = (CORPUS / "wordings" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines[:: OTHER_PEOPLES[name]]]


def other_peoples(name: str) -> Iterator[Row]:
    """Answers come first, since most sentences of some sets are none."""
    rows = [row for row in read(name) if re.fullmatch(r"[A-Za-z ,.?!'-]+", row["text"])]
    for row in sorted(rows, key=lambda row: random.random() * (1 if row["value"] else 10)):
        text = row["text"] if row["expect"] == "code" else re.sub(r"\bA\b", "a", row["text"])
        yield {"text": text, "expect": row["expect"], "value": row["value"]}


def near_misses() -> Iterator[Row]:
    while True:
        phrases = wordings.draw_sentence(wordings.KINDS if random.random() < 0.6 else wordings.HARDEST)
        yield {"text": ", ".join(map(" ".join, phrases))}


def answers(expect: str, held_out: bool) -> Iterator[Row]:
    sentences, english = Sentences(Path(training.__file__).parent / "languages" / "en"), Language.load("en")
    rng = random.Random(random.random())
    if expect == "phrase":
        # A menu may hold any words, so the names of other people's intents are added. No value is known without a menu.
        intents = {
            intent for name in ("clinc150", "nlupp") for row in read(name) for intent in row.get("intent", "").split()
        }
        sentences.lists["phrase"] += sorted(own.replace("_", " ") for own in intents if own.count("_") < 3)
        own = [sentence for sentence in sentences.all if expect in sentence.expects and sentence.held_out == held_out]
        while True:
            yield {"text": sentences.fill(rng.choice(own), rng, expect).text}
    question = KINDS[expect].question(Lexicon(english.vocabulary(english.words), english.stored_wording()), TODAY)
    for text, value in sentences.answers(question, rng, held_out):
        if not SPLIT_NUMBER.search(text):
            yield {"text": text, "expect": expect, "value": value}


def draw(source: str, count: int, held_out: bool) -> Iterator[Row]:
    if source in KINDS:
        rows = answers(source, held_out)
    else:
        rows = near_misses() if source == "near_misses" else other_peoples(source)
    return islice((row for row in rows if 0 < len(row["text"].split()) <= LONGEST), count)


def source_and_count(text: str) -> tuple[str, int]:
    sources, (source, _, count) = [*KINDS, "near_misses", *OTHER_PEOPLES], text.partition("=")
    if source not in sources or not count.isdecimal():
        raise argparse.ArgumentTypeError(f"give one of {', '.join(sources)} with a count, as in amount=200")
    return source, int(count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("sources", nargs="+", type=source_and_count, metavar="SOURCE=CLIPS")
    parser.add_argument("--voices", nargs="+", required=True, help="festival, espeak, or files of Piper voices")
    parser.add_argument("--held-out", action="store_true", help="use the sentences that the reader does not learn from")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    random.seed(given.seed)
    callers = [caller for voice in given.voices for caller in make_callers(voice, CALLERS)]
    rows = [row for source, count in given.sources for row in draw(source, count, given.held_out)]
    folder, lines = given.manifest.with_suffix(""), []
    folder.mkdir(parents=True, exist_ok=True)
    for index, row in enumerate(rows):
        caller, name = random.choice(callers), f"{index:04d}.flac"
        soundfile.write(folder / name, caller.say(row["text"]), RATE)
        lines.append(json.dumps({"audio_filepath": f"{folder.name}/{name}", "speaker": caller.name} | row) + "\n")
    given.manifest.write_text("".join(lines))


if __name__ == "__main__":
    main()
