"""Fits the weights that give the decoder's words their roles."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from digitline.models.word_roles import WordClass, WordRoles
from digitline.numbers.words import SaidWord, WordRole
from digitline.recognition.hear.word_roles import HeardWord
from digitline.training.fit.confidence_weights import Doubles

_CLASS_RIDGE = 2.0
"""How closely the weights for each class of word are held to those that all classes share."""


def true_role(word: HeardWord, said: Sequence[SaidWord], offset: int) -> WordRole:
    """That of the words that were said in most of its frames."""
    frames = np.zeros(len(WordRole))
    for own in said:
        frames[own.role] += max(0, min(own.end, word.end + offset) - max(own.start, word.start + offset))
    return WordRole(int(frames.argmax())) if 4 * frames.sum() > word.end - word.start else WordRole.NOTHING


def fit_roles(words: Sequence[HeardWord], roles: Sequence[WordRole]) -> WordRoles:
    """Before any call speaks against it, a word is what the decoder wrote."""
    names = tuple(dict.fromkeys(["constant", *(words[0].cues if words else ())]))
    shape = len(WordClass), len(WordRole), len(names)
    cues = np.array([[word.cues[name] for name in names] for word in words], np.float64).reshape(len(words), shape[2])
    kinds, wanted = np.array([word.kind for word in words], int), np.eye(shape[1])[np.array(roles, int)]
    starts = np.zeros(shape)
    for kind in WordClass:
        written = WordRole.__members__.get(kind.name, WordRole.NUMBER if kind == WordClass.MISSED else WordRole.OTHER)
        starts[kind, written, 0] = 4

    def weights_of(values: Doubles) -> Doubles:
        shared, *own = values.reshape(1 + shape[0], *shape[1:])
        return starts + shared + np.array(own)

    ridge = np.repeat([0.1 * _CLASS_RIDGE, *[_CLASS_RIDGE] * shape[0]], shape[1] * shape[2])
    rows = [np.flatnonzero(kinds == kind) for kind in WordClass]

    def loss(values: Doubles) -> tuple[float, Doubles]:
        value, slopes = 0.5 * ridge @ values**2, []
        for weights, own in zip(weights_of(values), rows, strict=True):
            logs = log_softmax(cues[own] @ weights.T, axis=1) if len(own) else np.zeros((0, shape[1]))
            value -= np.sum(wanted[own] * logs)
            slopes.append((np.exp(logs) - wanted[own]).T @ cues[own])
        return float(value), np.array([sum(slopes), *slopes]).ravel() + ridge * values

    return WordRoles(
        names, weights_of(minimize(loss, np.zeros(len(ridge)), jac=True, method="L-BFGS-B").x).astype(np.float32)
    )
