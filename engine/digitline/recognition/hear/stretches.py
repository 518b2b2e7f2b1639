"""Chooses the frames of an answer that are worth the encoder's time: not long pauses, and not plain talk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.recognition.hear.word_times import FrameClasses, best_of_each_class, classify_frames
from digitline.search.trellis import runs

Frames = NDArray[np.intp]


class Stretches(NamedTuple):
    parts: list[Frames]
    """The frames to hear, in parts that the decoder can take at once."""
    talk: list[range]
    """The talk that is left out."""


def choose_stretches(first_scores: Floats, model: Model, skips_talk: bool = True) -> Stretches:
    settings, count = model.stretches, len(first_scores)
    best = best_of_each_class(first_scores, model)
    pause_lead = best[:, 2] - np.delete(best, 2, axis=1).max(axis=1)
    kept, wanted = np.ones(count, bool), np.ones(count, bool)
    if settings.cuts:
        quiet = pause_lead >= settings.pause_lead
        for start, end in _runs_of(quiet):
            kept[start + settings.pause_frames : max(end - settings.pause_frames, 0)] = False
        if skips_talk and kept.sum() <= settings.talk_frames:
            wanted[:] = _may_hold_a_number(classify_frames(first_scores, model), model)
        elif skips_talk:
            wanted[kept] = _near_numbers(classify_frames(first_scores[kept], model).number, model)
            wanted = wanted[np.maximum.accumulate(np.where(kept, np.arange(count), 0))]
    parts = [start + np.flatnonzero(kept[start:end]) for start, end in _runs_of(wanted)]
    talk = [range(start, end) for start, end in _runs_of(~wanted)]
    return Stretches([own for part in parts for own in _divide(part, pause_lead, settings.decoder_frames)], talk)


def _may_hold_a_number(frames: FrameClasses, model: Model) -> bool:
    settings = model.stretches
    least = min(settings.least_number_frames, settings.least_number_share * float(np.sum(1 - frames.pause)))
    return bool(_around(frames.number, settings.window_frames // 2).max(initial=0) >= least)


def _near_numbers(number_share: Floats, model: Model) -> NDArray[np.bool_]:
    settings = model.stretches
    like_a_number = _around(number_share, settings.window_frames // 2) >= settings.number_frames
    near: NDArray[np.bool_] = _around(like_a_number, settings.context_frames) > 0
    for start, end in _runs_of(~near):
        near[start:end] = end - start < settings.context_frames  # so little is not worth another run of the decoder
    return near


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """Per frame, the sum over those within reach."""
    sums = np.cumsum(np.pad(values, (reach + 1, reach)))
    return sums[2 * reach + 1 :] - sums[: len(values)]  # type: ignore[no-any-return]


def _divide(frames: Frames, pause_lead: Floats, longest: int) -> list[Frames]:
    """Each cut is at the clearest pause that leaves neither side very short."""
    parts = []
    while len(frames) > longest:
        low, high = longest // 3, min(longest, len(frames) - longest // 4)
        cut = low + int(_around(np.minimum(pause_lead[frames[:longest]], 4), 6)[low:high].argmax())
        parts.append(frames[:cut])
        frames = frames[cut:]
    return [*parts, frames] if len(frames) else parts


def _runs_of(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    starts, ends = runs(flags.astype(np.int32))
    return [(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True) if flags[start]]
