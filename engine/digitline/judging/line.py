"""What is known of a number's audio apart from its words, as cues for the confidence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats
from digitline.judging.sound_edges import measure_edges
from digitline.models.model import DETECTED_FAULTS
from digitline.search.hypothesis import Segment

_USUAL_STEP, _USUAL_EXACTNESS = 15, 10
"""In dB. Ordinary speech reaches these, so only what exceeds them is a cue."""
_CLEAN_LINE = 40
"""In dB, from the noise to the speech's peak."""
_LONGEST_HOLE = 1.5
"""In words of the number. A longer one tells no more."""
_LOUD_ONSET = 20
"""In dB over what is just audible. Even a little is a sign, so the cue rises fastest at first."""
_NEAR = 25
"""Frames. What happens this close to a number may have cost it a digit."""
_AT_ONCE = 4
"""Frames. A caller who waits for the prompt is never this quick."""
_WORD_EDGE = 2
"""Frames."""
_UNLIKELY_FAULT, _PLAIN_FAULT = -3, 5
"""The fault detector's log odds. Under the first they hardly count, and over the second they tell no more."""


class LineState(NamedTuple):
    """Frames are those of the search that is being judged."""

    samples: NDArray[np.int16]
    start: int = 0
    """The frame at which `samples` begin."""
    opens_stream: bool = False
    """Whether no audio came before `samples`."""
    losses: tuple[range, ...] = ()
    """Frames that a gateway reported as lost."""
    hole: int = 0
    """The frames of digital silence that seem to have cut into a word."""
    faint_digits: bool = False
    """Whether digits were dropped as background, though they were nearly as loud as the caller."""
    fault_logits: Floats | None = None
    """[frame of `samples`, fault]: the fault detector's log odds."""

    def counted_from(self, frame: int) -> "LineState":
        """The same, for a search that begins at this frame."""
        losses = tuple(range(loss.start - frame, loss.stop - frame) for loss in self.losses)
        return self._replace(start=self.start - frame, losses=losses)

    def lost_frames(self, start: int, end: int) -> int:
        """In or near these frames."""
        return sum(len(loss) for loss in self.losses if loss.stop > start - _NEAR and loss.start < end + _NEAR)

    def cues(self, words: Sequence[Segment], first_is_short: float) -> dict[str, float]:
        first, last = words[0].start, words[-1].end
        over_noise, onset, *steps, exactness = measure_edges(self.samples, first - self.start, last - self.start)
        onset = math.sqrt(min(onset / _LOUD_ONSET, 1)) if self.opens_stream and first - self.start < _NEAR else 0
        rise, loud_rise, fall, loud_fall = (max(0, step - _USUAL_STEP) / 10 for step in steps)
        return {
            "noisy_line": max(0, 1 - over_noise / _CLEAN_LINE),
            "sound_at_onset": onset,
            "onset_is_no_word": onset * (first - self.start > 1),
            "onset_word_is_short": onset * first_is_short,
            "opens_with_a_string": float(self.opens_stream and first - self.start < _AT_ONCE and len(words) > 1),
            "lost_audio": math.log1p(self.lost_frames(first, last)),
            "lost_in_a_word": max(map(self._lost_share, words)) if self.losses else 0,
            "hole": float(self.hole > 0),
            "hole_in_words": min(self.hole * len(words) / sum(word.end - word.start for word in words), _LONGEST_HOLE),
            "faint_digits": float(self.faint_digits),
            "sharp_rise": rise,
            "sharp_loud_rise": loud_rise,
            "sharp_fall": fall,
            "sharp_loud_fall": loud_fall,
            "repeated_sound": max(0, exactness - _USUAL_EXACTNESS) / 10,
        }

    def _lost_share(self, word: Segment) -> float:
        """The search may have ended the word at the loss, so a little on each side of it counts too."""
        start, end = word.start - _WORD_EDGE, word.end + _WORD_EDGE
        return sum(len(range(max(loss.start, start), min(loss.stop, end))) for loss in self.losses) / (end - start)

    def detected_faults(self, words: Sequence[Segment]) -> dict[str, float]:
        if self.fault_logits is None:
            return {}
        begin, end = max(0, words[0].start - self.start - 2 * _NEAR), max(0, words[-1].end - self.start + _NEAR)
        odds = np.exp(np.minimum(self.fault_logits[begin:end], _PLAIN_FAULT) - _UNLIKELY_FAULT).sum(axis=0)
        cues = dict(zip(DETECTED_FAULTS, map(math.log1p, odds.tolist()), strict=True))
        return cues if self.opens_stream and not begin else cues | {"late_start": 0.0}
