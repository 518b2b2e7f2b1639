"""The shipped sentence reader, on exact words that it has not learnt."""

from itertools import islice
from random import Random

import pytest

from digitline.answers.kinds import KINDS
from digitline.models.files import load_model
from digitline.numbers.words import SaidWord
from digitline.training.data.language import Language, tokenise
from digitline.training.data.sentences import Sentences
from digitline.understand.reader import Tag
from digitline.understand.sentence import phrase_meant, understand
from support.answers import TODAY
from support.floors import check


@pytest.fixture(scope="module")
def english():
    return load_model("en"), Sentences(Language.load("en").sentences)


def words_of(text):
    return [SaidWord(word) for word in tokenise(text)]


def value_of(text, question, reader):
    for found in understand(words_of(text), question, reader):
        usual = [own for own in found.answers if own.cost <= min(other.cost for other in found.answers) + 1]
        if not found.answers:
            return question.lexicon.spell(found.labels)
        if len(usual) == 1 and not usual[0].flaw:
            return usual[0].value
    return ""


@pytest.mark.parametrize("expect", ["digits", "yes_no", "date", "expiry", "amount", "code"])
def test_held_out_sentences(english, expect):
    model, sentences = english
    question = KINDS[expect].question(model.lexicon, TODAY, date_order="mdy")
    rows = islice(sentences.answers(question, Random(1), held_out=True), 400)
    pairs = [(value, value_of(text, question, model.reader)) for text, value in rows]
    right = [got == value for value, got in pairs if value]
    check(
        "reader.held_out",
        right=sum(right) / len(right),
        wrong=sum(got not in (value, "") for value, got in pairs) / 400,
    )


def test_held_out_phrases(english):
    (model, sentences), rng, meant = english, Random(1), {True: [], False: []}
    question = KINDS["phrase"].question(model.lexicon, TODAY)
    for sentence in (own for own in sentences.all if own.held_out and "phrase" in own.expects):
        pieces = sentences.fill(sentence, rng, "phrase").pieces
        for index in (index for index, own in enumerate(pieces) if own.tag in (Tag.ANSWER, Tag.DENIED)):
            start, stop = (len(words_of(" ".join(own.text for own in pieces[:end]))) for end in (index, index + 1))
            words = words_of(" ".join(own.text for own in pieces))
            meant[pieces[index].tag == Tag.ANSWER].append(
                phrase_meant(words, range(start, stop), question, model.reader)
            )
    wanted, denied = (sum(share > 0.5 for share in meant[own]) / len(meant[own]) for own in (True, False))
    check("reader.phrases", wanted=wanted, denied=denied)
