"""Talk that has to be cut is cut in a pause, and not inside a number."""

from dataclasses import replace

import pytest

from digitline import Options, Result, Stream
from support.speech import chunks, pcm
from support.toy import say, toy_model


def finals_of(script, pause_frames, size=320, **options):
    """Each final, with the time at which it came."""
    model = replace(toy_model(), endpointing=replace(toy_model().endpointing, talk_pause_frames=pause_frames))
    stream = Stream(Options(**options), lambda _: model, lambda: None)
    events = [(event, stream.duration) for chunk in chunks(pcm(say(script)), size) for event in stream.feed(chunk)]
    return [(event, time) for event, time in events if isinstance(event, Result)]


TALK = "talk talk talk talk talk 0.5 "
"""Two seconds."""


def test_a_number_that_lies_across_max_ms_stays_whole():
    script = TALK * 9 + "talk talk talk 12345678 3.0"
    assert "12345678" not in [final.digits for final, _ in finals_of(script, 0, max_ms=20_000)]
    (talk, when), (number, _) = finals_of(script, 8, max_ms=20_000)
    assert (talk.reason, talk.digits, number.digits) == ("max_ms", "", "12345678")
    assert 15 < when < 16.3
    assert [final for final, _ in finals_of(script, 8, 9998, max_ms=20_000)] == [talk, number]


@pytest.mark.parametrize("script", ["12345 0.5 " * 12, "talk " * 80])
def test_digits_and_talk_without_a_pause_run_to_max_ms(script):
    ((final, when),) = finals_of(script, 8, max_ms=20_000)
    assert (final.reason, when) == ("max_ms", pytest.approx(20.3, abs=0.2))


def test_talk_that_runs_on_after_a_number_is_cut_in_a_pause_or_two_seconds_later():
    def cut_at(script, pause_frames):
        final, when = finals_of(script, pause_frames)[0]
        assert final.digits == "1234"
        return when

    pausing, endless = "1234 " + "talk " * 13 + "0.5 talk talk 3.0", "1234 " + "talk " * 30
    assert cut_at(pausing, 0) == cut_at(endless, 0) == pytest.approx(4.4, abs=0.15)
    assert cut_at(pausing, 8) == pytest.approx(5.45, abs=0.15)
    assert cut_at(endless, 8) == pytest.approx(6.4, abs=0.15)
