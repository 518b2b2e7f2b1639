"""What is known of an answer's audio apart from its words: a late start, a cut end, and a loss."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, to_frames
from digitline.models.judging_settings import CueSettings
from digitline.models.model import DETECTED_FAULTS
from digitline.models.settings import HoleSettings
from digitline.recognition.judge.sound_edges import measure_edges
from digitline.search.hypothesis import Segment


class LineState(NamedTuple):
    """Frames are those of the passage that is being judged."""

    samples: NDArray[np.int16]
    start: int = 0
    """The frame at which `samples` begin."""
    opens_stream: bool = False
    """Whether the audio that came before `samples` is missing."""
    losses: tuple[range, ...] = ()
    """Frames that are known to be lost."""
    hole: int = 0
    """The frames of digital silence that seem to have cut into a word."""
    faint_digits: bool = False
    """Whether digits were dropped as background, though they were nearly as loud as the caller."""
    fault_logits: Floats | None = None
    """[frame from `start`, fault]: the fault detector's log odds."""
    closes_stream: bool = False
    """Whether the audio that came after `samples` is missing, as after a hang-up."""

    def within(self, frames: range, is_all: bool, near: int) -> "LineState":
        """The same, for a passage in these frames. Unless it is all that was said, only the losses near it count."""
        own = (
            loss for loss in self.losses if is_all or frames.start - near < loss.stop < frames.stop + near + len(loss)
        )
        losses = tuple(range(loss.start - frames.start, loss.stop - frames.start) for loss in own)
        return self._replace(start=self.start - frames.start, losses=losses)

    def may_lack_a_word(self, words: Sequence[Segment], settings: HoleSettings) -> bool:
        """No cue could show that a word is gone."""
        if self.hole or not self.losses:
            return self.hole > 0
        since = words[0].start - to_frames(settings.before_speech_ms)
        return sum(len(loss) for loss in self.losses if loss.stop > since) >= to_frames(settings.lost_ms)

    def cues(self, words: Sequence[Segment], is_complete: bool, settings: CueSettings) -> dict[str, float]:
        """`is_complete` says that the answer fits its constraint and cannot grow, so that its end cannot be missing."""
        first, last, near = words[0].start - self.start, words[-1].end - self.start, settings.near_frames
        over_noise, *edges, loud_rise, fall, loud_fall = measure_edges(self.samples, first, last)
        # Even a little sound at an edge is a sign, so these rise fastest at first.
        onset, ending = (math.sqrt(min(own / settings.loud_edge_db, 1)) for own in edges)
        cues = {
            "noisy_line": max(0, 1 - over_noise / settings.clean_line_db),
            "faint_digits": float(self.faint_digits),
            "sharp_loud_rise": max(0, loud_rise - settings.usual_step_db) / 10,
            "sharp_fall": max(0, fall - settings.usual_step_db) / 10,
            "sharp_loud_fall": max(0, loud_fall - settings.usual_step_db) / 10,
        }
        cues["noisy_and_alone"] = cues["noisy_line"] * (len(words) == 1)  # as a note of music is
        cues |= self._detected(max(0, first - 2 * near), max(0, last + near), settings) | {"cut_end": 0.0}
        if self.hole or self.losses:
            cues |= self._loss_cues(words, settings)
        if self.opens_stream and first < near:
            cues["sound_at_onset"], cues["onset_is_no_word"] = onset, onset * (first > 1)
            # A word before these could be gone whole, and leave no sign.
            cues["opens_with_a_string"] = float(first < settings.at_once_frames and len(words) > 1)
        elif not self.opens_stream or first > 2 * near:
            cues["late_start"] = 0.0
        if self.closes_stream and not is_complete and (left := len(self.samples) // FRAME_SAMPLES - last) < near:
            cues["sound_at_end"], cues["end_is_no_word"] = ending, ending * (left > 1)
            cues["ends_with_the_audio"] = float(left < settings.at_once_frames and len(words) > 1)
            if left < 2 * settings.at_once_frames:  # the detector fires inside every word, so only this frame counts
                cues["cut_end"] = self._detected(last + left - 1, last + left, settings).get("cut_end", 0.0)
        return cues

    def _detected(self, begin: int, end: int, settings: CueSettings) -> dict[str, float]:
        if self.fault_logits is None:
            return {}
        odds = np.exp(np.minimum(self.fault_logits[begin:end], settings.plain_fault) - settings.unlikely_fault)
        return dict(zip(DETECTED_FAULTS, map(math.log1p, odds.sum(axis=0).tolist()), strict=False))

    def _loss_cues(self, words: Sequence[Segment], settings: CueSettings) -> dict[str, float]:
        def lost(start: int, end: int) -> int:
            return sum(len(range(max(loss.start, start), min(loss.stop, end))) for loss in self.losses)

        near, edge, frames = settings.near_frames, settings.word_edge_frames, sum(w.end - w.start for w in words)
        close = (
            loss for loss in self.losses if loss.stop > words[0].start - near and loss.start < words[-1].end + near
        )
        return {
            "lost_audio": math.log1p(sum(map(len, close))),
            "lost_in_a_word": max(lost(w.start - edge, w.end + edge) / (w.end - w.start + 2 * edge) for w in words),
            "hole": float(self.hole > 0),
            "hole_in_words": min(self.hole * len(words) / frames, settings.longest_hole_words),
        }
