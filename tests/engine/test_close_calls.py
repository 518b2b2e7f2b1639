"""What becomes of a word that could be either of two things. The scores are made up, so the lead is known."""

import numpy as np
import pytest

from digitline import Options
from digitline.judging.reading import Reading
from digitline.models.files import load_model
from digitline.search.beam import BeamSearch
from digitline.search.topology import LETTER, PAUSE, SPEECH
from digitline.training.align.contexts import with_contexts

MODEL = load_model("en")
WORD_FRAMES = 20


def scores_for(text):
    layout, pause = MODEL.topology.layout, np.full(15, PAUSE)
    rows = [pause]
    for word in text.split():
        own = np.array([LETTER] if word == "letter" else layout.positions(MODEL.vocabulary.words.index(word)))
        rows += [own[np.arange(WORD_FRAMES) * len(own) // WORD_FRAMES], pause]
    states = MODEL.topology.states[with_contexts(np.concatenate(rows), layout)]
    scores = np.where(np.arange(MODEL.topology.state_count) == states[:, None], 0, -12).astype(np.float32)
    scores[:, MODEL.topology.state(SPEECH)] = -4  # an ordinary voice sounds a little like other speech
    return scores


def read(text, rival, lead):
    """`lead` is that of the text's scores over the rival's, in each frame where they differ."""
    search = BeamSearch(MODEL.tables)
    search.run(np.maximum(scores_for(text), scores_for(rival) - np.float32(lead)))
    return Reading(search, MODEL, Options())


def test_confidence_falls_as_a_letter_closes_in_on_a_digit():
    readings = [read("one five eight two", "one five letter two", lead) for lead in np.arange(2, -4, -0.05)]
    digits = [reading for reading in readings if not reading.flawed]
    assert {reading.best_guess for reading in digits} == {"1582"}
    assert readings[-1].flawed
    assert digits[0].confidence > 0.9
    assert digits[-1].confidence < 0.6
    assert digits[-1].unsure


@pytest.mark.parametrize(("rival", "lead", "closed"), [("um", 6, True), ("um", 0.2, False), ("hash", 0.2, True)])
def test_a_closing_word_counts_only_if_no_rival_goes_on(rival, lead, closed):
    reading = read("one five two pound", f"one five two {rival}", lead)
    assert (reading.best_guess, reading.clearly_closed) == ("152", closed)
