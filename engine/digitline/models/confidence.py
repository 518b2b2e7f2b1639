"""How likely a reading is to be right.

Several questions are kept apart, each a logistic regression on some of the cues. Was a number said at all? If so, are
these its words? And is it free of each fault, such as lost audio or a stammer? Confidence is the product of the
answers, so that clear words cannot make up for a fault.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import require
from digitline.models.logistic import probabilities


class Cues(NamedTuple):
    """A model's weights go by position, so a new cue comes last. Format 1 has the first sixteen."""

    constant: float
    lead: float
    """Log odds over all other digit strings."""
    lead_over_nothing: float
    """Log odds over no digits, or digits with a letter among them."""
    length: float
    """Talk seldom sounds like many digits, and many digits give more chances of an error."""
    alone: float
    alone_and_unusual: float
    """By itself, "oh" is seldom a number, and "eighty" may well be "baby"."""
    mean_fit: float
    worst_fit: float
    """A word that was forced on the wrong sound fits badly."""
    other_speech: float
    """How much the words sounded like other speech, as those of an unfamiliar voice or line do."""
    other_speech_alone: float
    most_other_speech: float
    letter_frames: float
    """A letter may have been taken for a digit."""
    digit_frames_in_fillers: float
    """A digit may have been skipped."""
    speech_inside: float
    speech_outside: float
    shortest_word: float
    """An inserted word is a short one."""
    close_lead: float
    """The lead again, up to a few nats: the first of them say more than the rest."""
    asides: float
    """Each may be a digit that was misheard."""
    words_dropped: float
    """Number words that were taken for part of a sentence, or for a first attempt."""
    large_words: float
    """The share of teens, tens and multipliers, which have been learnt from fewer voices."""
    letter_in_a_word: float
    passes_agree: float = 0.0
    """Whether the pass before had the same digits. This and the next two are 0 in the first pass."""
    first_pass_for: float = 0.0
    """The confidence of the pass before, if it had the same digits."""
    first_pass_against: float = 0.0

    alone_and_large: float = 0.0
    """A lone teen or ten."""
    speech_touches: float = 0.0
    """Other speech runs into the number, so the word at the join may belong to either."""
    sound_alike_touches: float = 0.0
    """The same, where that word sounds like an everyday one, as "four" does."""
    second_meaning: float = 0.0
    """The doubt that another meaning of the same words casts, as "twenty, three" does on "twenty-three"."""
    letter_rival: float = 0.0
    """The doubt that a reading with a letter casts."""
    sound_alike_opens_group: float = 0.0
    """Such a word comes after a pause inside the number and runs into the next, as "or" does."""
    count_and_digit: float = 0.0
    """A group of two words, of which the first may count the second, as in "two fives"."""
    near_miss_sound: float = 0.0
    """How much such a word inside the number, or the second of such a group, sounds like other speech."""
    said_twice: float = 0.0
    said_twice_length: float = 0.0

    word_too_short: float = 0.0
    """This and the next four are measured in `judging/pace.py`."""
    word_too_long: float = 0.0
    word_drawn_out: float = 0.0
    repeat_too_short: float = 0.0
    repeat_opens: float = 0.0

    noisy_line: float = 0.0
    """This and the next twelve are measured in `judging/line.py`."""
    sound_at_onset: float = 0.0
    onset_is_no_word: float = 0.0
    onset_word_is_short: float = 0.0
    lost_audio: float = 0.0
    hole: float = 0.0
    hole_in_words: float = 0.0
    faint_digits: float = 0.0
    sharp_rise: float = 0.0
    sharp_loud_rise: float = 0.0
    sharp_fall: float = 0.0
    sharp_loud_fall: float = 0.0
    repeated_sound: float = 0.0

    decoder_agrees: float = 0.0
    """This and the next eight are 0 unless the decoder has run."""
    decoder_differs: float = 0.0
    """The share of the digits in which it differs."""
    decoder_counts_otherwise: float = 0.0
    decoder_doubt: float = 0.0
    """Of its least likely word in the number."""
    all_passes_agree: float = 0.0
    role_doubt: float = 0.0
    """Of the word in or beside the number that is least clearly a number word, or not one."""
    words_beside: float = 0.0
    """Other words in the answer."""
    numbers_beside: float = 0.0
    """Number words within two words of the number, that are not part of it."""
    decoder_rivals: float = 0.0
    """The doubt that all its other choices cast, in the number and in the word after it."""

    late_start: float = 0.0
    """This and the next two are the fault detector's."""
    stammer: float = 0.0
    concealed_loss: float = 0.0
    opens_with_a_string: float = 0.0
    """Two or more words begin with the stream itself. A digit before them could be gone whole, and leave no sign."""

    decoder_odd_word: float = 0.0
    """The decoder's doubt of one word of the number, as far as it is sure of the rest. On a bad line it doubts all."""
    decoder_dissents: float = 0.0
    """It has other digits, as far as it is sure of all its words but one."""
    doubtful_parting: float = 0.0
    """Its doubt of a word that is all that parts this number from another."""
    lost_in_a_word: float = 0.0
    """The largest share of one word that the gateway reported as lost."""


