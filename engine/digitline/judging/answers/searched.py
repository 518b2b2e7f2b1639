"""What the HBT search made of an answer. It knows the number words, and takes the rest for other speech."""

from typing import NamedTuple

from digitline.numbers.grammar import Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role
from digitline.search.hypothesis import Segment
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

UNKNOWN = "?"
"""Stands for speech that is not in the vocabulary."""
_PATHS = 12


class Path(NamedTuple):
    cost: float
    words: tuple[str, ...]


class Searched(NamedTuple):
    paths: tuple[Path, ...]
    """The N-best list, best first."""
    spoken: tuple[Segment, ...]
    """The words and other speech of the search's best path."""
    words: tuple[str, ...]
    """One for each of `spoken`."""

    @classmethod
    def of(cls, search: BeamSearch, vocabulary: Vocabulary, settings: SearchSettings) -> "Searched":
        """The search is of no more use afterwards, until it restarts."""

        def name(word: int) -> str:
            return vocabulary.words[word] if word >= 0 else UNKNOWN

        nbest, paths = NBest(search, _PATHS), []
        for hypothesis in nbest.hypotheses():
            # Teens and tens are rare in a digit string, and the search charges for that. In these answers they are not.
            large = sum(vocabulary.kind(word) in (Kind.NUMBER, Kind.MULTIPLIER) for word in hypothesis.words)
            words = tuple(name(token.word) for token in hypothesis.tokens)
            paths.append(Path(hypothesis.cost - large * settings.large_word_cost, words))
        spoken = tuple(segment for segment in nbest.segments(0) if segment.role >= Role.SPEECH) if paths else ()
        return cls(tuple(sorted(paths)), spoken, tuple(name(segment.word) for segment in spoken))

    @property
    def frames(self) -> int:
        return sum(segment.end - segment.start for segment in self.spoken)
