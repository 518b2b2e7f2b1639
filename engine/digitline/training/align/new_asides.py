"""Gives a trained model the asides that it lacks, so that it can go on training with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from digitline.acoustics.network import Network
from digitline.models.model import Model
from digitline.search.settings import Durations
from digitline.search.topology import SPEECH, Layout, Topology
from digitline.training.data.language import Language

_STATES = 5


def add_asides(model: Model, language: Language, words: Sequence[str]) -> Model:
    """The new words come last, and each of their states begins as a copy of the one for other speech."""
    assert isinstance(model.acoustics, Network)
    old, count = model.topology, _STATES * len(words)
    layout = Layout(old.layout.lengths + (_STATES,) * len(words), old.layout.edge)
    last_word, silence = old.layout.silence - 1, old.layout.silence
    columns = old.states[:, [*range(silence), *[last_word] * len(words), silence]]
    rows = np.tile(np.arange(count, dtype=np.int32)[:, None] + old.state_count, layout.silence + 1)
    outputs = [*range(old.state_count), *[old.state(SPEECH)] * count]

    def widen(network: Network) -> Network:
        *hidden, last = network.layers
        copied = {name: getattr(last, name)[outputs] for name in ("weights", "scales", "biases")}
        return Network((*hidden, replace(last, **copied)))

    second = model.second_pass
    return replace(
        model,
        vocabulary=language.vocabulary((*model.vocabulary.words, *words), model.vocabulary.letters),
        acoustics=widen(model.acoustics),
        topology=Topology(layout, np.ascontiguousarray(np.vstack([columns, rows])), old.fillers),
        durations=Durations.none(layout),
        second_pass=second and replace(second, head=widen(second.head)),
    )
