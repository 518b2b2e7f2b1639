"""Measures the sentence reader and the grammars on exact words, with no audio.

python benchmarks/reader.py [--model en] [--errors]

It reads the language's held-out sentences, and the sets in the corpus's `wordings` that nothing was fitted on.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice
from pathlib import Path
from random import Random

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.models.files import load_model
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import SaidWord
from digitline.training.data.language import Language, tokenise
from digitline.training.data.sentences import Sentences
from digitline.understand.reader import SentenceReader
from digitline.understand.sentence import understand

TODAY = date(2026, 6, 15)
Row = tuple[str, str]
"""A text and its value."""


def heard(text: str, question: Question, reader: SentenceReader) -> tuple[str, float]:
    """The value, and how likely it is to be meant. It is empty if it would be refused, or has two meanings."""
    words = [SaidWord(word) for word in tokenise(text)]
    for found in sorted(understand(words, question, reader), key=lambda found: -len(found.span)):
        if question.kind.from_search and not found.answers:
            return question.lexicon.spell(found.labels), found.meant
        usual = [own for own in found.answers if own.cost <= min(other.cost for other in found.answers) + 1]
        if len(usual) == 1 and not usual[0].flaw:
            return usual[0].value, found.meant
    return "", 0.0


def sets(lexicon: Lexicon, language: Language) -> Iterator[tuple[str, Question, list[Row]]]:
    assert language.sentences
    sentences = Sentences(language.sentences)
    for expect, kind in KINDS.items():
        question = kind.question(lexicon, TODAY, date_order="dmy")
        if expect != "phrase":
            yield "held out", question, list(islice(sentences.answers(question, Random(0), held_out=True), 1000))
        for name, first in ("sgd", 0), ("evi", 1):
            path = Path(os.environ.get("DIGITLINE_CORPUS", ""), "wordings", f"{name}.jsonl")
            rows = map(json.loads, path.read_text().splitlines()[first::2]) if path.is_file() else ()
            yield name, question, [(row["text"], row["value"]) for row in rows if row["expect"] == expect]


def report(lexicon: Lexicon, language: Language, reader: SentenceReader, errors: bool = False) -> None:
    print("| `expect` | Set | With a value | Right | Wrong | Without | Give one | ms |\n" + "|---" * 8 + "|")
    given: list[tuple[float, bool]] = []
    for name, question, rows in sets(lexicon, language):
        if not rows:
            continue
        start = time.process_time()
        results = [(text, value, *heard(text, question, reader)) for text, value in rows]
        each = 1000 * (time.process_time() - start) / len(rows)
        answers, others = [own for own in results if own[1]], [own for own in results if not own[1]]
        right = share([value == got for _, value, got, _ in answers])
        wrong = share([got not in (value, "") for _, value, got, _ in answers])
        taken = share([bool(got) for _, _, got, _ in others])
        cells = f"`{question.kind.name}`", name, len(answers), right, wrong, len(others), taken, f"{each:.2f}"
        print("|", " | ".join(map(str, cells)), "|")
        given += [(meant, value == got) for _, value, got, meant in results if got]
        for text, value, got, meant in results if errors and name == "held out" else ():
            if got != value:
                print(f"    {text!r} is {value!r}, and gave {got!r} at {meant:.2f}")
    for low, high in (0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1):
        own = [is_right for meant, is_right in given if low < meant <= high]
        print(f"Of {len(own)} values that are meant at {low} to {high}, {share(own)} are right.")


def share(flags: Sequence[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%}" if flags else ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en")
    parser.add_argument("--language", default="en")
    parser.add_argument("--errors", action="store_true", help="list the held-out sentences that are misread")
    arguments = parser.parse_args()
    model = load_model(arguments.model)
    report(model.lexicon, Language.load(arguments.language), model.reader, arguments.errors)
