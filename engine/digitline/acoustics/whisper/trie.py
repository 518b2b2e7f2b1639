"""The sentences that the decoder has written or scored for one piece of audio. Each beginning is worked out once."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from digitline.acoustics.whisper.transformer import DecoderRun, TextDecoder
from digitline.basics.arrays import Floats

_AT_ONCE = 8
"""Nodes that share one pass over the weights. More would cost no less each, and might have been spared."""
_MOST_AT_ONCE = 32
"""It bounds the memory that logits take."""
_NEGLIGIBLE, _UNLIKELY, _MOST_CHOICES = 16, 8, 40
"""Nats under the best token: to count at all, and to be kept among a node's choices."""
_NEAR = 3
"""A draft still helps after fewer wrong tokens than this."""

Choices = dict[int, float]
"""The likeliest tokens, best first, with their probabilities."""


class Rules(NamedTuple):
    """Which tokens may begin and end a sentence."""

    not_first: Sequence[int]
    end: int
    marks: Sequence[int]
    """A sentence that is scored may be followed by one of these in place of the end."""


class Written(NamedTuple):
    tokens: list[int]
    choices: list[Choices]
    """That each token was chosen from. There is one more if the decoder came to an end by itself."""


@dataclass(eq=False, slots=True)
class _Node:
    number: int
    """In the decoder's run."""
    first: bool = False
    """Whether the sentence's first token is still to come."""
    log_total: float = 0.0
    """Take it from a logit to get a log probability."""
    scores: dict[int, float] = field(default_factory=dict)
    """Log probabilities of tokens that may follow. That of the end includes the marks."""
    choices: Choices = field(default_factory=dict)
    children: dict[int, "_Node"] = field(default_factory=dict)


class Trie:
    """Calls from several threads take turns."""

    def __init__(self, decoder: TextDecoder, attended: Floats, rules: Rules) -> None:
        self._run, self._places, self._rules = DecoderRun(decoder, attended), decoder.places, rules
        self._roots: dict[tuple[int, ...], _Node] = {}
        self._lock = threading.Lock()

    def write(self, start: Sequence[int], limit: int, draft: Sequence[int] = ()) -> Written:
        """Up to `limit` tokens after `start`, each the likeliest. The tokens of `draft` are tried several at once."""
        with self._lock:
            node, limit, (tokens, choices) = self._root(start), min(limit, self._places - len(start)), Written([], [])
            while True:
                choices.append(node.choices)
                if (token := next(iter(node.choices))) == self._rules.end:
                    break
                tokens.append(token)
                if len(tokens) >= limit:
                    break
                ahead = 1
                if token in draft[:_NEAR]:
                    draft, ahead = draft[draft.index(token) + 1 :], min(_AT_ONCE, limit - len(tokens))
                if token not in node.children:
                    self._feed(self._grow(node, [token, *draft][:ahead]))
                node = node.children[token]
            return Written(tokens, choices)

    def score(self, start: Sequence[int], sentences: Sequence[Sequence[int]], floor: float = -math.inf) -> list[float]:
        """The log probability of each sentence after `start`, or of its first part that is under `floor`."""
        with self._lock:
            root = self._root(start)
            totals = [0.0 if len(start) + len(own) <= self._places else -math.inf for own in sentences]
            places = {index: (root, 0) for index, own in enumerate(sentences) if own}
            while places:
                for index, (node, done) in list(places.items()):
                    own = sentences[index]
                    while (total := totals[index] + self._score(node, own[done])) > floor and done + 1 < len(own):
                        if own[done] not in node.children:
                            places[index] = node, done
                            break
                        totals[index], node, done = total, node.children[own[done]], done + 1
                    else:
                        totals[index] = total
                        del places[index]
                ahead, new = max(_AT_ONCE // max(len(places), 1), 1), list[tuple[_Node, int]]()
                for index, (node, done) in places.items():
                    new += self._grow(node, sentences[index][:-1][done : done + ahead], len(new))
                for first in range(0, len(new), _MOST_AT_ONCE):
                    self._feed(new[first : first + _MOST_AT_ONCE])
            return totals

    def _root(self, start: Sequence[int]) -> _Node:
        if (key := tuple(start)) not in self._roots:
            size = self._run.size
            self._run.feed([-1, *range(size, size + len(start) - 1)], start)
            self._roots[key] = _Node(self._run.size - 1, first=True)
            self._look_ahead([self._roots[key]])
        return self._roots[key]

    def _grow(self, node: _Node, tokens: Sequence[int], waiting: int = 0) -> list[tuple[_Node, int]]:
        """Make the nodes that these tokens lack, to be fed after `waiting` others. Returns their parents and tokens."""
        new: list[tuple[_Node, int]] = []
        for token in tokens:
            if token not in node.children:
                node.children[token] = _Node(self._run.size + waiting + len(new))
                new.append((node, token))
            node = node.children[token]
        return new

    def _feed(self, new: Sequence[tuple[_Node, int]]) -> None:
        self._run.feed([parent.number for parent, _ in new], [token for _, token in new])
        self._look_ahead([parent.children[token] for parent, token in new])

    def _look_ahead(self, nodes: Sequence[_Node]) -> None:
        rules = self._rules
        for node, logits in zip(nodes, self._run.logits([node.number for node in nodes]), strict=True):
            if node.first:
                logits[rules.not_first], node.scores = -math.inf, dict.fromkeys(rules.not_first, -math.inf)
            most = float(logits.max())
            counted = np.flatnonzero(logits > most - _NEGLIGIBLE)
            node.log_total = most + math.log(np.exp(logits[counted] - most).sum())
            node.scores[rules.end] = float(np.logaddexp.reduce(logits[[rules.end, *rules.marks]])) - node.log_total
            likely = counted[logits[counted] > most - _UNLIKELY]
            likely = likely[np.argsort(-logits[likely], kind="stable")[:_MOST_CHOICES]]
            node.choices = dict(zip(likely.tolist(), np.exp(logits[likely] - node.log_total).tolist(), strict=True))

    def _score(self, node: _Node, token: int) -> float:
        if token not in node.scores:
            node.scores[token] = self._run.logit(node.number, token) - node.log_total
        return node.scores[token]
