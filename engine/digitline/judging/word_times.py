"""Gives each of the decoder's words its frames, by aligning the words with the networks' scores."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.search.trellis import chain
from digitline.search.viterbi import viterbi

# Costs per frame, in nats. Their order is what matters: a number word takes the frames that it fits, other words take
# the speech that is left, and a gap takes only what no word can.
_OTHER_BEST, _OTHER_WORST, _SPEECH_IN_A_GAP, _WORST = 0.3, 1.5, 2.0, 3.0
_TALK_WEIGHT = 0.15
"""Of the lead of other speech, against a number word. It is low, because digits inside talk often sound like talk."""
_LONGEST_OTHER = 10
"""The most frames that a word without states is required to last."""
_SLOWEST = 5
"""How many times that long it can last."""


class FrameClasses(NamedTuple):
    """For each frame, the share of its likelihood that goes to each class of sound."""

    number: Floats
    letter: Floats
    pause: Floats
    other: Floats


class TimedWord(NamedTuple):
    start: int
    end: int
    fit: float
    """Per frame, by the word's own states. It is 0 for a word that has none."""


def best_of_each_class(scores: Floats, model: Model) -> Floats:
    """[frame, class]: the best score among number words, letters, pauses, and other speech with the asides."""
    return np.stack([scores[:, states].max(axis=1, initial=-np.inf) for states in model.state_classes], axis=1)


def classify_frames(scores: Floats, model: Model) -> FrameClasses:
    best = best_of_each_class(scores, model) * np.float32(model.search.scale)
    odds = np.exp(best - best.max(axis=1, keepdims=True, initial=-np.inf))
    return FrameClasses(*(odds / odds.sum(axis=1, keepdims=True)).T)


def time_words(texts: Sequence[str], labels: Sequence[int], scores: Floats, model: Model) -> list[TimedWord] | None:
    """A label is a word of the vocabulary, or negative. None if there are more words than the audio can hold."""
    if not texts:
        return []
    topology, scale = model.topology, np.float32(model.search.scale)
    number, letter, pause, other = best_of_each_class(scores, model).T * scale
    known, speech = np.maximum(number, pause), np.maximum(letter, other)
    quiet = pause > np.maximum(number, speech)
    columns = [
        np.maximum(pause - np.maximum(known, speech), -_SPEECH_IN_A_GAP),
        np.where(quiet, -_WORST, np.clip(speech - known, -_OTHER_WORST, -_OTHER_BEST)),
    ]
    like_talk = np.clip(_TALK_WEIGHT * (speech - known), 0, 2 * _OTHER_BEST)
    column_of: dict[int, int] = {}
    states, owners = [0], [-1]
    for index, (text, label) in enumerate(zip(texts, labels, strict=True)):
        own = [1] * min(2 + len(text), _LONGEST_OTHER) if label < 0 else []
        for position in topology.layout.positions(label) if label >= 0 else ():
            if position not in column_of:
                column_of[position] = len(columns)
                best = scores[:, np.unique(topology.states[position])].max(axis=1) * scale
                columns.append(np.maximum(best - known - like_talk, -_WORST))
            own.append(column_of[position])
        states += [*own, 0]
        owners += [*[index] * len(own), -1]
    table, owner = np.stack(columns, axis=1).astype(np.float32), np.array(owners)
    path = viterbi(table, chain(states, owner < 0))
    if path is None:
        return None
    fits, timed = table[np.arange(len(path)), np.array(states)[path]], []
    for has_states, group in groupby(range(len(texts)), lambda index: labels[index] >= 0):
        run = list(group)
        frames = [np.flatnonzero(owner[path] == index) for index in run]
        if not has_states:
            frames = _share_out(np.concatenate(frames), fits, [texts[index] for index in run])
        for mine in frames:
            timed.append(TimedWord(int(mine[0]), int(mine[-1]) + 1, float(fits[mine].mean()) * has_states))
    return timed


def _share_out(frames: NDArray[np.intp], fits: Floats, texts: Sequence[str]) -> list[NDArray[np.intp]]:
    """Words without states all sound alike to the aligner, so their frames go by the length of their spelling.

    They keep no more frames than they can have lasted. The rest may be a digit that the decoder has left out.
    """
    sizes = np.cumsum([min(2 + len(text), _LONGEST_OTHER) for text in texts])
    if len(frames) > (most := _SLOWEST * sizes[-1]):
        start = np.convolve(fits[frames], np.ones(most), "valid").argmax()
        frames = frames[start : start + most]
    return np.split(frames, sizes[:-1] * len(frames) // sizes[-1])
