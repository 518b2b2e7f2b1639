"""What a model knows about using Whisper's decoder: when to call on it, and how far to trust each word."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from digitline.basics.arrays import Floats, require, require_array
from digitline.models.confidence import Calibration
from digitline.numbers.words import WordRole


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


class WordCues(NamedTuple):
    """Shares are of the word's frames. A model's weights go by position, so a new cue comes last."""

    constant: float
    number_share: float
    """How much it sounds like number words to the networks."""
    letter_share: float
    pause_share: float
    other_at_end: float
    """How much its last frames sound like other speech, as those of a plural do."""
    covered: float
    """The share that the search over the whole answer took for number words."""
    sure_covered: float
    """That, times the confidence of that search."""
    fit: float
    """Of a number word, by the states of the word that the decoder wrote."""
    length: float
    decoder_doubt: float
    number_rivals: float
    """The log odds that the decoder gave to number words here."""
    plural_rivals: float
    has_sound_alike: float
    after_number: float
    before_number: float
    after_talk: float
    before_talk: float
    after_lead_in: float
    """It follows a word such as "is", after which a number is likely."""
    after_count: float
    """It follows a word that may count a plural, as "two" does."""
    pause_before: float
    pause_after: float
    sound_alike_in_talk: float
    """It is "four" or the like, between talk and a number."""
    talk_share: float
    """Of all the decoder's words."""
    numbers_fit: float
    """How well the number words that the decoder wrote fit, which shows how well it hears this caller."""
    doubt_overall: float
    counted_alone: float
    """It and a count before it have a pause on each side, as "two fives" has."""


@dataclass(frozen=True, eq=False)
class Decoding:
    sure: float
    """The confidence, after the head, from which an answer of number words alone does not need the decoder."""
    roles: Floats
    """[class, role, cue]: a multinomial logistic regression from a word's cues to its role."""
    calibration: Calibration

    def __post_init__(self) -> None:
        require(0 <= self.sure <= 1 and isinstance(self.calibration, Calibration), "its decoder's settings are wrong")
        require_array("the decoder's weights", self.roles, np.float32, len(WordClass), len(WordRole), None)
        require(self.roles.shape[2] <= len(WordCues._fields), "the decoder's weights are for unknown cues")
