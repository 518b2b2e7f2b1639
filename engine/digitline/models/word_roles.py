"""How far a model trusts each word that the decoder writes, where digits are expected."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from digitline.basics.arrays import Floats, require, require_array
from digitline.models.confidence import Cues
from digitline.numbers.words import WordRole
from digitline.understand.reader import softmax


class WordClass(IntEnum):
    """What the decoder wrote. Each class has its own weights."""

    NUMBER = 0
    SOUND_ALIKE = 1
    """An everyday word that sounds like a number word, as "for" does."""
    LETTER = 2
    PLURAL = 3
    KNOWN = 4
    """An aside, or a word of the model's wording."""
    UNKNOWN = 5
    MISSED = 6
    """Nothing, where the search has a number word."""


@dataclass(frozen=True, eq=False)
class WordRoles:
    """A multinomial logistic regression from a word's cues to its role."""

    cues: tuple[str, ...]
    weights: Floats
    """[class, role, cue]."""

    def __post_init__(self) -> None:
        require(all(isinstance(cue, str) for cue in self.cues), "the cues of the decoder's words have no names")
        require_array("the decoder's weights", self.weights, np.float32, len(WordClass), len(WordRole), len(self.cues))

    def weigh(self, classes: Sequence[WordClass], cues: Sequence[Cues]) -> Floats:
        """[word, role]: the probability of each role."""
        rows = np.array([[own.get(name, 0) for name in self.cues] for own in cues], np.float32).reshape(
            -1, len(self.cues)
        )
        return softmax(np.einsum("wrc,wc->wr", self.weights[list(classes)], rows))
