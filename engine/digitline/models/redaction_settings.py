"""The tuned numbers of redaction. Evidence is counted in digits: a digit that was heard clearly adds 1."""

from dataclasses import dataclass

from digitline.basics.arrays import require
from digitline.basics.settings import Settings, setting


@dataclass(frozen=True)
class RedactionSettings(Settings):
    speech_bias: float = setting(1.0, 0, 20)
    """Replaces the search's. It is higher, so that a word which may be a digit is read as one."""
    speech_lead: float = setting(4.0, 0, 20)
    """Replaces the search's."""
    large_word_cost: float = setting(3.0, 0, 20)
    """Replaces the search's."""
    pause_bias: float = setting(4.0, 0, 20)
    """Is taken from the scores of pauses, so that a faint word is not lost in one."""

    least_likeness: float = setting(0.22, 0, 1)
    """A word is no evidence if a smaller share of its frames sounds like a number word."""
    full_likeness: float = setting(0.57, 0, 1)
    """With this share, each of its digits adds 1."""
    clear_likeness: float = setting(0.7, 0, 1)
    """From this share, the decoder cannot overrule a word."""
    sentence_probability: float = setting(0.55, 0, 2)
    """The mean probability from which the decoder's words show a doubtful run to be a sentence. Above 1, none does."""
    overruling_probability: float = setting(0.8, 0, 2)
    """The same, where those words lack the digits that the networks heard."""
    word_probability: float = setting(0.5, 0, 1)
    """A word of the decoder's that is less likely, and stands beside a digit, counts as a digit."""
    talk_probability: float = setting(0.7, 0, 2)
    """The sentence reader's probability from which a number word is only part of other talk."""
    suspect_evidence: float = setting(1.6, 0, 100)
    """With this much, and speech beside them that the decoder cannot explain, two digits are taken for three."""
    other_language_odds: float = setting(2.5, 0, 1e6)
    """From these odds of another language against those of the models, in any piece of talk, there is a warning."""
    first_pass_doubt: float = setting(0.05, 0, 1)
    """Is taken from each word's share when there is no second pass. The small network hears more digits in talk."""
    slack: float = setting(0.9, 0, 0.99)
    """By how much a run's evidence may fall short of `min_digits`."""
    speech_cost: float = setting(2.0, 0, 100)
    """The evidence that is lost for each second of other speech inside a run."""
    pause_cost: float = setting(0.15, 0, 100)
    """The same for each second of a pause, after `free_pause_seconds`."""
    free_pause_seconds: float = setting(2.0, 0, 60)
    longest_detour: float = setting(4.0, 0, 100)
    """A run ends where this much evidence has been lost since its last digit."""

    edge_word_seconds: float = setting(0.5, 0, 5)
    """So much speech beside a run is muted with it, since it may be a misheard digit."""
    edge_reach_seconds: float = setting(1.5, 0, 10)
    """A lone word still counts as beside a run over a pause of this length."""
    margin_seconds: float = setting(0.2, 0, 5)
    """Is muted before and after everything else."""
    longest_gap_seconds: float = setting(6.0, 0, 600)
    """A longer gap inside a run is not muted."""
    longest_remark_seconds: float = setting(2.0, 0, 600)
    """Nor is a gap with more speech than this."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.least_likeness < self.full_likeness, "least_likeness must be below full_likeness")
