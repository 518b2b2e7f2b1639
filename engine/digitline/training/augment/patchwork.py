"""Digits that nobody said, patched together from the sounds of their sentences: "nice" and "fine" make "nine".

Far more voices read sentences than digits. Without this, a network can learn that their kind of voice or microphone
never says a digit, and it hears some words from a speech synthesiser alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.basics.clock import FRAME_SAMPLES
from digitline.search.trellis import runs
from digitline.training.align.flat_start import SILENCE
from digitline.training.align.phones import Lexicon
from digitline.training.augment.examples import LAG
from digitline.training.augment.telephone_line import rms
from digitline.training.data.clips import Clip

_PER_SPEAKER = 3
_SHORTEST = 12
_MOST_CUTS = 4
_FEWEST_FRAMES = 400
"""A speaker who said less seldom has all the sounds of a word."""
_MARGIN = 3
_FADE = np.linspace(0, 1, 64, dtype=np.float32)


class Patch(NamedTuple):
    clip: Clip
    start: int
    end: int


Key = tuple[bool, tuple[int, ...], bool]
"""A run of phone states, and whether it begins and ends a word."""


def patch_words(clips: Sequence[Clip], words: Mapping[str, int], lexicon: Lexicon, seed: int) -> list[Clip]:
    """`words` gives each word's label. Joins are made within one voice, and in the middle of a phone if possible."""
    spellings = {word: tuple(lexicon.states(word)) for word in words if word in lexicon}
    spellings = {word: states for word, states in spellings.items() if words[word] >= 0 or len(states) > 2}
    all_ways = {word: [(_seams(way), way) for way in _ways(spelling)] for word, spelling in spellings.items()}
    wanted = {key for ways in all_ways.values() for _, way in ways for key in way}
    stock: dict[str, dict[Key, list[Patch]]] = defaultdict(lambda: defaultdict(list))
    said, frames = {(clip.speaker, label) for clip in clips for label in clip.labels if label >= 0}, Counter[str]()
    for clip in clips:
        frames[clip.speaker] += clip.frames
    for clip in clips:
        if clip.phones is not None and len(clip.labels) > 1 and frames[clip.speaker] >= _FEWEST_FRAMES:
            for key, patch in _patches(clip, wanted):
                stock[clip.speaker][key].append(patch)

    rng = np.random.default_rng(seed)
    made = []
    for speaker, own in stock.items():
        for word, spelling in spellings.items():
            if (speaker, words[word]) in said:
                continue
            possible = [(seams, way) for seams, way in all_ways[word] if all(key in own for key in way)]
            fewest = min((seams for seams, _ in possible), default=0)
            ways = [way for seams, way in possible if seams <= fewest + 1]
            drawn = dict.fromkeys(_draw(own, ways, rng) for _ in range(3 * _PER_SPEAKER if ways else 0))
            clear = [
                patches
                for patches in drawn
                if sum(p.end - p.start for p in patches) >= max(_SHORTEST, 1.8 * len(spelling))
            ]
            made += [_sew(patches, word, words[word]) for patches in clear[: _PER_SPEAKER if words[word] >= 0 else 1]]
    return made


def _ways(
    spelling: tuple[int, ...], start: int = 0, cuts: int = _MOST_CUTS, spare_edge: bool = True
) -> Iterator[list[Key]]:
    """Every way to cut a word up. A cut between phones loses the change from one to the next, so one is the most."""
    yield [(start == 0, spelling[start:], True)]
    for cut in range(start + 2, len(spelling) - 1 if cuts else 0):
        if cut % 2 or spare_edge:
            for rest in _ways(spelling, cut, cuts - 1, spare_edge and bool(cut % 2)):
                yield [(start == 0, spelling[start:cut], False), *rest]


def _seams(way: list[Key]) -> float:
    return sum(1 if cut % 2 else 2 for cut in np.cumsum([len(states) for _, states, _ in way[:-1]]))


def _patches(clip: Clip, wanted: set[Key]) -> Iterator[tuple[Key, Patch]]:
    assert clip.phones is not None and clip.spans is not None
    for start, end in clip.spans.tolist():
        starts, ends = (start + edges for edges in runs(clip.phones[start:end]))
        states = tuple(clip.phones[starts].tolist())
        for first in range(len(states)):
            for last in range(first + 2, min(first + 12, len(states)) + 1):
                if (key := (first == 0, states[first:last], last == len(states))) in wanted:
                    yield key, Patch(clip, int(starts[first]), int(ends[last - 1]))


def _draw(stock: dict[Key, list[Patch]], ways: list[list[Key]], rng: Generator) -> tuple[Patch, ...]:
    """Of two patches the longer is taken, because it is more likely to be stressed, as a digit is."""
    return tuple(
        max((stock[key][i] for i in rng.integers(len(stock[key]), size=2)), key=lambda patch: patch.end - patch.start)
        for key in ways[rng.integers(len(ways))]
    )


def _sew(patches: Sequence[Patch], word: str, label: int) -> Clip:
    frames = sum(patch.end - patch.start for patch in patches)
    audio = np.zeros((frames + 2 * _MARGIN) * FRAME_SAMPLES, np.float32)
    phones = np.full(frames + 2 * _MARGIN, SILENCE, np.int16)
    at, level = _MARGIN, None
    for clip, start, end in patches:
        assert clip.phones is not None
        first = max(0, start * FRAME_SAMPLES - LAG - len(_FADE) // 2)
        samples = clip.samples(first, end * FRAME_SAMPLES - LAG + len(_FADE) // 2)
        if level:
            samples *= np.clip(level / rms(samples[:FRAME_SAMPLES]), 0.4, 2.5)
        level = rms(samples[-FRAME_SAMPLES:])
        samples[: len(_FADE)] *= _FADE
        samples[-len(_FADE) :] *= _FADE[::-1]
        offset = first + (at - start) * FRAME_SAMPLES
        audio[offset : offset + len(samples)] += samples
        phones[at : at + end - start] = clip.phones[start:end]
        at += end - start
    source = patches[0].clip
    pcm = (audio * (16000 / (np.abs(audio).max() + 1e-6))).astype(np.int16)
    spans = np.array([[_MARGIN, at]])
    return Clip(
        replace(source.entry, tokens=(word,)),
        pcm,
        source.speaker,
        [label],
        spans,
        np.zeros_like(phones),
        phones,
        patched=True,
        number_words=source.number_words,
    )
