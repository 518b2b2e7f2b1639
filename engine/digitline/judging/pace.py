"""Judges the length of each word against the duration model, at this speaker's pace.

A stammer leaves a word that is too short. So does a word that a gap has split. A dropped repeat leaves one too long.
"""

import math
import statistics
from collections.abc import Sequence

from digitline.search.hypothesis import Segment

_USUAL = 0.15
"""The logarithm of the ratio by which words commonly differ from the speaker's pace."""
_PAUSE = 5
"""Frames. A word before such a pause is drawn out."""
_PRIOR_WORDS = 1
"""Words of the usual pace that count with the speaker's own, so that a lone word can be too long."""


def pace_cues(words: Sequence[Segment], typical: Sequence[float]) -> dict[str, float]:
    """`typical` has the mean logarithm of each word's frames. Words beyond its end have no duration model."""
    timed = [word for word in words if word.word < len(typical)]
    if not timed:
        return {}
    ratios = [math.log(word.end - word.start) - typical[word.word] for word in timed]
    pace = statistics.median(ratios + [0.0] * _PRIOR_WORDS * (len(ratios) < 3))
    short = long = drawn_out = short_repeat = 0.0
    for word, following, ratio in zip(timed, [*timed[1:], None], ratios, strict=True):
        shortfall, excess = pace - ratio - _USUAL, ratio - pace - _USUAL
        short = max(short, shortfall)
        paused = not following or following.start - word.end >= _PAUSE
        long, drawn_out = (long, max(drawn_out, excess)) if paused else (max(long, excess), drawn_out)
        if following and following.word == word.word:
            short_repeat = max(short_repeat, shortfall + _USUAL * paused)
    return {
        "word_too_short": short,
        "word_too_long": long,
        "word_drawn_out": drawn_out,
        "repeat_too_short": short_repeat,
        "first_word_too_short": max(0, pace - ratios[0]),
        "repeat_opens": float(len(timed) > 2 and timed[0].word == timed[1].word and timed[1].start > timed[0].end + 1),
    }
