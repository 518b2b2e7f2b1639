"""Judges the length of each word against the duration model, at this speaker's pace.

A stammer leaves a word that is too short. So does a word that a gap has split. A dropped repeat leaves one too long.
"""

import math
import statistics
from collections.abc import Sequence

from digitline.models.judging_settings import CueSettings
from digitline.search.hypothesis import Segment


def pace_cues(words: Sequence[Segment], typical: Sequence[float], settings: CueSettings) -> dict[str, float]:
    """`typical` has the mean logarithm of each word's frames. Words beyond its end have no duration model."""
    timed = [word for word in words if word.word < len(typical)]
    if not timed:
        return {}
    ratios = [math.log(word.end - word.start) - typical[word.word] for word in timed]
    pace = statistics.median(ratios + [0.0] * (len(ratios) < 3))  # so that a lone word can be too long
    short = long = drawn_out = short_repeat = 0.0
    for word, following, ratio in zip(timed, [*timed[1:], None], ratios, strict=True):
        shortfall, excess = pace - ratio - settings.usual_pace, ratio - pace - settings.usual_pace
        short = max(short, shortfall)
        paused = not following or following.start - word.end > settings.group_pause_frames  # it is then drawn out
        long, drawn_out = (long, max(drawn_out, excess)) if paused else (max(long, excess), drawn_out)
        if following and following.word == word.word:
            short_repeat = max(short_repeat, shortfall + settings.usual_pace * paused)
    return {
        "word_too_short": short,
        "word_too_long": long,
        "word_drawn_out": drawn_out,
        "repeat_too_short": short_repeat,
        "repeat_opens": float(len(timed) > 2 and timed[0].word == timed[1].word and timed[1].start > timed[0].end + 1),
    }
