"""Made-up scores from a list of words, for tests of the search and of what is decided after it. They need no audio.

read(scores_for("one five 0.4 letter two"), length=3)
read(close_call("one five eight two", "one five letter two", lead=0.5))
"""

from datetime import date

import numpy as np

from digitline import Options
from digitline.models.confidence import Listener
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import hear_search
from digitline.recognition.judge.result import result_of
from digitline.recognition.listeners import recognise
from digitline.search.beam import BeamSearch
from digitline.search.topology import LETTER, PAUSE, SPEECH
from digitline.training.align.contexts import with_contexts
from support.toy import items_of, toy_model

_EDGE_FRAMES = 15


def scores_for(script, model=None, word_frames=20):
    """A score for each frame and state: 0 for the state that the script is in, and -12 for every other.

    Scripts are those of `support.toy.say`. "five:40" gives one word 40 frames. Any model will do that has the words,
    and the default is the toy model.
    """
    model = model or toy_model()
    layout, rows = model.topology.layout, []
    for item in items_of(script):
        word, _, length = item.partition(":")
        if "." in word:
            rows.append(np.full(round(50 * float(word)), PAUSE))
            continue
        filler = {"talk": [SPEECH], "letter": [LETTER]}.get(word)
        positions = np.array(filler or layout.positions(model.vocabulary.words.index(word)))
        frames = int(length or word_frames)
        rows.append(positions[np.arange(frames) * len(positions) // frames])
    edge = np.full(_EDGE_FRAMES, PAUSE)
    states = model.topology.states[with_contexts(np.concatenate([edge, *rows, edge]), layout)]
    return np.where(np.arange(model.topology.state_count) == states[:, None], 0, -12).astype(np.float32)


def close_call(script, rival, lead, model=None):
    """Scores that fit two scripts of one length. The first leads by `lead` in each frame where they differ."""
    return np.maximum(scores_for(script, model), scores_for(rival, model) - np.float32(lead))


def read(scores, model=None, line=None, **options):
    """Search the scores, and judge what was found."""
    model = model or toy_model()
    search, expectation = BeamSearch(model.tables), Expectation(Options(**options), model, date(2026, 6, 15))
    search.widen(expectation.beam_factor)
    search.run(scores)
    return recognise(hear_search(search, Listener.FIRST, expectation), expectation, line)


def final_of(scores, model=None, **options):
    """The final that a stream would give for the scores."""
    return result_of(read(scores, model, **options), "end", lambda frame: frame / 50)
