"""A number that stops after "double" has lost its last digit."""

from dataclasses import replace

from support.scores import final_of, scores_for
from support.toy import toy_model


def test_it_is_rejected_by_name_and_a_whole_number_is_not():
    model = replace(toy_model(), search=replace(toy_model().search, open_endings=True))
    cut, whole = (final_of(scores_for(script), model) for script in ("12 double", "12 double 0.6 5"))
    assert (cut.status, cut.cause, whole.digits) == ("no_match", "unfinished", "1255")
    assert final_of(scores_for("12 double")).cause != "unfinished"
