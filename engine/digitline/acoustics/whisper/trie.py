"""The sentences that the decoder has written or scored for one piece of audio. Each beginning is worked out once."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from digitline.acoustics.whisper.transformer import DecoderRun, TextDecoder
from digitline.basics.arrays import Floats

_RULED_OUT = -1e30
_AT_ONCE = 16
"""Nodes that share one pass over the weights. More would cost no less each, and might have been spared."""


class Rules(NamedTuple):
    """Which tokens the decoder may write."""

    never: frozenset[int]
    not_first: frozenset[int]
    end: int
    marks: Sequence[int]
    """A sentence that is scored may be followed by one of these in place of the end."""


class Written(NamedTuple):
    tokens: list[int]
    logits: list[Floats]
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
    children: dict[int, "_Node"] = field(default_factory=dict)


class Trie:
    """Calls from several threads take turns."""

    def __init__(self, decoder: TextDecoder, attended: Floats, rules: Rules) -> None:
        self._run, self._places, self._rules = DecoderRun(decoder, attended), decoder.places, rules
        self._never = np.fromiter(rules.never, int)
        self._roots: dict[tuple[int, ...], _Node] = {}
        self._lock = threading.Lock()

    def write(self, start: Sequence[int], limit: int) -> Written:
        """Up to `limit` tokens after `start`, each the likeliest."""
        with self._lock:
            node, (tokens, all_logits) = self._root(start), Written([], [])
            while True:
                all_logits += self._look_ahead([node])
                if (token := int(all_logits[-1].argmax())) == self._rules.end:
                    break
                tokens.append(token)
                if len(tokens) >= min(limit, self._places - len(start)):
                    break
                self._feed(self._grow(node, [token], self._run.size))
                node = node.children[token]
            return Written(tokens, all_logits)

    def score(self, start: Sequence[int], sentences: Sequence[Sequence[int]], floor: float = -math.inf) -> list[float]:
        """The log probability of each sentence after `start`, or of its first part that is under `floor`."""
        with self._lock:
            if not (root := self._root(start)).scores:
                self._look_ahead([root])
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
                    new += self._grow(node, sentences[index][:-1][done : done + ahead], self._run.size + len(new))
                for first in range(0, len(new), 2 * _AT_ONCE):
                    self._look_ahead(self._feed(new[first : first + 2 * _AT_ONCE]))
            return totals

    def logits(self, start: Sequence[int]) -> Floats:
        """Of the token after `start`, with none ruled out."""
        with self._lock:
            return self._run.logits([self._root(start).number])[0]  # type: ignore[no-any-return]

    def _root(self, start: Sequence[int]) -> _Node:
        if (key := tuple(start)) not in self._roots:
            size = self._run.size
            self._run.feed([-1, *range(size, size + len(start) - 1)], start)
            self._roots[key] = _Node(self._run.size - 1, first=True)
        return self._roots[key]

    def _grow(self, node: _Node, tokens: Sequence[int], number: int) -> list[tuple[_Node, int]]:
        """Make the nodes that these tokens lack, numbered from `number` on. Returns each one's parent and token."""
        new = []
        for token in tokens:
            if token not in node.children:
                node.children[token] = _Node(number + len(new))
                new.append((node, token))
            node = node.children[token]
        return new

    def _feed(self, new: Sequence[tuple[_Node, int]]) -> list[_Node]:
        self._run.feed([parent.number for parent, _ in new], [token for _, token in new])
        return [parent.children[token] for parent, token in new]

    def _look_ahead(self, nodes: Sequence[_Node]) -> list[Floats]:
        """The logits of what may follow each node."""
        rules, all_logits = self._rules, list(self._run.logits([node.number for node in nodes]))
        for node, logits in zip(nodes, all_logits, strict=True):
            logits[self._never] = logits[list(rules.not_first) if node.first else []] = _RULED_OUT
            most = logits.max()
            node.log_total = float(most + np.log(np.exp(logits[logits > most - 16] - most).sum()))
            node.scores[rules.end] = float(np.logaddexp.reduce(logits[[rules.end, *rules.marks]])) - node.log_total
        return all_logits

    def _score(self, node: _Node, token: int) -> float:
        if token not in node.scores:
            ruled_out = token in self._rules.never or (node.first and token in self._rules.not_first)
            node.scores[token] = -math.inf if ruled_out else self._run.logit(node.number, token) - node.log_total
        return node.scores[token]
