"""The tuned numbers of `recognition/`. A frame is 20 ms, and costs and log odds are in nats."""

from dataclasses import dataclass

from digitline.basics.settings import Settings, setting


@dataclass(frozen=True)
class JudgingSettings(Settings):
    """How the N-best list becomes a result."""

    strings: int = setting(16, 1, 100)
    """The strings that confidence is worked out from, however many alternatives are asked for."""
    strings_with_constraint: int = setting(40, 1, 100)
    spare: int = setting(4, 0, 100)
    """More strings than the alternatives need, since some say the same or nothing."""
    wider_beams: float = setting(3.0, 1, 10)
    """The factor on the search's beams when alternatives are asked for."""
    voting_beams: float = setting(2.0, 1, 10)
    """The same for a search that votes on the decoder's words."""
    breach_cost: float = setting(4.0, 0, 50)
    """Against a caller breaking the constraint. A string that fits is preferred only to one that leads it by less.

    So a constraint settles what the audio left open. A number that was clearly said wrong stays wrong, and is rejected.
    """
    most_lift: float = setting(100.0, 1, 1000)
    """The most by which a list or a checksum multiplies the odds of a value that it allows, however short the list."""
    never_overruled: float = setting(0.8, 0, 1)
    """A value that the audio alone gives with this confidence stays first, whatever a list or a checksum says."""
    letter_breach_cost: float = setting(1.0, 0, 50)
    """`breach_cost` for a letter. It is low, because "Q" read as "two" makes a number of just the right length."""
    open_meaning_cost: float = setting(1.0, 0, 50)
    """Meanings of the same words that are this close in cost are never told apart by a guess."""
    decoder_bonus: float = setting(0.0, 0, 50)
    """For the string among the N best that the decoder heard too."""
    lookalike_odds: float = setting(4.0, 0, 1000)
    """Straight after talk, "for" is this much likelier against "four" than the decoder thinks."""
    near_miss_sound: float = setting(0.42, 0, 10)
    """From this value of the cue of that name, the next listener hears the number, however sure this one is."""
    read_back_under: float = setting(0.9, 0, 1)
    """The confidence that call flows ask for. A listener that may lift a number to it is always worth its time."""
    flawed_share: float = setting(1e-4, 0, 1)
    """The chance that a flawed reading has the digits of a number that the caller wanted to give."""
    flatten: float = setting(0.5, 0.01, 1)
    """Odds are raised to this power before they are shared out, because the search is too sure of its ranking."""
    clear_closing: float = setting(1e-3, 0, 1)
    """The odds against a closing word up to which it cuts the wait short. A false one cuts the number in two."""
    surest: float = setting(0.999, 0, 1)
    """The highest confidence. No test set is large enough to show more."""
    surest_after_loss: float = setting(0.3, 0, 1)
    """The highest when enough audio was lost to have held a digit, which no cue could show."""
    surest_if_opposed: float = setting(0.3, 0, 1)
    """The highest when one listener heard a bare yes and another a no. That is too rare to fit, but costly."""
    surest_when_mended: float = setting(0.85, 0, 1)
    """The highest to which a list or a checksum lifts a value that the audio put second. It should be read back."""
    least_word_doubt: float = setting(0.01, 1e-6, 10)
    """What a word bears of the number's doubt when no rival disputes it."""
    misfit_doubt: float = setting(0.1, 0, 10)
    """How much more it bears for each nat a frame by which it fits badly."""
    disputing_rivals: int = setting(5, 0, 100)
    """The rivals that cast doubt on single words."""

    def strings_for(self, constrained: bool) -> int:
        return self.strings_with_constraint if constrained else self.strings


@dataclass(frozen=True)
class StretchSettings(Settings):
    """What the second pass leaves out of an answer, to save time."""

    cuts: bool = False
    """Whether it leaves out anything. It is off for models before format 3."""
    pause_frames: int = setting(15, 5, 500)
    """What it hears of a long pause, at each end."""
    pause_lead: float = setting(1.0, 0, 100)
    """A frame counts as a pause if the first pass scores it this much over any speech."""
    talk_frames: int = setting(400, 0, 10_000)
    """Talk that holds nothing like a number is left out of an answer that is longer than this."""
    window_frames: int = setting(50, 1, 500)
    number_frames: float = setting(10.0, 0, 500)
    """Speech is like a number where the first pass takes this many frames of a window for number words."""
    least_number_frames: float = setting(0.0, 0, 500)
    """A shorter answer is left out whole if no window has even this many. A weak first pass must leave it at 0."""
    least_number_share: float = setting(0.1, 0, 1)
    """For a word or two, this share of the frames of speech is enough."""
    context_frames: int = setting(60, 0, 500)
    """What it hears on each side of such speech."""
    decoder_frames: int = setting(750, 200, 1400)
    """The most that the decoder hears at once. It loops more often in a long string of digits."""


