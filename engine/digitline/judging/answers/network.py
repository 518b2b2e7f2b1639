"""A confusion network: for each of the decoder's words, what else may have been said there.

The decoder gives the places and its own rivals. The HBT search then votes on each number word, because it counts
repeats and bears noise far better.
"""

import difflib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from digitline.acoustics.decoder import DecodedWord
from digitline.judging.answers.searched import Searched
from digitline.numbers.lexicon import Lexicon

Words = tuple[str, ...]

_UNLISTED = 5.0
"""The decoder's cost for a choice that it did not think of."""
_MISSPELT = 1.0
"""The cost of taking an unknown word for a known one that is spelt much like it."""
_ALIKE = 0.7
_LETTER_NAME = 3
"""The longest word that may well be the name of a letter, as "see" is."""
_SEARCH_FLATTEN = 0.5
"""The search is too sure of its ranking."""
_SEARCH_WEIGHT = 1.0
_SEARCH_FLOOR = 0.03
"""The share of the vote that any choice has. It bounds how far the search can overrule the decoder."""
_FAR = 9.0
"""Sentences this far behind the best one are not read."""


class Choice(NamedTuple):
    words: Words
    doubt: float
    """The decoder's cost."""
    dispute: float = 0.0
    """The search's cost. It is 0 if the search agrees, or has no opinion."""
    decoded: bool = False
    """Whether it is what the decoder wrote."""

    @property
    def cost(self) -> float:
        return self.doubt + _SEARCH_WEIGHT * self.dispute


class Sentence(NamedTuple):
    cost: float
    choices: tuple[Choice, ...]

    @property
    def words(self) -> Words:
        return tuple(word for choice in self.choices for word in choice.words)


def build_network(
    decoded: Sequence[DecodedWord], searched: Searched, lexicon: Lexicon, spells: bool
) -> list[list[Choice]]:
    """`spells` says that a word in capitals is a row of letters."""
    places = [place for word in decoded for place in _places(word, lexicon, spells)]
    votes = count_votes([place[0].words[0] for place in places], searched, lexicon)
    return [_with_votes(place, own, lexicon) for place, own in zip(places, votes, strict=True)]


def likeliest(network: Sequence[Sequence[Choice]], count: int) -> list[Sentence]:
    sentences = [Sentence(0.0, ())]
    for place in network:
        grown = [Sentence(cost + own.cost, (*choices, own)) for cost, choices in sentences for own in place]
        grown.sort(key=lambda sentence: sentence.cost)
        sentences = [sentence for sentence in grown[:count] if sentence.cost <= grown[0].cost + _FAR]
    return sentences


def _places(word: DecodedWord, lexicon: Lexicon, spells: bool) -> Iterator[list[Choice]]:
    """The decoder's own choice comes first in each."""
    rivals = _whole_rivals(word, lexicon)
    # Doubt between "pounds" and "pound" is no doubt about the answer.
    meaning = [term[:2] for term in lexicon.terms([word.text])] if lexicon.knows(word.text) else None
    alike = (share for rival, share in rivals if [term[:2] for term in lexicon.terms([rival])] == meaning)
    doubt = _cost(min(1.0, word.probability + sum(alike)))
    if spells and len(word.text) > 1 and word.spelling.isupper() and not lexicon.knows(word.text):
        yield from ([Choice((letter,), doubt / len(word.text), decoded=True)] for letter in word.text)
        return
    place = [Choice((word.text,), doubt, decoded=True)]
    place += [Choice((rival,), _cost(share)) for rival, share in rivals]
    if not lexicon.knows(word.text):
        spelt = difflib.get_close_matches(word.text, lexicon.own_words, 1, _ALIKE)
        place += [Choice((other,), doubt + _MISSPELT) for other in spelt]
    yield place


def _whole_rivals(word: DecodedWord, lexicon: Lexicon) -> list[tuple[str, float]]:
    """A rival is only a first token. "Jul" begins "Juliet", and "k" in the place of "golf" is not the letter."""
    is_long = len(word.text) > _LETTER_NAME and not lexicon.usual_number(word.text)
    rivals = []
    for token, share in word.rivals:
        if lexicon.knows(token) and not (is_long and len(token) == 1):
            rivals.append((token, share))
        elif is_long and len(token) > 1:
            rivals += [(own, share) for own in lexicon.own_words if own.startswith(token) and " " not in own][:1]
    return rivals


