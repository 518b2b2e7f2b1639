"""When a stream runs the second pass, on what audio, and how it hands the work over. The model is the toy."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from digitline import ModelError, OptionError, Options, Recognizer, Stream
from digitline.acoustics.encoder import Encoder
from digitline.recognizer import read_numbers
from digitline.turns.pending import PendingFinal
from support.speech import DATA, chunks, finals, hear, join, keys, pcm, silence
from support.toy import DIGITS, NUMBER, say, toy_model, toy_path

CALL = join(silence(3, 1e-4), NUMBER, silence(2, 1e-4))


class Counting(Encoder):
    """The real encoder, and the seconds of each stretch that it was given."""

    def __init__(self, encoder):
        vars(self).update(vars(encoder), seconds=[])

    def _encode(self, spectrogram):
        self.seconds.append(len(spectrogram) / 100)
        return super()._encode(spectrogram)


@pytest.fixture(scope="module")
def model():
    return toy_model()


@pytest.fixture
def encoder(with_encoder):
    return Counting(with_encoder)


def open_stream(model, encoder, defer=False, **options):
    return Stream(Options(**options), lambda _: model, lambda: encoder, defer)


@pytest.mark.parametrize(
    ("options", "used"),
    [
        ({}, False),
        ({"length": 7}, False),
        ({"length": 9}, True),
        ({"min_confidence": 1}, True),
        ({"min_confidence": 1, "second_pass": "off"}, False),
        ({"second_pass": "always"}, True),
    ],
)
def test_it_runs_when_asked_or_unsure(with_encoder, options, used):
    assert [final.second_pass for final in finals(hear(Recognizer(toy_path()), NUMBER, **options))] == [used]


def test_it_hears_the_numbers_audio_alone_and_never_silence(model, encoder):
    (final,) = finals(open_stream(model, encoder, second_pass="always").feed(pcm(CALL)))
    (first,) = finals(open_stream(model, None).feed(pcm(CALL)))
    assert (final.digits, final.second_pass, first.second_pass) == (DIGITS, True, False)
    assert (final.start, final.end) == pytest.approx((first.start, first.end), abs=0.021)
    silent = open_stream(model, encoder)
    assert [final.second_pass for final in silent.feed(pcm(silence(1))) + silent.finish()] == [False]
    assert encoder.seconds == [pytest.approx(first.end - first.start + 0.9, abs=0.1)]


def test_chunks_threads_and_head_starts_change_nothing(model, encoder):
    expected = open_stream(model, encoder, second_pass="always").feed(pcm(CALL))
    stream, events = open_stream(model, encoder, True, second_pass="always"), []
    for chunk in chunks(pcm(CALL), 322):
        events += stream.feed(chunk)
        if work := stream.head_start():
            work()
    stream.finish()
    assert len(encoder.seconds) == 2
    with ThreadPoolExecutor(1) as pool:
        assert [*events[:-1], pool.submit(events[-1].resolve).result()] == expected
    assert len(encoder.seconds) == 2


def test_a_recordings_pending_finals_may_be_settled_one_by_one_or_as_lists(model, encoder):
    steps = []
    for settle, count in (
        (PendingFinal.give_up, 1),
        (lambda pending: None, 0),
        (lambda pending: pending.resolve_all(lambda: steps.append(pending)) * 2, 2),
    ):
        stream = open_stream(model, encoder, True, second_pass="always")
        results = read_numbers(stream, pcm(CALL), {"encoding": "pcm16"}, settle=settle)
        assert [result.digits for result in results] == [DIGITS] * count
    assert steps


def test_giving_up_leaves_the_first_passs_result_marked(model, encoder):
    pending = open_stream(model, encoder, True, second_pass="always").feed(pcm(CALL))[-1]
    assert pending.give_up() == replace(open_stream(model, None).feed(pcm(CALL))[-1], second_pass_skipped=True)
    assert not encoder.seconds


@pytest.mark.parametrize(("length", "digits"), [(None, [DIGITS, "1"]), (9, [""])])
def test_speech_before_keys_stands_only_if_it_is_a_number(model, encoder, length, digits):
    stream = open_stream(model, encoder, True, second_pass="always", length=length)
    events = stream.feed(pcm(join(NUMBER, keys("1#"))))
    assert [f.digits for f in finals(e.resolve() if isinstance(e, PendingFinal) else e for e in events)] == digits


def test_it_does_not_hear_the_background_either(model, encoder):
    caller, echo = say(f"0.2 {DIGITS} 0.2", -15), say("989", -45)
    stream = open_stream(model, encoder, second_pass="always")
    events = stream.feed(pcm(join(echo, caller, echo, caller))) + stream.finish()
    assert [(final.digits, final.second_pass) for final in finals(events)] == [(DIGITS * 2, True)]


def test_audio_is_kept_only_while_a_number_lasts(model, encoder):
    def seconds_kept(stream):
        return len(stream._turns._pipeline.recent_samples(10**7)) // 160 / 50

    for option in "off", "always":
        stream = open_stream(model, encoder, True, second_pass=option)
        stream.feed(pcm(np.tile(NUMBER, 4)))
        assert seconds_kept(stream) == pytest.approx(4 * len(NUMBER) / 8000, abs=0.1)
        stream.feed(pcm(silence(5, 1e-4)))
        assert seconds_kept(stream) == 2.56


def test_a_number_that_outgrows_the_ring_buffer_has_the_first_pass_alone(encoder):
    stream = open_stream(toy_model(), encoder, second_pass="always", max_ms=300_000, incomplete_ms=200_000)
    events = stream.feed(pcm(say("1234 181.0 5678 0.5"))) + stream.flush()
    events += stream.feed(pcm(say("0.5 90 0.5"))) + stream.finish()
    assert [(final.digits, final.second_pass) for final in finals(events)] == [("12345678", False), ("90", True)]


def test_asking_for_what_is_not_there_is_an_error(toy, monkeypatch, tmp_path):
    for wanted in "unsure", "always":
        with pytest.raises(OptionError, match="second_pass: it needs the encoder"):
            toy.stream(second_pass=wanted)
    with pytest.raises(OptionError, match="second_pass: this model has no head"):
        Recognizer(DATA / "format-1.dlm", second_pass="always")
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    with pytest.raises(ModelError, match="DIGITLINE_ENCODER"):
        Recognizer(toy_path())
    assert finals(hear(Recognizer(toy_path(), second_pass="off"), NUMBER))[0].digits == DIGITS


def test_a_model_that_needs_the_encoder_says_so_once(model):
    needy = replace(model, second_pass=replace(model.second_pass, required=True))
    with pytest.warns(UserWarning, match="without the encoder") as caught:
        for _ in range(3):
            open_stream(needy, None)
    assert len(caught) == 1