CUES = len(Cues._fields)
CERTAIN = 8.0
"""The log odds at which a cue of doubt is 0."""
_FORMAT_1_CUES = 16
_MOST_FAULTS = 32


def _only(cue: str) -> tuple[float, ...]:
    return tuple(float(name == cue) for name in Cues._fields)


@dataclass(frozen=True)
class Calibration:
    is_number: tuple[float, ...] = _only("lead_over_nothing")
    is_right: tuple[float, ...] = _only("lead")
    min_confidence: float = 0.4
    faults: tuple[tuple[float, ...], ...] = ()
    """Per kind of fault: the weights that say whether the number is free of it.

    Models before format 3 have none. Their confidence is capped by rules instead.
    """
    least_free: tuple[float, ...] = ()
    """Per kind of fault, or empty: its lowest answer. Some signs are a reason to read back, but not to refuse."""
    lasting: tuple[int, ...] = ()
    """Those of `faults` that are in the audio itself, so that no later listener can clear the number of them."""

    def __post_init__(self) -> None:
        require(len(self.faults) <= _MOST_FAULTS, "bad confidence weights")
        for weights in self.is_number, self.is_right, *self.faults:
            fits = _FORMAT_1_CUES <= len(weights) <= CUES and all(abs(weight) < 1e4 for weight in weights)
            require(fits, "bad confidence weights")
        fits = len(self.least_free) in (0, len(self.faults)) and all(0 <= least <= 1 for least in self.least_free)
        require(fits, "bad confidence weights")
        require(all(type(own) is int and 0 <= own < len(self.faults) for own in self.lasting), "bad confidence weights")
        require(0 <= self.min_confidence <= 1, "min_confidence is out of range")

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """[question, cue]."""
        return np.array([(*own, *[0.0] * (CUES - len(own))) for own in (self.is_number, self.is_right, *self.faults)])

    def number_said(self, cues: Sequence[float]) -> float:
        return self._answers(cues)[0]

    def confidence(self, cues: Sequence[float]) -> float:
        said, right, *free = self._answers(cues)
        return said * right * self._free_of(range(len(free)), free)

    def ceiling(self, cues: Sequence[float]) -> float:
        """The confidence that would be left if there were no doubt of the words."""
        return self._free_of(self.lasting, self._answers(cues)[2:])

    def _free_of(self, faults: Iterable[int], answers: Sequence[float]) -> float:
        """The faults that have a lowest answer keep to it together, since spliced audio shows the signs of several."""
        others = floored = floor = 1.0
        for fault in faults:
            if least := self.least_free and self.least_free[fault]:
                floored, floor = floored * max(answers[fault], least), min(floor, least)
            else:
                others *= answers[fault]
        return others * max(floored, floor)

    def _answers(self, cues: Sequence[float]) -> list[float]:
        return probabilities(self._packed, CUES, cues)

    @cached_property
    def _packed(self) -> bytes:
        return self.weights.astype(np.float64).tobytes()
