"""From the reader's tags to answers. The tags are made by hand, in the marks of the sentence files."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.answers.kinds import KINDS
from digitline.errors import ModelError
from digitline.numbers.constraint import compile_constraint
from digitline.numbers.grammar import LETTER
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.wording import Wording
from digitline.numbers.words import SaidWord, WordRole
from digitline.training.data.language import Language
from digitline.training.data.sentences import pieces_of
from digitline.understand.reader import Act, Opinion, SentenceReader, Tag, run, shapes
from digitline.understand.sentence import interpret, phrase_meant, understand
from support.answers import TODAY, lexicon, question


def found_in(expect, marked, act=Act.NEITHER, **more):
    pairs = [(SaidWord(word), tag) for tag, text in pieces_of(marked, "test") for word in text.split()]
    opinion = Opinion(np.eye(len(Tag))[[tag for _, tag in pairs]], np.eye(len(Act))[act])
    return interpret([word for word, _ in pairs], question(expect)._replace(**more), opinion)


def outcomes(found, own=None):
    """The values, with a question mark if they are only guesses. For digits, the words that the search is given."""
    names = (own or lexicon("digits")).vocabulary.words
    return [
        " ".join(f"{one.value}?" if one.flaw == "unclear" else one.flaw or one.value for one in each.answers)
        or " ".join("letter" if label == LETTER else names[label] for label in each.labels)
        for each in found
    ]


@pytest.mark.parametrize(
    ("expect", "marked", "expected"),
    [
        ("amount", "{fifty dollars} for my rent", ["50.00"]),
        ("amount", "thanks for that", []),
        ("amount", "i can't pay {denied: ten dollars}", ["10.00?"]),
        ("amount", "why {asked: ten dollars}", ["10.00?"]),
        ("amount", "{ten dollars} not {denied: six dollars}", ["10.00"]),
        ("amount", "{ten dollars} and again {ten dollars}", ["10.00"]),
        ("amount", "{ten dollars} and also {six dollars}", ["10.00? 6.00?"]),
        ("amount", "{ten dollars} and {six dolors}", ["10.00?"]),
        ("amount", "{tweny three dollars}", []),
        ("amount", "{ten dollars} <no wait>", ["10.00?"]),
        ("amount", "{old: ten dollars} <sorry> {sixty}", ["60.00"]),
        ("amount", "{old: ten dollars fifty} <sorry> {sixty}", ["60.00? 10.60?"]),
        ("amount", "{ten dollars} [let me see] {and six cents}", ["10.06"]),
        ("date", "oh {may third} [in the year] {nineteen ninety}", ["1990-05-03"]),
        ("code", "{old: b c d} <sorry> {e}", ["E? BCE?"]),
        ("code", "{old: b c d} <<start again>> {e}", ["E"]),
        ("digits", "{four one} or {six two}", ["four one", "six two"]),
        ("digits", "{four one} not {denied: six two}", ["four one"]),
        ("digits", "{four one six} or {asked: two}", ["?"]),
        ("digits", "{four one} no thank you", ["four one"]),
        ("digits", "{four one} <no wrong>", ["?"]),
        ("digits", "{old: four one} <oops> it's {four two}", ["four one no no four two"]),
        ("digits", "{old: four one} <<from scratch>> {six}", ["four one again again six"]),
        ("digits", "{um four dash to um}", ["four dash two"]),
        ("digits", "{nine two fives one}", ["nine x2 five one"]),
        ("digits", "{nine q one}", ["nine letter one"]),
        ("digits", "{nine green one}", ["?"]),
        ("digits", "{nine double}", ["unfinished"]),
        ("digits", "{may third ninety} pin {four one}", ["date", "four one"]),
        ("digits", "{three slash twelve slash ninety}", ["date"]),
        ("digits", "{three dash twelve dash ninety}", ["three dash twelve dash ninety"]),
        ("digits", "{ten pounds twenty}", ["amount"]),
        ("digits", "{ten point six}", ["amount"]),
        ("digits", "{ten dollars}", ["ten"]),
        ("digits", "may second {nineteen ninety}", ["date"]),
        ("digits", "is april {one two eight four}", ["one two eight four"]),
        ("digits", "{a hundred and six}", ["hundred and six"]),
    ],
)
def test_the_roles_of_the_spans_decide(expect, marked, expected):
    assert outcomes(found_in(expect, marked)) == expected


@pytest.mark.parametrize(("length", "count"), [("4", 1), ("2", 2), (None, 2)])
def test_asking_for_time_joins_only_a_number_that_is_too_short(length, count):
    constraint = compile_constraint(length, None, None)
    assert len(found_in("digits", "{four one} [hold on] {six two}", constraint=constraint)) == count


@pytest.mark.parametrize("expect", ["digits", "amount"])
def test_only_a_correction_before_the_first_answer_corrects_an_earlier_one(expect):
    said = "<no> it's {six}", "no {six}", "{old: ten} <no> {six}"
    assert [found_in(expect, marked)[0].corrects for marked in said] == [True, False, False]


def test_the_act_gives_the_yes_or_the_no():
    given = [outcomes(found_in("yes_no", "some words", act)) for act in Act]
    assert given == [["not_an_answer"], ["yes"], ["no"], ["yes? no?"]]
    assert found_in("yes_no", "? ?", Act.AGREES) == []


def test_doubt_of_a_word_in_the_span_or_beside_it_lowers_meant():
    def meant(*shares):
        tags = np.array([[1 - share, share, 0, 0, 0, 0, 0, 0] for share in shares])
        words = [SaidWord(text) for text in ("ten", "dollars", "for")]
        return interpret(words, question("amount"), Opinion(tags, np.eye(len(Act))[0]))[0].meant

    assert [meant(1, 1, 0), meant(0.7, 1, 0), meant(1, 1, 0.4)] == pytest.approx([1, 0.7, 0.6])


@pytest.mark.parametrize(("share", "expected"), [(0.7, ["?"]), (0.99, ["four one six", "two"])])
def test_a_lone_word_parts_a_short_number_from_a_long_one_only_if_the_reader_is_sure(share, expected):
    tags = np.array([[1 - own, own, 0, 0, 0, 0, 0, 0] for own in (1, 1, 1, 0, share)])
    words = [SaidWord(text) for text in ("four", "one", "six", "room", "two")]
    assert outcomes(interpret(words, question("digits"), Opinion(tags, np.eye(len(Act))[0]))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("one two six green six two one", ["one two six", "six two one"]), ("one green six two one", ["?"])],
)
def test_a_word_that_sounds_like_no_digit_parts_only_long_numbers(text, expected):
    words = [SaidWord(word, WordRole(word != "green")) for word in text.split()]
    opinion = Opinion(np.eye(len(Tag))[[Tag.ANSWER] * len(words)], np.eye(len(Act))[0])
    assert outcomes(interpret(words, question("digits"), opinion)) == expected


@given(st.sampled_from(list(KINDS)), st.data())
def test_any_words_with_any_tags_give_spans_in_order(expect, data):
    texts = st.sampled_from(sorted(lexicon(expect).known)) | st.sampled_from(["one", "twenty", "double", "?", "green"])
    word = st.builds(SaidWord, texts, st.sampled_from(WordRole))
    pairs = data.draw(st.lists(st.tuples(word, st.sampled_from([*Tag, *[Tag.ANSWER] * 8])), min_size=1, max_size=12))
    words, opinion = [own for own, _ in pairs], Opinion(np.eye(len(Tag))[[tag for _, tag in pairs]], np.eye(4)[1])
    for found in interpret(words, question(expect), opinion), understand(words, question(expect), SentenceReader()):
        covered = [index for own in found for index in own.span]
        assert covered == sorted(set(covered))
        assert all(own.span and len(own.labels) in (0, len(own.span)) and 0 <= own.meant <= 1 for own in found)


def random_reader():
    rng, names = np.random.default_rng(0), ("expect amount", "class number", "class tens", "class currencies", "pay")
    weights = tuple(rng.normal(size=shape).astype(np.float32) for shape in shapes(4, 1))
    return SentenceReader(names, rng.normal(size=(len(names), 4)).astype(np.float16), weights)


def test_rivals_with_the_same_classes_run_the_network_once():
    reader, before = random_reader(), run.cache_info().misses
    for text in "pay fifty dollars", "pay sixty pounds", "pay forty euros":
        understand(list(map(SaidWord, text.split())), question("amount"), reader)
    assert run.cache_info().misses == before + 1


def test_a_damaged_reader_is_refused():
    reader = random_reader()
    changes = [{"weights": weights} for weights in (reader.weights[:-1], reader.weights[::-1])]
    for change in *changes, {"features": ("a",)}, {"embeddings": None}:
        with pytest.raises(ModelError, match="sentence reader"):
            replace(reader, **change)


_LISTS = {
    "waits": "one moment", "idioms": "last four", "lead_ins": "is", "closers": "please", "labels": "extension",
    "units": "minutes", "denials": "not", "hedges": "but", "carriers": "i said", "negations": "not",
    "neither": "no idea",
}  # fmt: skip


def with_word_lists(expect):
    english = Language.load("en")
    entries = *((group, phrase, "") for group, phrase in _LISTS.items()), ("verdicts", "right", "yes")
    wording = Wording((*english.stored_wording().entries, *entries))
    return KINDS[expect].question(Lexicon(english.vocabulary(english.words), wording), TODAY)


@pytest.mark.parametrize(
    ("expect", "text", "expected"),
    [
        ("digits", "one moment the last four are six two nine", ["six two nine"]),
        ("digits", "it is seven please", ["seven"]),
        ("digits", "it is twenty minutes", []),
        ("digits", "i want one ticket", []),
        ("digits", "six two nine extension one thanks", ["six two nine", "one"]),
        ("digits", "six two nine not six two one", ["six two nine"]),
        ("digits", "six two no six one", ["six two no six one"]),
        ("digits", "the ninth of may ninety two", ["date"]),
        ("digits", "ten pounds twenty", ["amount"]),
        ("amount", "i said ten dollars", ["10.00"]),
        ("amount", "tweny three dollars", ["3.00?"]),
        ("amount", "ten dollars but", ["10.00?"]),
        ("date", "the ninth of may ninety two", ["1992-05-09"]),
        ("yes_no", "yes go on", ["yes"]),
        ("yes_no", "not right", ["no"]),
        ("yes_no", "yes but", ["yes? no?"]),
        ("yes_no", "no idea", ["not_an_answer"]),
        ("yes_no", "turn right", ["not_an_answer"]),
    ],
)
def test_a_language_with_no_sentences_is_read_by_its_word_lists(expect, text, expected):
    asked = with_word_lists(expect)
    assert outcomes(understand(list(map(SaidWord, text.split())), asked, SentenceReader()), asked.lexicon) == expected


@pytest.mark.parametrize(("text", "meant"), [("get me an agent", 1), ("please not an agent", 0)])
def test_word_lists_can_deny_a_phrase(text, meant):
    words = list(map(SaidWord, text.split()))
    assert phrase_meant(words, range(3, 4), with_word_lists("phrase"), SentenceReader()) == meant