def _cost(probability: float) -> float:
    return -math.log(max(probability, 1e-6))


def _with_votes(place: list[Choice], votes: dict[Words, float], lexicon: Lexicon) -> list[Choice]:
    """What the votes leave of 1 is the share of paths that have no opinion."""
    if not votes:
        return place
    undecided = max(0.0, 1 - sum(votes.values()))
    listed = {_as_numbers(choice.words, lexicon) for choice in place}
    choices = place + [Choice(words, _UNLISTED) for words in votes if words not in listed]
    shares = (votes.get(_as_numbers(choice.words, lexicon), 0.0) + undecided for choice in choices)
    return [
        choice._replace(dispute=_cost((share + _SEARCH_FLOOR) / (1 + _SEARCH_FLOOR)))
        for choice, share in zip(choices, shares, strict=True)
    ]


def _as_numbers(words: Words, lexicon: Lexicon) -> Words:
    return tuple(lexicon.usual_number(word) or word for word in words)


def count_votes(words: Sequence[str], searched: Searched, lexicon: Lexicon) -> list[dict[Words, float]]:
    """For each word, the number words that the search's paths have in its place, with their shares of the vote."""
    votes: list[dict[Words, float]] = [defaultdict(float) for _ in words]
    written = [lexicon.usual_number(word) for word in words]
    if not (searched.paths and any(written)):
        return votes
    odds = [math.exp(_SEARCH_FLATTEN * (searched.paths[0].cost - path.cost)) for path in searched.paths]
    for path, own in zip(searched.paths, odds, strict=True):
        for index, heard in _opinions(written, [lexicon.usual_number(word) for word in path.words]).items():
            votes[index][heard] += own / sum(odds)
    return votes


def count_unwritten(words: Sequence[str], searched: Searched, lexicon: Lexicon) -> int:
    """What the search's best path has beside a written number: more number words, or any speech at either end."""
    if not (words and searched.paths):
        return 0
    written, heard = ([lexicon.usual_number(word) for word in own] for own in (words, searched.paths[0].words))
    edges = [edge for edge, word in ((0, written[0]), (len(written), written[-1])) if word]
    return sum(
        row in edges or bool(heard[column] and any(written[max(row - 1, 0) : row + 1]))
        for row, column, down, _ in _align(written, heard)
        if not down
    )


def _opinions(written: Sequence[str | None], heard: Sequence[str | None]) -> dict[int, Words]:
    """What one path has in the place of each written number word. None stands for any other word.

    The search hears "dollars" or "September" as anything at all. So a word more or less counts only between numbers.
    """
    opinions: dict[int, Words] = {}
    for row, column, down, across in _align(written, heard):
        around = [*written[max(row - 1, 0) : row + 1 + down], *heard[max(column - 1, 0) : column + 1 + across]]
        word = heard[column] if across else None
        if down and across:
            if written[row] and word:
                opinions[row] = (*opinions.get(row, ()), word)
        elif all(around) and down:
            opinions.setdefault(row, ())
        elif all(around) and word:
            opinions[max(row - 1, 0)] = (*opinions.get(max(row - 1, 0), ()), word)
    return opinions


def _align(written: Sequence[str | None], heard: Sequence[str | None]) -> list[tuple[int, int, int, int]]:
    """The cheapest steps through both. Each is a place in each, and whether it takes a word from each."""

    def cost(row: int, column: int, down: int, across: int) -> float:
        if down and across:
            one, other = written[row], heard[column]
            return 0.0 if one == other else 1.0 if one and other else 0.8 if one else 0.4
        if down:
            return 1.0 if written[row] else 0.4
        return 1.0 if heard[column] and all(written[max(row - 1, 0) : row + 1]) else 0.45

    best: dict[tuple[int, int], tuple[float, int, int]] = {(0, 0): (0.0, 0, 0)}
    for row in range(len(written) + 1):
        for column in range(not row, len(heard) + 1):
            best[row, column] = min(
                (best[row - down, column - across][0] + cost(row - down, column - across, down, across), down, across)
                for down, across in ((1, 1), (1, 0), (0, 1))
                if down <= row and across <= column
            )
    steps, row, column = [], len(written), len(heard)
    while row or column:
        _, down, across = best[row, column]
        row, column = row - down, column - across
        steps.append((row, column, down, across))
    return steps[::-1]
