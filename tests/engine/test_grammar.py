"""From words to digits, with no audio: sums, pauses, asides, corrections and sentences."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from num2words import num2words

from digitline.numbers.constraint import compile_constraint
from digitline.numbers.grammar import LETTER, OTHER, Token
from digitline.numbers.meaning import Interpreter
from digitline.training.data.language import Language

ENGLISH = Language.load("en")


def meanings(text, language=ENGLISH, length=None):
    """A comma is a pause of 400 ms, a capital is a letter, and every word lasts 300 ms. Returns the likeliest first."""
    vocabulary = language.vocabulary(language.words)
    tokens, now = [], 0
    for word in re.findall(r"\w+|,", text):
        if word != ",":
            known = vocabulary.words.index(word) if word in vocabulary.words else OTHER
            tokens.append(Token(LETTER if word.isupper() else known, now, now + 15))
        now += 20 if word == "," else 15
    constraint = compile_constraint(length, None, None)
    found = Interpreter(vocabulary.grammar, constraint, in_sentences=True).meanings(tokens)
    return sorted(found, key=lambda meaning: (not constraint.allows(meaning.digits), meaning.cost))


def meant(text, language=ENGLISH, length=None):
    best = meanings(text, language, length)[0]
    return best.flaw or best.digits


def in_words(value, lang="en", **how):
    return re.sub(r"[-,]", " ", num2words(value, lang=lang, **how))


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("one eight hundred five five five twelve thirty four", "18005551234"),
        ("two hundred and five", "205"),
        ("two hundred, and, five", "205"),
        ("two hundred five", "205"),
        ("two hundred, five", "2005"),
        ("two thousand nineteen", "2019"),
        ("twenty oh five", "2005"),
        ("twenty three", "23"),
        ("twenty, three", "203"),
        ("twenty dash three", "203"),
        ("ten three", "103"),
        ("twenty double three", "2033"),
        ("double oh forty seven triple nine", "0047999"),
        ("two hundred three hundred", "200300"),
        ("twelve hundred", "1200"),
        ("oh eight hundred", "0800"),
        ("plus four four um two yes okay one and two hyphen three space four dot five pound", "44212345"),
    ],
)
def test_what_callers_say(text, digits):
    assert meant(text) == digits


@given(st.integers(0, 999_999), st.booleans())
def test_any_number_comes_back(value, with_and):
    text = in_words(value)
    assert meant(text if with_and else text.replace(" and", "")) == str(value)


@st.composite
def groups(draw):
    value = draw(st.integers(0, 9) | st.integers(10, 99) | st.integers(100, 9999))
    how = draw(st.sampled_from(["sum", "digits", "repeat", "year"]))
    if how == "digits":
        return " ".join(
            in_words(int(d)) if int(d) else draw(st.sampled_from(["zero", "oh"])) for d in str(value)
        ), value
    if how == "repeat":
        times = draw(st.integers(2, 3))
        return f"{'double' if times == 2 else 'triple'} {in_words(value % 10)}", str(value % 10) * times
    return in_words(value, to="year" if how == "year" and value > 1000 else "cardinal"), value


@given(st.lists(groups(), min_size=1, max_size=5), st.sampled_from([", ", ", um, ", " dash "]))
def test_any_groups_come_back(spoken, between):
    digits = "".join(str(digits) for _, digits in spoken)
    length = str(len(digits)) if "um" in between else None  # or "ten, um, ten oh" could be a fresh start
    assert meant(between.join(text for text, _ in spoken), length=length) == digits


@given(st.integers(0, 9999))
def test_every_spelling_is_read_back_and_the_reference_is_among_them(value):
    vocabulary = ENGLISH.vocabulary(ENGLISH.words)
    ways = [vocabulary.text(way) for way in vocabulary.grammar.spellings(str(value))]
    assert " ".join(in_words(value).split()) in ways
    assert all(str(value) in [meaning.digits for meaning in meanings(way)] for way in ways)


def test_each_word_gets_its_own_digits():
    assert [d for _, d in meanings("two thousand five hundred and fifty two")[0].parts] == [
        "2",
        "",
        "5",
        "",
        "",
        "5",
        "2",
    ]
    assert [d for _, d in meanings("six hundred and five forty")[0].parts] == ["6", "0", "", "5", "40"]


def test_both_readings_are_offered_and_the_constraint_chooses():
    assert [meaning.digits for meaning in meanings("twenty three")] == ["23", "203"]
    assert meant("twenty three", length="3") == "203"


@pytest.mark.parametrize(
    ("text", "length", "expected"),
    [
        ("one five two no one five two one seven", None, "15217"),
        ("one five three sorry one five two one seven", None, "15217"),
        ("nine nine start again one five two", None, "152"),
        ("one five two three eight no one", "5", "15231"),
        ("one five two three eight no one", None, "unsettled"),
        ("one five two three eight i mean one", None, "unsettled"),
        ("one five two three eight no two one", "5", "15221"),
        ("four nine no one five two one seven", "5", "15217"),
        ("four nine no one five two one seven", None, "unsettled"),
        ("one five two no one seven", "5", "unsettled"),
        ("one five two three no", None, "unsettled"),
        ("no one five two", None, "152"),
        ("one five two um one five two one seven", "5", "15217"),
        ("one five two um one five two one seven", "8", "15215217"),
        ("one five two um one five two one seven", None, "unsettled"),
        ("one five two, one five two one seven", "5", "15217"),
        ("four two four two, four two four two four two", None, "4242424242"),
    ],
)
def test_restarts_and_corrections(text, length, expected):
    assert meant(text, length=length) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("i want two pay my bill please, one seven three", "173"),
        ("one seven three thanks four all your help", "173"),
        ("four, let me think, one seven three", "4173"),
        ("did U get my letter today, one seven three", "173"),
        ("eight oh Q six four nine", "letter"),
        ("it is B seven two five", "letter"),
    ],
)
def test_sentences_and_letters(text, expected):
    assert meant(text) == expected


@given(st.lists(st.sampled_from(["one", "two", "Q", ","]), max_size=9), st.sampled_from([None, "3"]))
def test_digits_and_letters_mean_the_same_with_or_without_a_last_um(words, length):
    text = " ".join(words)
    plain, with_um = ([(m.cost, m.parts, m.flaw) for m in meanings(own, length=length)] for own in (text, f"{text} um"))
    assert plain == with_um


@pytest.mark.parametrize(("text", "expected"), [("one two double", "unfinished"), ("one double no one two", "12")])
def test_a_number_that_stops_after_double_is_unfinished(text, expected):
    assert meant(text) == expected


@given(st.lists(st.sampled_from([*ENGLISH.words, "Q", "talk", ","]), max_size=40), st.sampled_from([None, "3-6"]))
def test_any_words_have_a_meaning_whose_parts_are_its_digits_in_order(words, length):
    found = meanings(" ".join(words), length=length)
    assert found
    for meaning in found:
        indices = [index for index, _ in meaning.parts]
        assert indices == sorted(set(indices))
        assert "".join(digits for _, digits in meaning.parts) == meaning.digits


@pytest.mark.parametrize(
    ("language", "text", "digits"),
    [
        ("zh", "er shi san", "23"),
        ("zh", "shi wu", "15"),
        ("zh", "yi bai ling wu", "105"),
        ("zh", "san qian ling er shi", "3020"),
        ("it", "cento venti tre", "123"),
        ("it", "due mila, zero sei", "200006"),
        ("nl", "drie en twintig", "23"),
        ("nl", "drie twintig", "320"),
        ("nl", "twee honderd vijf en veertig", "245"),
    ],
)
def test_other_languages_state_their_own_grammar(language, text, digits):
    assert meant(text, Language.load(language)) == digits


@pytest.mark.parametrize("name", ["en", "it", "nl", "zh"])
@settings(max_examples=20, deadline=None)
@given(data=st.data())
def test_a_partial_of_digits_alone_agrees_with_the_grammar(name, data):
    language = Language.load(name)
    vocabulary = language.vocabulary(language.words)
    digits = [word for word in range(len(vocabulary.words)) if vocabulary.is_digit(word)]
    words = data.draw(st.lists(st.sampled_from(digits), max_size=12))
    assert vocabulary.read_partial(words) == ("".join(vocabulary.spell(words)), vocabulary.text(words), False, False)
