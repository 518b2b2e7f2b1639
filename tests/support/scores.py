"""Made-up scores from a list of words, for tests of the search and of what is decided after it. They need no audio.

read(scores_for("one five 0.4 letter two"), length=3)
read(close_call("one five eight two", "one five letter two", lead=0.5))
"""

import numpy as np

from digitline import Options
from digitline.judging.reading import Reading
from digitline.judging.second_pass import options_width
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
    search, parsed = BeamSearch(model.tables), Options(**options)
    search.widen(options_width(parsed))
    search.run(scores)
    return Reading(search, model, parsed, line=line)


def final_of(scores, model=None, **options):
    """The final that a stream would give for the scores."""
    return read(scores, model, **options).result("end", lambda frame: frame / 50, len(scores))
