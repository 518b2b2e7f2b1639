"""After a match, a much fainter voice starts no number, whichever pass found the match."""

from dataclasses import replace

import pytest

from digitline import Options, Stream
from digitline.models.confidence import Calibration
from digitline.turns.pending import PendingFinal
from support.speech import finals, pcm
from support.toy import say, toy_model


@pytest.mark.parametrize("defer", [False, True])
def test_a_match_by_the_second_pass_alone_is_remembered(with_encoder, defer):
    model = replace(toy_model(), calibrations=(Calibration(min_confidence=1), *toy_model().calibrations[1:]))
    stream = Stream(Options(), lambda _: model, lambda: with_encoder, defer)
    events = stream.feed(pcm(say("0.5 1234 2.5", dbfs=-12)))
    if isinstance(pending := events[-1], PendingFinal):
        assert pending.first.status == "no_match"
        events = pending.resolve_all()
    assert [(final.digits, final.second_pass) for final in finals(events)] == [("1234", True)]
    assert stream.feed(pcm(say("5678 2.5", dbfs=-42))) == []
