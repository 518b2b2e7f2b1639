"""Says any sentence in the voice of a real speaker, with words that are cut from what that speaker did say.

Only a synthesiser has read most dates, amounts and codes. From those alone, a listener would learn its few voices.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator

from digitline.numbers.grammar import LETTER, OTHER
from digitline.search.topology import PAUSE, SPEECH
from digitline.training.align.phones import Lexicon
from digitline.training.augment.patchwork import patch_words
from digitline.training.augment.phrases import Phrases, Piece, Pool, Token
from digitline.training.data.clips import Clip

_ENOUGH_VOICES = 40
"""A word that fewer speakers have said is also patched together."""
_PATCHED_WORTH = 0.02
_CANDIDATES = 6
"""Speakers that are tried for each sentence. The one who has most of its words says it."""
_SHORTEST = 5
"""Frames. A word that is shorter than this is not heard as itself once it is cut out."""


def written(clip: Clip) -> list[str]:
    """Its words. A letter is a capital, so that "A" is not the word "a"."""
    labels = clip.labels or [OTHER] * len(clip.entry.tokens)
    return [word.upper() if label == LETTER else word for word, label in zip(clip.entry.tokens, labels, strict=True)]


class Voices:
    """Words are spelled as `written` gives them."""

    def __init__(self, clips: Sequence[Clip], phrases: Phrases, near_misses: Sequence[str]) -> None:
        self._clips, self._phrases, self._near_misses = clips, phrases, set(near_misses)
        self._places: dict[str, list[Token]] = defaultdict(list)
        self._pools: dict[str, Pool[Token]] = {}
        self._add(clips)

    def patch(self, words: Iterable[str], lexicon: Lexicon, seed: int) -> None:
        """Patch together those of the words that few speakers have said."""
        rare = (word for word in sorted(set(words)) if len(self._pool(word).by_speaker) < _ENOUGH_VOICES)
        made = patch_words(
            [clip for clip in self._clips if not clip.patched], dict.fromkeys(rare, OTHER), lexicon, seed
        )
        for clip in made:
            assert clip.spans is not None
            clip.positions[slice(*clip.spans[0])] = SPEECH
        self._add(made)

    def can_say(self, words: Sequence[str]) -> bool:
        return bool(words) and all(word in self._places for word in words)

    def say(self, words: Sequence[str], rng: Generator) -> list[Piece]:
        """A piece for each word. Another speaker lends any that the chosen one lacks."""
        pools = [self._pool(word) for word in words]
        candidates = [pools[index].draw(rng)[0].speaker for index in rng.integers(len(pools), size=_CANDIDATES)]
        speaker = max(candidates, key=lambda name: sum(name in pool.by_speaker for pool in pools))
        fluency, longest_gap, pieces = rng.choice([0, 0.6, 0.85]), rng.choice([4, 10, 20]), []
        for word, pool in zip(words, pools, strict=True):
            token = max((pool.draw(rng, speaker) for _ in range(2)), key=_frames)  # the longer is the more stressed
            runs_on = rng.random() < fluency
            piece = self._phrases.cut_out(token, rng, tight=runs_on)
            piece.gap = 0 if runs_on else int(rng.integers(longest_gap))
            if word in self._near_misses:  # "for" was aligned as a four
                piece.positions = np.where(piece.positions == PAUSE, PAUSE, SPEECH)
            pieces.append(piece)
        return pieces

    def _add(self, clips: Sequence[Clip]) -> None:
        self._pools.clear()
        for clip in clips:
            for index, word in enumerate(written(clip) if clip.spans is not None else ()):
                if _frames((clip, index)) >= _SHORTEST:
                    self._places[word].append((clip, index))
                    if len(word) == 1 and word.islower() and clip.labels[index] >= 0:  # "O" was aligned as "oh"
                        self._places[word.upper()].append((clip, index))

    def _pool(self, word: str) -> Pool[Token]:
        if word not in self._pools:
            own = ((c.speaker, (c, i), _PATCHED_WORTH if c.patched else 1) for c, i in self._places.get(word, ()))
            self._pools[word] = Pool(own, self._phrases.weight, 0.4)
        return self._pools[word]


def _frames(token: Token) -> int:
    clip, index = token
    assert clip.spans is not None
    return int(np.diff(clip.spans[index])[0])
