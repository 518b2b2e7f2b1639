"""What a list or a checksum does to a close call, and that it never overrules clear audio."""

from dataclasses import replace

import pytest

from digitline import Result
from digitline.models.confidence import WORDS, Calibration, Factor
from digitline.numbers.value_list import ValueList
from support.scores import close_call, final_of
from support.speech import join, keys, pcm, silence
from support.toy import say, toy_model

SPARSE = [f"{number:04}" for number in range(7, 10_000, 997)]
PRIORS = [{"among": ["1230"]}, {"among": ["1230", *SPARSE]}, {"checksum": "luhn"}]


def leading_by(nats):
    """The scores of 1234, with 1230 this far behind. Only 1230 passes Luhn's check."""
    return close_call("1234", "1230", nats / 3)


@pytest.mark.parametrize("prior", PRIORS)
def test_a_prior_settles_a_close_call(prior):
    assert final_of(leading_by(1)).value == "1234"
    final = final_of(leading_by(1), alternatives=2, **prior)
    assert [own.value for own in final.alternatives] == [final.value, "1234"] == ["1230", "1234"]


@pytest.mark.parametrize("nats", [3, 8, 15])
@pytest.mark.parametrize("prior", PRIORS)
def test_a_clear_number_is_refused_however_short_the_list(prior, nats):
    assert final_of(leading_by(nats)).confidence > 0.9
    final = final_of(leading_by(nats), **prior)
    assert (final.cause, final.alternatives[0].value) == ("not_listed" if "among" in prior else "checksum", "1234")


def test_unclear_audio_lets_a_list_reach_further_than_a_pattern_but_not_to_certainty():
    model = toy_model()
    doubtful = Calibration((Factor(WORDS, "", (("constant", 0.5), ("lead", 0.1))),))
    model = replace(model, calibrations=(doubtful, *model.calibrations[1:]))
    assert final_of(leading_by(6), model, pattern="1230").status == "no_match"
    final = final_of(leading_by(6), model, among=["1230"])
    assert (final.value, final.confidence) == ("1230", model.judging.surest_when_mended)
    assert final_of(leading_by(15), model, among=["1230"]).status == "no_match"


def test_a_list_adds_confidence_only_against_unlisted_values():
    alone = final_of(leading_by(1)).confidence
    assert final_of(leading_by(1), among=["1234", *SPARSE]).confidence > 0.99 > alone
    assert final_of(leading_by(1), among=["1234", "1230", *SPARSE]).confidence == pytest.approx(alone, abs=0.01)


def test_numbers_that_were_issued_in_order_are_dense():
    issued = ValueList(str(number) for number in range(10_000_000, 10_010_000))
    assert issued.density_near("10004711", "0123456789") == 0.5
    assert ValueList(["10004711"]).density_near("10004711", "0123456789") == 1e-8


def test_only_a_listed_number_that_begins_no_other_ends_early(toy):
    def ends_early(samples, among):
        return [event.value for event in toy.stream(among=among).feed(pcm(samples)) if isinstance(event, Result)]

    for samples in say("15826 0.6"), join(keys("15826"), silence(0.6)):
        assert ends_early(samples, ["15826", "1582"]) == ["15826"]
        assert ends_early(samples, ["15826", "158260"]) == []
        assert ends_early(samples, ["47110"]) == []
