"""Answers that are not digits, and answers that give several finals, in each gateway's protocol.

The finals are made up and handed to a gateway, so that no model decides them.
"""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from digitline import Alternative, Partial, Result, SpeechStart, Word
from digitline.numbers.wording import Wording
from digitline_server.gateways import GATEWAYS
from digitline_server.gateways.one_answer import as_one, first_answer
from digitline_server.settings import Settings
from digitline_server.worker.worker import Worker
from support import calls
from support.toy import toy_model, toy_path

KINDS = {kind.name: kind for kind in GATEWAYS}


def number(digits, confidence=0.98, **more):
    words = tuple(Word(digit, digit, 1, 2, confidence) for digit in digits)
    guess = (Alternative(digits, confidence),)
    return replace(Result("match", digits, digits, confidence, 1, 2, "speech", "silence", words, guess), **more)


def refusal(cause, guess=""):
    alternatives = (Alternative(guess, 0.3),) if guess else ()
    return Result("no_match", "", "", 0.3, 0, 1, "speech", "silence", (), alternatives, cause)


DATE = Result(
    "match", "", "", 0.9, 1, 2, "speech", "silence", (), (Alternative("", 0.9, "1984-03-12"),), value="1984-03-12"
)


@pytest.mark.parametrize(
    ("finals", "expected"),
    [
        ([refusal("not_a_number"), number("9936"), refusal("too_short", "12")], ("9936", None, ["9936"])),
        ([number("9936"), number("9936")], ("9936", None, ["9936"])),
        ([number("9936"), number("6135", correction=True)], ("6135", None, ["6135"])),
        ([number("9936", 0.9), number("6135")], ("", "unclear", ["6135", "9936"])),
        ([number("9936"), refusal("unclear", "6135")], ("", "unclear", ["9936", "6135"])),
        ([refusal("not_a_number"), refusal("too_short", "12")], ("", "too_short", ["12"])),
    ],
)
def test_several_finals_as_one(finals, expected):
    final = as_one(finals)
    assert (final.value, final.cause, [other.value for other in final.alternatives]) == expected
    assert sum(other.confidence for other in final.alternatives) <= 1


def test_the_first_answer_is_not_mixed_with_the_next_nor_taken_from_speech_left_for_keys():
    keyed = number("0047", source="dtmf")
    assert first_answer([Partial("9"), number("9936"), SpeechStart(), Partial("6"), number("6135")]).value == "9936"
    assert first_answer([number("12", reason="dtmf"), SpeechStart(), Partial("0")]) is None
    assert first_answer([number("12", reason="dtmf"), SpeechStart(), keyed]) == keyed


@pytest.fixture(scope="module")
def worker():
    """Its model is the toy, with just enough wording to be asked for a yes or a no."""
    running = Worker(Settings())
    running.models.loaded["en"] = replace(toy_model(), wording=Wording((("yes_no", "yes", "yes"),)))
    return running


def opened(worker, route, in_url=(), **options):
    """A gateway that was given these options in the way that is its own."""
    opening = {
        "twilio": calls.twilio_start("c", **options),
        "telnyx": calls.telnyx_start("c", **options),
        "plivo": calls.plivo_start("c", ",".join(f"{name}={value}" for name, value in options.items())),
        "vonage": calls.vonage_start(**options),
        "asterisk": calls.asterisk_start("c", **{name.upper(): value for name, value in options.items()}),
        "freeswitch": options,
        "jambonz": calls.jambonz_start(**options),
        "aeap": calls.aeap_setup(**options),
        "genesys": calls.genesys("open", 1, **calls.genesys_open("c", **options)),
    }.get(route)
    gateway = KINDS[route](worker, dict(in_url) | (options if opening is None else {}))
    gateway.on_open()
    if opening is not None:
        gateway.on_text(json.dumps(opening))
    gateway.outbox.clear()
    return gateway


def replies(gateway, *events):
    gateway.outbox.clear()
    gateway.report(events)
    return [json.loads(text) for text in gateway.outbox]


@pytest.mark.parametrize("route", KINDS)
def test_every_gateway_takes_the_options_of_an_answer(worker, route):
    options = opened(worker, route, expect="yes_no", exclude="yes,no", date_order="dmy").stream.options
    assert (options.expect, options.exclude, options.date_order) == ("yes_no", "yes,no", "dmy")


