"""Made-up menus for held-out speech, to fit the confidence of phrases. Any words that were said can be a phrase."""

import difflib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from digitline.models.model import Model
from digitline.training.data.clips import Clip
from digitline.training.fit.simulated_calls import SimulatedCall, to_pcm, with_least_noise
from digitline.training.fit.speakers import Speakers
from digitline.training.progress import track

_LONGEST_CLIP, _LONGEST_PHRASE = 12, 3
"""In words."""
_LEAST_LETTERS = 5
"""Of a phrase inside a sentence. Nobody offers "the" in a menu."""
_SHORT, _SAID, _NEAR, _HARSH = 0.6, 0.5, 0.3, 0.3
"""The shares of calls with a short clip, with the right phrase in the menu, with one like it, and a harsh line."""
_MOST_PHRASES, _SPEED_SPREAD = 20, 0.06


def simulate_phrases(speakers: Speakers, model: Model, count: int) -> Iterator[SimulatedCall]:
    """No network has learnt from `speakers`. Half of the calls hold no phrase of their menu."""
    clips = [clip for clip in (*speakers.clips, *speakers.answers) if not clip.patched]
    clips = [clip for clip in clips if 0 < len(clip.entry.tokens) <= _LONGEST_CLIP]
    short = [clip for clip in clips if len(clip.entry.tokens) <= _LONGEST_PHRASE] or clips
    for index in track(range(count if clips else 0), "Making calls for phrases"):
        rng = np.random.default_rng([speakers.run.recipe.seed, index, *b"phrase"])
        clip, *others = (_one_of(short if rng.random() < _SHORT else clips, rng) for _ in range(10 * _MOST_PHRASES))
        said, letters = _draw_phrase(clip, model, rng), "".join(clip.entry.tokens)
        drawn = (_draw_phrase(other, model, rng) for other in others)
        unsaid = [*{own.replace(" ", ""): own for own in drawn if own.replace(" ", "") not in letters}.values()]
        menu = unsaid[: rng.integers(1, _MOST_PHRASES)]
        if rng.random() < _NEAR:
            menu += difflib.get_close_matches(said or letters, unsaid[len(menu) :], 1, 0)
        right = [said] if said and rng.random() < _SAID else []
        samples = speakers.carry(clip, rng, rng.random() < _HARSH, float(np.exp(rng.normal(0, _SPEED_SPREAD))))
        if menu or right:
            pcm = to_pcm(with_least_noise(samples, rng))
            yield SimulatedCall(pcm, range(0), [], right, expect="phrase", phrases=",".join(menu + right))


def _one_of(clips: Sequence[Clip], rng: Generator) -> Clip:
    return clips[int(rng.integers(len(clips)))]


def _draw_phrase(clip: Clip, model: Model, rng: Generator) -> str:
    """All of a short clip, or a few of its words. Empty if they would make a poor phrase."""
    words = clip.entry.tokens
    size = len(words) if len(words) <= _LONGEST_PHRASE else int(rng.integers(1, _LONGEST_PHRASE + 1))
    own = words[(start := int(rng.integers(len(words) - size + 1))) : start + size]
    are_words = all(word.isalpha() and len(word) > 1 and not model.lexicon.is_number_word(word) for word in own)
    return " ".join(own) if are_words and (size == len(words) or sum(map(len, own)) >= _LEAST_LETTERS) else ""
