"""Words for the kinds of answer, taken from a language file, so that no model is needed."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

from hypothesis import strategies as st
from num2words import num2words

from digitline.answers.kind import Question
from digitline.answers.kinds import KINDS
from digitline.models.confidence import SAID, WORDS, Factor
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.wording import Wording
from digitline.training.data.language import Language
from digitline.training.fit.confidence_priors import FAULTS
from support.speech import synthetic_clips, synthetic_path
from support.toy import toy_model

TODAY = date(2026, 6, 15)
ENDINGS = st.sampled_from(["", "", "please", "thank you"])


@cache
def lexicon(expect, language="en"):
    own = Language.load(language)
    return Lexicon(own.vocabulary(own.words), own.stored_wording(), KINDS[expect].groups)


@cache
def toy_with_answers():
    """The toy model with the English wording. It has no word for yes, so "plus" stands in."""
    toy, entries = toy_model(), Language.load("en").stored_wording().entries
    sure = [Factor(name, "yes_no", (("constant", 6.0),)) for name in (SAID, WORDS)]
    return replace(
        toy,
        vocabulary=replace(toy.vocabulary, language="en"),
        wording=Wording((*entries, ("yes_no", "plus", "yes"))),
        calibrations=(replace(toy.calibrations[0], factors=(*toy.calibrations[0].factors, *sure, *FAULTS)),) * 3,
    )


def question(expect, date_order=None, language="en"):
    return Question(KINDS[expect], lexicon(expect, language), TODAY, date_order)


def meanings(expect, text, date_order=None, language="en"):
    """The usual meanings of exactly these words: each value, or the flaw for which it is refused."""
    asked = question(expect, date_order, language)
    return cheapest(asked.kind.read(asked.lexicon.terms(text.split()), asked))


def keyed(expect, keys, date_order=None):
    return cheapest(KINDS[expect].read_keys(keys, question(expect, date_order)))


def cheapest(answers):
    return {own.flaw or own.value for own in answers if own.cost <= min(other.cost for other in answers) + 1}


@cache
def synthetic_answers():
    """(expect, value, samples) for each clip of the committed set."""
    rows = map(json.loads, synthetic_path("answers").read_text().splitlines())
    return [
        (row["expect"], row["value"], clip.samples) for row, clip in zip(rows, synthetic_clips("answers"), strict=True)
    ]


def spoken(value):
    """The last clip that says this value."""
    return next(samples for _, own, samples in reversed(synthetic_answers()) if own == value)


def in_words(number, to="cardinal", lang="en"):
    return num2words(number, to=to, lang=lang).replace("-", " ").replace(",", "")


def cardinals(number):
    words = in_words(number)
    return st.sampled_from([words, words.replace(" and ", " "), words.replace("one hundred", "a hundred")])


def one_by_one(digits):
    words = (st.sampled_from(["zero", "oh", "o"]) if digit == "0" else st.just(in_words(digit)) for digit in digits)
    return st.tuples(*words).map(" ".join)


def pairs(number):
    """A number as two digits."""
    return one_by_one(f"{number:02}") | (st.just(in_words(number)) if number >= 10 else st.nothing())


def years(number):
    end = in_words(number % 100) if number % 100 >= 10 else f"oh {in_words(number % 10)}"
    ways = one_by_one(str(number)) | st.just(f"{in_words(number // 100)} {end}")
    return ways | cardinals(number) if number >= 2000 else ways
