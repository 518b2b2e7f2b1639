"""Options, keys and timers for the other kinds of answer, with the toy model. Its word for yes is "plus"."""

from dataclasses import replace
from datetime import date

import pytest

from digitline import Alternative, OptionError, Options, Partial, Recognizer, Result, Stream
from digitline.models.encoder_files import find_encoder
from digitline.turns.pending import PendingFinal
from support.answers import TODAY, toy_with_answers
from support.listeners import MadeUpAnswer
from support.scores import close_call, final_of
from support.speech import chunks, finals, hear, keys, pcm, silence
from support.toy import say


@pytest.fixture(scope="module")
def encoder(encoder_folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIGITLINE_ENCODER", str(encoder_folder))
        return find_encoder(required=True)


def open_stream(encoder=None, **options):
    return Stream(Options(**options), lambda name: toy_with_answers(), lambda: encoder, defer=True, today=TODAY)


def until_final(stream, samples):
    """The first final or pending final, and the seconds from the end of the samples to it."""
    for chunk in chunks(pcm(samples) + pcm(silence(5, 1e-4)), 320):
        for event in stream.feed(chunk):
            if isinstance(event, Result | PendingFinal):
                return event, stream.duration - len(samples) / 8000
    raise AssertionError("no final came")


def test_the_value_of_digits_is_the_digits(toy):
    events = hear(toy, say("0.2 0047 0.2"))
    final, partial = events[-1], events[-2]
    assert final.value == final.to_dict()["value"] == final.alternatives[0].value == partial.value == "0047"
    assert replace(final, status="no_match", digits="").value == ""
    assert (Partial("4").to_dict(), Alternative("4", 1).to_dict()) == (
        {"type": "partial", "digits": "4"},
        {"digits": "4", "confidence": 1},
    )


def test_exclude_settles_a_close_call_between_digits():
    scores = close_call("1582", "1532", 1)
    assert final_of(scores, exclude="1532").digits == "1582"
    assert final_of(scores, exclude="1582", min_confidence=0).digits not in ("", "1582")


@pytest.mark.parametrize("script", ["1234", "twelve thirty four", "12 0.5 34"])
def test_a_denied_number_that_is_clearly_said_again_is_refused_at_once(toy, script):
    stream = toy.stream(length=4, exclude="0047, 1234")
    final, wait = until_final(stream, say(f"0.2 {script}"))
    assert (final.status, final.cause, final.alternatives[0].digits) == ("no_match", "excluded", "1234")
    assert wait < 0.6
    assert until_final(stream, keys("1234"))[0].cause == "excluded"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expect": "time"}, "expect: expected digits or .*date"),
        ({"date_order": "ymd"}, "date_order: expected mdy or dmy"),
        ({"exclude": "8642x"}, "exclude: expected values such as 0047"),
        ({"exclude": 8642}, "exclude: expected up to 20 values as text"),
        ({"exclude": "8642," * 50}, "exclude: expected up to 20"),
        ({"expect": "date", "exclude": "8642-13-01"}, "such as 1984-03-23"),
        ({"expect": "amount", "exclude": "$8642"}, "such as 23.50"),
        ({"expect": "code", "checksum": "luhn"}, "checksum: it is for digits"),
        ({"expect": "code", "pattern": "A%"}, "pattern: expected a digit, a letter"),
        ({"pattern": "[A-Z]"}, "pattern: expected a digit"),
    ],
)
def test_a_bad_option_is_named_and_its_value_is_not(options, message):
    with pytest.raises(OptionError, match=message) as error:
        Options(**options)
    assert "8642" not in str(error.value) + repr(Options(exclude="8642"))


def test_a_kind_that_cannot_be_heard_says_why(toy, encoder):
    with pytest.raises(OptionError, match=r"date needs the second pass, and there is no encoder.*download-encoder"):
        open_stream(expect="date")
    with pytest.raises(OptionError, match="amount needs the second pass, and second_pass is off"):
        open_stream(encoder, expect="amount", second_pass="off")
    with pytest.raises(OptionError, match="the model for 'toy' has no words for yes_no"):
        toy.stream(expect="yes_no")
    with pytest.raises(OptionError, match="today: expected"):
        Recognizer.stream(toy, today="2026-01-01")


def test_another_kind_does_not_inherit_the_constraints(encoder):
    stream = open_stream(encoder, length=16, checksum="luhn", exclude="4111111111111111")
    stream.configure(expect="code")
    assert (stream.options.length, stream.options.checksum, stream.options.exclude) == (None, None, None)
    stream.configure()
    assert (stream.options.expect, stream.options.length) == ("digits", "16")


@pytest.mark.parametrize(("word", "value"), [("plus", "yes"), ("no", "no"), ("um no", "no")])
def test_yes_or_no_needs_no_encoder_and_only_a_yes_waits_to_be_taken_back(word, value):
    final, wait = until_final(open_stream(expect="yes_no"), say(f"0.2 {word}"))
    assert (final.value, final.digits, final.second_pass) == (value, "", False)
    assert wait < 0.5 if value == "no" else 0.7 < wait < 1.3
    assert until_final(open_stream(expect="yes_no", complete_ms=300), say(f"0.2 {word}"))[1] < 0.5
    events = open_stream(expect="yes_no").feed(pcm(say(f"0.2 {word} 1.5")))
    assert [event.to_dict() for event in events[1:-1]] == [{"type": "partial", "digits": "", "value": value}]


@pytest.mark.parametrize("script", ["talk", "talk no", "five", "plus no"])
def test_other_words_are_no_yes_or_no(script):
    final, wait = until_final(open_stream(expect="yes_no"), say(f"0.2 {script}"))
    assert (final.status, final.value) == ("no_match", "")
    assert wait < 1.3


