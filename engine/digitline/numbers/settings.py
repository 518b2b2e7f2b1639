"""The tuned numbers that turn words into digits. A frame is 20 ms, and costs and log odds are in nats."""

from dataclasses import dataclass

from digitline.basics.settings import Settings, setting


@dataclass(frozen=True)
class GrammarSettings(Settings):
    """Each `split` is the log odds that a word begins a new group, when it could also add to the sum before it."""

    split: float = setting(-4.5, -30, 30)
    """With no pause before the word, as in "twenty three"."""
    split_after_multiplier: float = setting(-3.0, -30, 30)
    """As in "two hundred five". A round number often ends a group."""
    split_before_run: float = setting(2.5, -30, 30)
    """As in "eight hundred five five five". A digit that is followed by more digits belongs with them."""
    split_after_joiner: float = setting(-6.0, -30, 30)
    """As in "two hundred and five", however long the pause is."""
    split_per_frame: float = setting(0.4, 0, 30)
    """Added for each frame of pause. By default "twenty, three" is as likely split as not at 220 ms."""
    surest_split: float = setting(3.0, -30, 30)
    """The most that a pause can make it, since callers do stop to think in the middle of a sum."""
    bare_multiplier_cost: float = setting(7.0, 0, 30)
    """Of a "hundred" that multiplies nothing, so that "two hundred three hundred" is not read as 203 100."""
    aside_frames: int = setting(100, 0, 1000)
    """The pause that a word such as "um" counts for."""
    readings: int = setting(6, 1, 32)
    """How many readings of the same words are kept."""


@dataclass(frozen=True)
class MeaningSettings(Settings):
    """How the number is found in a sentence, and which of several attempts at it stands."""

    anchor_words: int = setting(3, 1, 20)
    """So many number words together are not there by chance. One or two may be "to" or "for" in a sentence."""
    touching_frames: int = setting(3, 0, 100)
    """A word this close to other speech is part of the same phrase."""
    sentence_frames: int = setting(30, 0, 200)
    """With this much other speech around it, a stray number word is as likely to be in the sentence as not."""
    sentence_spread: int = setting(8, 1, 200)
    """The further frames of other speech that add 1 to those log odds."""
    surest_stray: float = setting(8.0, -30, 30)
    """The most that those log odds can be."""
    lone_stray: float = setting(-3.0, -30, 30)
    """The log odds that a word with a pause on both sides is not part of the number."""
    group_pause_frames: int = setting(15, 0, 1000)
    """After a pause this long, the caller may have started over."""
    restated_cost: float = setting(-1.5, -10, 10)
    """For each digit, up to three, that comes again after "no". That seldom happens by chance, so it was not "oh"."""
    repair_cost: float = setting(1.0, -30, 30)
    """Of taking the digits after "no" for a new end of the number, and not for a whole new number."""
    silent_restart_cost: float = setting(1.0, -30, 30)
    """Of starting over without a word such as "sorry"."""
    attempts: int = setting(6, 1, 32)
    """How many meanings are kept after each correction."""