TEXTS = {
    "vosk": lambda reply: reply.get("partial") or reply["text"],
    "jambonz": lambda reply: reply["alternatives"][0]["transcript"],
    "listen": lambda reply: reply["channel"]["alternatives"][0]["transcript"],
    "aeap": lambda reply: reply["params"]["results"][-1]["text"],
    "genesys": lambda reply: reply["parameters"]["outputVariables"]["value"],
    "freeswitch": lambda reply: reply["data"]["value"],
    "stream": lambda reply: reply["value"],
}


@pytest.mark.parametrize("route", TEXTS)
def test_the_one_text_is_the_value(worker, route):
    gateway = opened(worker, route, {"interim_results": "true"} if route == "listen" else {}, expect="yes_no")
    partials = replies(gateway, Partial("", "march", "1984-03"))
    assert [TEXTS[route](reply) for reply in partials] == ([] if route in ("aeap", "genesys") else ["1984-03"])
    (reply,) = replies(gateway, DATE)
    assert TEXTS[route](reply) == "1984-03-12"
    if route == "vosk":
        assert [word["word"] for word in reply["result"]] == ["1984-03-12"]
        assert '""' not in json.dumps(reply)  # mod_vosk would drop it


@pytest.mark.parametrize("route", ["vosk", "jambonz", "aeap", "genesys"])
@pytest.mark.parametrize(
    ("finals", "text"), [([refusal("not_a_number"), number("9936")], "9936"), ([number("9936"), number("6135")], "")]
)
def test_a_protocol_with_room_for_one_answer_neither_joins_two_numbers_nor_picks_one(worker, route, finals, text):
    (reply,) = replies(opened(worker, route, numerals="true"), *finals)
    assert TEXTS[route](reply) == text


def test_deepgram_clients_get_two_numbers_in_one_utterance(worker):
    *results, end = replies(opened(worker, "listen", utterance_end_ms="1000"), number("9936"), number("6135"))
    assert [(TEXTS["listen"](result), result["speech_final"]) for result in results] == [
        ("9936", False),
        ("6135", True),
    ]
    assert end["type"] == "UtteranceEnd"


def test_close_on_final_posts_the_whole_first_answer(worker, monkeypatch):
    posts = []
    monkeypatch.setattr(worker, "webhook", SimpleNamespace(post=lambda payload, after: posts.append(payload)))
    gateway = opened(worker, "twilio", close_on_final="true")
    gateway.report([number("9936"), number("6135"), SpeechStart(), number("12")])
    assert [(post["sequence"], post["value"]) for post in posts] == [(1, "9936"), (2, "6135")]
    assert gateway.over


AGENT = Result(
    "match", "", "", 0.9, 1, 2, "speech", "silence", (), (Alternative("", 0.9, "human"),), value="human", kind="phrase"
)


@pytest.mark.parametrize("route", TEXTS)
def test_a_phrase_at_a_prompt_for_digits_comes_as_its_value(worker, route):
    (reply,) = replies(opened(worker, route), AGENT)
    assert TEXTS[route](reply) == "human"
    assert route in ("vosk", "aeap") or '"kind": "phrase"' in json.dumps(reply)


def test_a_phrase_wins_where_there_is_room_for_one_answer():
    assert as_one([number("9936"), AGENT, number("6135")]) == AGENT


@pytest.mark.parametrize("route", KINDS)
def test_every_gateway_takes_phrases_a_range_and_a_label(worker, route, monkeypatch):
    given = {"phrases": "human:agent|operator,language:español,repeat", "expect": "amount", "label": "to pay"}
    given |= {"min_value": "1.00", "max_value": "50.00"}
    parsed, open_stream = [], worker.open_stream
    monkeypatch.setattr(worker, "open_stream", lambda options: parsed.append(options) or open_stream({}))
    opened(worker, route, **given)
    assert parsed[0].items() >= given.items()


@pytest.mark.parametrize("tag", ["es-MX", "es-US", "es_ES", "es-419", "spa"])
def test_a_spanish_tag_finds_the_model_named_es_and_a_call_may_change_its_model(tag):
    own = Worker(Settings(models=[f"es={toy_path()}"]))
    assert opened(own, "twilio", language=tag).stream.options.model == "es"
    gateway = opened(own, "aeap")
    for name, value, model in (
        ("language", tag, "es"),
        ("model", "en", "en"),
        ("model", "", "es"),
        ("language", "", "en"),
    ):
        gateway.on_text(json.dumps(calls.aeap("set", {name: value})))
        assert gateway.stream.options.model == model
