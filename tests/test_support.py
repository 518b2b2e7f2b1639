"""The tools that the other tests rely on: the toy model, made-up scores and the table of floors."""

import pytest

from digitline.audio.codecs import decode
from digitline.models.files import load_model
from support import floors
from support.scores import read, scores_for
from support.speech import DATA, finals, hear, mulaw, silence
from support.toy import WORD_SECONDS, say, toy_model


@pytest.mark.parametrize("dbfs", [-45, -20, -6])
def test_the_toy_model_hears_every_digit_on_time_through_g711_and_noise(toy, dbfs):
    said = say("1.0 9081726354 1.0", dbfs)
    (final,) = finals(hear(toy, decode(mulaw(said + silence(len(said) / 8000, said.std() / 10)), "mulaw")))
    assert (final.digits, final.confidence > 0.99) == ("9081726354", True)
    assert [word.start for word in final.words] == pytest.approx([1 + n * WORD_SECONDS for n in range(10)], abs=0.021)


def test_the_toy_model_tells_all_its_words_apart():
    model, tunes = toy_model(), set()
    for index, word in enumerate(model.vocabulary.words):
        scores = model.scorer.score(model.features.compute(say(f"{word} 0.4")))
        head, body, tail = model.topology.states[model.topology.layout.positions(index)[::3], 0]
        assert scores.argmax(1)[[2, 7, 12]].tolist() == [head, body, tail]
        tunes.add((head, body, tail))
    assert len(tunes) == len(model.vocabulary.words)


@pytest.mark.parametrize("model", [toy_model(), load_model(DATA / "format-1.dlm")], ids=["toy", "with contexts"])
def test_made_up_scores_give_their_words(model):
    assert read(scores_for("one 0.4 55 nine:40", model), model).value == "1559"


def test_a_figure_past_its_floor_fails():
    floors.check("confidence.first_pass", connected_sure=1, connected_rejected=0)
    for figures in {"connected_sure": 0}, {"connected_rejected": 1}, {"connected_rejected": float("nan")}:
        with pytest.raises(AssertionError, match=r"^confidence\.first_pass\.connected_\w+ is \w+, and must be at"):
            floors.check("confidence.first_pass", **figures)
