"""The user's phrases: what is decided from made-up opinions, and then whole calls in a synthetic voice."""

from dataclasses import replace

import pytest

from digitline import Options, Recognizer, Stream
from digitline.models.files import load_model
from support.listeners import MadeUpAnswer, listening_toy
from support.speech import SAMPLE, SAMPLE_DIGITS, finals, hear, join, pcm, silence, synthetic_clips, timed_finals

MENU = "human:agent|operator,billing,building,sales,sails,option 2"


@pytest.fixture
def answer(monkeypatch):
    model = replace(listening_toy(), homophones="sails sales")
    return lambda script, text, **options: MadeUpAnswer(monkeypatch, script, text, model, phrases=MENU, **options)


@pytest.mark.parametrize("expect", ["digits", "yes_no", "date", "phrase"])
@pytest.mark.parametrize(
    ("text", "value", "said"),
    [
        ("operator", "human", "operator"),
        ("can I talk to an agent please", "human", "agent"),
        ("yes agent please", "human", "agent"),
        ("not an agent I want billing", "billing", "billing"),
        ("option two", "option 2", "option two"),
    ],
)
def test_a_phrase_wins_whatever_is_expected(answer, expect, text, value, said):
    (final,) = answer("talk:60 0.2 talk:60", text, expect=expect).pending.resolve_all()
    assert (final.status, final.kind, final.value, final.digits, final.text) == ("match", "phrase", value, "", said)


def test_a_constraint_is_for_the_answer_alone(answer):
    assert answer("talk:40", "agent", length=16, checksum="luhn").pending.resolve().value == "human"


@pytest.mark.parametrize("text", ["I don't want an agent", "the weather is fine"])
def test_a_phrase_that_is_denied_or_absent_is_no_answer(answer, text):
    final = answer("talk:120", text, expect="phrase").pending.resolve()
    assert (final.status, final.cause, final.kind) == ("no_match", "not_an_answer", "phrase")


@pytest.mark.parametrize("expect", ["digits", "phrase"])
@pytest.mark.parametrize(
    ("text", "both"), [("sales", {"sales", "sails"}), ("billing/building:0.45", {"billing", "building"})]
)
def test_phrases_that_sound_alike_are_unclear(answer, expect, text, both):
    final = answer("talk:40", text, expect=expect).pending.resolve()
    assert (final.status, final.cause, {own.value for own in final.alternatives}) == ("no_match", "unclear", both)


def test_a_number_is_heard_as_before_and_a_plain_one_never_reaches_the_decoder(answer):
    plain = answer("one five eight two", "one five eight two")
    assert (plain.pending.resolve().digits, plain.decoded) == ("1582", 0)
    final = answer("talk:40 one five eight two", "my number is one five eight two").pending.resolve()
    assert (final.kind, final.digits) == ("digits", "1582")


@pytest.fixture
def thanks():
    return next(clip.samples for clip in synthetic_clips("talk") if clip.text == "thank you")


@pytest.mark.parametrize("expect", ["digits", "phrase"])
def test_a_phrase_ends_quickly_and_once(with_encoder, thanks, expect):
    options = {"phrases": "agent,polite:Thank you!", "expect": expect} | ({"length": 16} if expect == "digits" else {})
    ((at, final),) = timed_finals(Recognizer(), join(silence(0.3, 1e-4), thanks, silence(4, 1e-4)), **options)
    assert (final.kind, final.value, final.text) == ("phrase", "polite", "thank you")
    assert at - final.end < 1.2


def test_a_number_after_a_phrase_is_heard(with_encoder, thanks):
    heard = finals(hear(Recognizer(), join(thanks, silence(1.5, 1e-4), SAMPLE), phrases="agent,thank you"))
    assert [(own.kind, own.value) for own in heard] == [("phrase", "thank you"), ("digits", SAMPLE_DIGITS)]


def test_a_model_without_an_adapter_hears_phrases_too(with_encoder, thanks):
    model = load_model("en")
    bare = replace(model, second_pass=replace(model.second_pass, adapter=None, word_roles=None))
    stream = Stream(Options(phrases="agent,thank you"), lambda _: bare, lambda: with_encoder)
    assert [own.value for own in finals(stream.feed(pcm(thanks)) + stream.finish())] == ["thank you"]
