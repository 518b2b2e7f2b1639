"""Gives each of the decoder's words its frames, by aligning the words with the networks' scores."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.acoustics.decoder import DecodedWord
from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER
from digitline.recognition.hear.transcript import Written
from digitline.search.trellis import chain
from digitline.search.viterbi import viterbi


class FrameClasses(NamedTuple):
    """For each frame, the share of its likelihood that goes to each class of sound."""

    number: Floats
    letter: Floats
    pause: Floats
    other: Floats


def best_of_each_class(scores: Floats, model: Model) -> Floats:
    """[frame, class]: the best score among number words, letters, pauses, and other speech with the asides."""
    return np.stack([scores[:, states].max(axis=1, initial=-np.inf) for states in model.state_classes], axis=1)


def classify_frames(scores: Floats, model: Model) -> FrameClasses:
    best = best_of_each_class(scores, model) * np.float32(model.search.scale)
    odds = np.exp(best - best.max(axis=1, keepdims=True, initial=-np.inf))
    return FrameClasses(*(odds / odds.sum(axis=1, keepdims=True)).T)


def time_words(words: Sequence[DecodedWord], scores: Floats, model: Model) -> list[Written] | None:
    """None if there are more words than the audio can hold."""
    if not words:
        return []
    settings, lexicon = model.hearing, model.lexicon
    labels = [n if lexicon.has_states(n := lexicon.number_word(word.text)) else OTHER for word in words]
    sizes = [min(2 + len(word.text), settings.other_word_frames) for word in words]
    topology, scale = model.topology, np.float32(model.search.scale)
    number, letter, pause, other = best_of_each_class(scores, model).T * scale
    known, speech = np.maximum(number, pause), np.maximum(letter, other)
    quiet = pause > np.maximum(number, speech)
    columns = [
        np.maximum(pause - np.maximum(known, speech), -settings.speech_in_a_gap),
        np.where(quiet, -settings.worst, np.clip(speech - known, -settings.other_worst, -settings.other_best)),
    ]
    like_talk = np.clip(settings.talk_weight * (speech - known), 0, 2 * settings.other_best)
    column_of: dict[int, int] = {}
    states, owners = [0], [-1]
    for index, (size, label) in enumerate(zip(sizes, labels, strict=True)):
        own = [1] * size if label < 0 else []
        for position in topology.layout.positions(label) if label >= 0 else ():
            if position not in column_of:
                column_of[position] = len(columns)
                best = scores[:, np.unique(topology.states[position])].max(axis=1) * scale
                columns.append(np.maximum(best - known - like_talk, -settings.worst))
            own.append(column_of[position])
        states += [*own, 0]
        owners += [*[index] * len(own), -1]
    table, owner = np.stack(columns, axis=1).astype(np.float32), np.array(owners)
    path = viterbi(table, chain(states, owner < 0))
    if path is None:
        return None
    fits, timed = table[np.arange(len(path)), np.array(states)[path]], []
    for has_states, group in groupby(range(len(words)), lambda index: labels[index] >= 0):
        run = list(group)
        frames = [np.flatnonzero(owner[path] == index) for index in run]
        if not has_states:
            frames = _share_out(
                np.concatenate(frames), fits, np.cumsum([sizes[index] for index in run]), settings.slowest
            )
        for index, mine in zip(run, frames, strict=True):
            timed.append(Written(words[index], int(mine[0]), int(mine[-1]) + 1, float(fits[mine].mean()) * has_states))
    return timed


def _share_out(frames: NDArray[np.intp], fits: Floats, sizes: NDArray[np.intp], slowest: int) -> list[NDArray[np.intp]]:
    """Words without states all sound alike to the aligner, so their frames go by the length of their spelling.

    They keep no more frames than they can have lasted. The rest may be a digit that the decoder has left out.
    """
    if len(frames) > (most := slowest * sizes[-1]):
        start = np.convolve(fits[frames], np.ones(most), "valid").argmax()
        frames = frames[start : start + most]
    return np.split(frames, sizes[:-1] * len(frames) // sizes[-1])
