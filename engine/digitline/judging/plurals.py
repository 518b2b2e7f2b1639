"""Tells "two fives" from "two five". A telephone line carries little of the "s", so the decoder seldom writes it.

Asked to score both readings, it does tell them apart.
"""

import math
from collections.abc import Callable, Sequence

from digitline.judging.cues import is_counted_pair
from digitline.judging.word_times import TimedWord
from digitline.models.model import Model

_MOST_PAIRS = 3
"""Each costs two runs of the decoder."""


def weigh_plurals(
    texts: Sequence[str], timed: Sequence[TimedWord], model: Model, score: Callable[[list[str]], list[float]]
) -> list[TimedWord]:
    """Set `plural` for each word that may be one. `score` gives the decoder's log probability of each text."""
    lexicon, settings, weighed = model.lexicon, model.judging, list(timed)
    plural_of = {word: plural for plural, word in reversed(list(model.wording.group("plurals").items()))}
    pairs = [
        index
        for index in range(1, len(texts))
        if texts[index] in plural_of
        and lexicon.is_number_word(texts[index - 1])
        and lexicon.number_word(texts[index - 1]) in lexicon.counts
        and is_counted_pair(timed, index - 1)
    ]
    for index in pairs[:_MOST_PAIRS]:
        as_plural, as_written = score(
            [" ".join([*texts[:index], own, *texts[index + 1 :]]) for own in (plural_of[texts[index]], texts[index])]
        )
        log_odds = settings.plural_weight * (as_plural - as_written + settings.plural_handicap)
        weighed[index] = timed[index]._replace(plural=1 / (1 + math.exp(min(-log_odds, 50))))
    return weighed