@dataclass(frozen=True)
class HearingSettings(Settings):
    """How the decoder's words get their frames and their rivals."""

    other_best: float = setting(0.3, 0, 10)
    """This and the next three are costs per frame in aligning words, and their order is what matters. A number word
    takes the frames that it fits, other words take the speech that is left, and a gap takes only what no word can."""
    other_worst: float = setting(1.5, 0, 10)
    speech_in_a_gap: float = setting(2.0, 0, 10)
    worst: float = setting(3.0, 0, 10)
    talk_weight: float = setting(0.15, 0, 10)
    """Of the lead of other speech, against a number word. It is low, because digits in talk often sound like talk."""
    other_word_frames: int = setting(10, 1, 100)
    """The most that a word without states is required to last."""
    slowest: int = setting(5, 1, 100)
    """How many times that long it can last."""
    margin_frames: int = setting(20, 0, 100)
    """What is searched on each side of a number, if no other word is there."""
    filler_handicap: float = setting(6.0, 0, 100)
    """Taken from the scores of other speech and of asides, where the decoder has written a number word."""
    aside_odds: float = setting(10.0, 0.01, 1000)
    """Among digits, an "um" that the search has heard is this much likelier than the decoder thinks."""
    scored_changes: int = setting(20, 0, 100)
    """How many rivals of its own words the decoder scores."""
    unlisted_cost: float = setting(6.0, 0, 50)
    """A first guess for a sound-alike that the decoder did not think of."""
    alike_spelling: float = setting(0.7, 0, 1)
    """An unknown word that is spelt this much like a known one has that word for a rival."""
    unknown_word_cost: float = setting(3.0, 0, 50)
    """In a code, against an unknown word that has a word of the spelling alphabet for a rival."""
    letter_name: int = setting(3, 1, 20)
    """The longest word that may well be the name of a letter, as "see" is."""
    least_vote: float = setting(0.03, 1e-6, 1)
    """The share of the search's vote that any words have. It bounds how far the search can overrule the decoder."""
    sentences: int = setting(16, 1, 1000)
    sentences_with_constraint: int = setting(96, 1, 1000)
    sentence_beam: float = setting(12.0, 0, 100)
    phrase_beam: float = setting(8.0, 0, 100)
    """A phrase that costs more than this against the decoder's own words was not said."""
    alike_phrase: float = setting(0.5, 0, 1)
    """Inside a sentence, a phrase is scored where the words have this share of its pairs of letters."""
    phrase_tie: float = setting(1.0, 0, 10)
    """Two phrases whose costs are this close cannot be told apart."""
    weighed_phrases: int = setting(5, 1, 200)


@dataclass(frozen=True)
class CueSettings(Settings):
    """How the cues are measured. The confidence must be fitted again after a change."""

    clear_lead: float = setting(12.0, 1, 50)
    """A larger lead tells no more."""
    close_lead: float = setting(4.0, 0, 50)
    group_pause_frames: int = setting(4, 1, 100)
    """A shorter pause does not part two words."""
    long_pause_frames: int = setting(15, 1, 100)
    word_frames: int = setting(20, 1, 100)
    """The usual length of a spoken word."""
    usual_pace: float = setting(0.15, 0, 5)
    """The logarithm of the ratio by which words commonly differ from the speaker's pace."""
    shortest_twice: int = setting(3, 2, 50)
    """The fewest digits that count as a string said twice."""
    near_frames: int = setting(25, 0, 500)
    """What happens this close to an answer may have cost it a word."""
    at_once_frames: int = setting(4, 0, 100)
    """A caller who waits for the prompt is never this quick, and nor is one who hangs up after the answer."""
    word_edge_frames: int = setting(2, 0, 100)
    """The search may have ended a word at a loss, so this much on each side of it counts too."""
    longest_hole_words: float = setting(1.5, 0, 100)
    clean_line_db: float = setting(40.0, 1, 100)
    """From the noise to the speech's peak."""
    loud_edge_db: float = setting(20.0, 1, 100)
    """Over what is just audible, in the first or the last samples of the audio."""
    usual_step_db: float = setting(15.0, 0, 100)
    """Ordinary speech rises and falls as sharply as this."""
    unlikely_fault: float = setting(-3.0, -50, 50)
    """Under these log odds of the fault detector's, a frame hardly counts. Over the next, it tells no more."""
    plain_fault: float = setting(5.0, -50, 50)