def test_a_no_that_comes_after_the_final_is_a_correction():
    def heard(script):
        stream = open_stream(expect="yes_no")
        return [(own.value, own.correction) for own in finals(stream.feed(pcm(say(script))) + stream.finish())]

    assert heard("0.2 plus 1.5 no 0.5") == [("yes", False), ("no", True)]
    assert heard("0.2 plus 6.0 no 0.5") == [("yes", False), ("no", False)]


@pytest.mark.parametrize("reason", ["end", "flush"])
def test_an_answer_that_the_audio_ends_in_is_a_match_but_not_sure(reason):
    def final(samples, **options):
        stream = open_stream(**options)
        (own,) = finals(stream.feed(pcm(samples)) + (stream.finish() if reason == "end" else stream.flush()))
        return own

    for script, options in ("0.2 no", {"expect": "yes_no"}), ("0.2 4071", {}):
        whole, cut = final(say(f"{script} 0.2"), **options), final(say(script)[:-480], **options)
        assert whole.value == cut.value != ""
        assert whole.confidence > 0.9 > cut.confidence
    assert final(say("0.2 4071")[:-480], length=4).confidence > 0.9


def test_both_parts_of_a_number_that_max_ms_cuts_are_unsure():
    stream = open_stream(max_ms=1500)
    parts = finals(stream.feed(pcm(say("0.2 407152 2.0"))) + stream.finish())
    assert [own.confidence < 0.9 for own in parts] == [True, True]


def test_even_a_sure_and_bare_yes_or_no_goes_to_the_decoder():
    def runs(script, **options):
        with pytest.MonkeyPatch.context() as patch:
            made = MadeUpAnswer(patch, script, "no", expect="yes_no", **options)
            assert made.pending.resolve().value == "no"
        return made.decoded

    assert (runs("no"), runs("no talk"), runs("no", second_pass="always")) == (1, 1, 1)


@pytest.mark.parametrize(("lost", "most"), [(0.1, 0.8), (0.3, 0.3)])
def test_an_answer_with_lost_audio_is_never_sure(lost, most):
    stream = open_stream(expect="yes_no", complete_ms=1000)
    stream.feed(pcm(say("0.2 no")))
    stream.skip(lost, lost=True)
    assert 0 < until_final(stream, silence(0.1, 1e-4))[0].confidence <= most


@pytest.mark.parametrize(("expect", "seconds"), [("date", 1.5), ("expiry", 1.2), ("amount", 1.5), ("code", 2)])
def test_each_kind_waits_its_time_and_is_never_answered_from_digits(encoder, expect, seconds):
    speech = say("0.2 twenty three pound 0.8 fifty" + " talk" * 14)
    pending, wait = until_final(open_stream(encoder, expect=expect), speech)
    assert wait == pytest.approx(seconds + 0.2, abs=0.15)
    final = pending.give_up()
    assert (final.status, final.cause, final.second_pass_skipped) == ("no_match", "second_pass_skipped", True)
    assert (final.value, final.digits, final.alternatives) == ("", "", ())
    assert until_final(open_stream(encoder, expect=expect, incomplete_ms=400), say("0.2 five"))[1] < 0.7


def test_an_answer_that_is_too_long_for_the_decoder_is_refused(encoder):
    final, _ = until_final(open_stream(encoder, expect="code"), say("0.2" + " letter 0.9" * 25))
    assert final.cause == "too_long"


@pytest.mark.parametrize(
    ("options", "pressed", "expected", "seconds"),
    [
        ({"expect": "yes_no"}, "1", "yes", 0.3),
        ({"expect": "yes_no"}, "2", "no", 0.3),
        ({"expect": "yes_no"}, "3", "not_an_answer", 0.3),
        ({"expect": "date"}, "03251984", "1984-03-25", 0.3),
        ({"expect": "date", "date_order": "dmy"}, "9*031284", "1984-12-03", 4),
        ({"expect": "date"}, "031284#", "unclear", 0),
        ({"expect": "date", "exclude": "1984-03-12"}, "031284#", "1984-12-03", 0),
        ({"expect": "expiry"}, "0331", "2031-03", 0.3),
        ({"expect": "expiry"}, "1331", "no_such_date", 0.3),
        ({"expect": "expiry", "exclude": "2031-03"}, "0331", "excluded", 0.3),
        ({"expect": "amount"}, "23*50", "23.50", 0.3),
        ({"expect": "amount"}, "9**105#", "105.00", 0),
        ({"expect": "amount"}, "*5", "0.50", 4),
        ({"expect": "code", "length": 4}, "0047", "0047", 0.3),
        ({"expect": "code", "pattern": r"[A-Z]\d"}, "47#", "pattern", 0),
    ],
)
def test_keys(encoder, options, pressed, expected, seconds):
    final, wait = until_final(open_stream(encoder, **options), keys(pressed)[:-640])
    assert (final.value or final.cause, final.digits, final.source) == (expected, "", "dtmf")
    assert wait == pytest.approx(seconds, abs=0.15)


def test_keys_give_partials_and_take_the_century_from_today(encoder):
    stream = open_stream(encoder, expect="amount")
    events = [event for key in "23*5" for event in stream.press(key)]
    assert [event.value for event in events[1:]] == ["2.00", "23.00", "23.50"]
    for today, year in (date(2030, 12, 24), "1930"), (date(2030, 12, 25), "2030"):
        stream = Stream(Options(expect="date"), lambda name: toy_with_answers(), lambda: encoder, today=today)
        assert finals([event for key in "122530#" for event in stream.press(key)])[0].value == f"{year}-12-25"
