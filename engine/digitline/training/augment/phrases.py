"""Draws phrases from aligned clips: strings as they were said, strings spliced from words, and other speech."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from digitline.basics.arrays import Ints
from digitline.basics.clock import FRAME_SAMPLES
from digitline.numbers.grammar import LETTER, OTHER, Kind
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import PAUSE, SPEECH
from digitline.search.trellis import runs
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language

Item = TypeVar("Item")
Token = tuple[Clip, int]

_POWER = 0.4
"""A speaker is drawn in proportion to this power of how much they said."""
_PATCHWORK_WORTH = 0.1
"""What a patchwork word counts for beside a spoken one."""
_MOST_PATCHWORK = 0.6
"""Sewn examples of a word that are drawn for each spoken one, at most."""
_CLOSE_LETTER = 4


@dataclass(slots=True)
class Piece:
    """Frames of a clip, and how they are to be played."""

    clip: Clip
    start: int
    end: int
    labels: Sequence[int]
    positions: Ints
    stretch: float = 1.0
    """Frames out per frame in."""
    gap: int = 0
    """Frames of silence to follow."""
    hiss: float = 0.0
    """The level of noise that comes and goes with the piece, as it does behind a noise gate."""


class Pool(Generic[Item]):
    """Draws a speaker and then one of their items, so that those who said a lot do not drown the rest."""

    def __init__(self, items: Iterable[tuple[str, Item, float]], weight: Callable[[str], float], power: float) -> None:
        self.by_speaker: dict[str, list[Item]] = defaultdict(list)
        amounts: dict[str, float] = defaultdict(float)
        for speaker, item, amount in items:
            self.by_speaker[speaker].append(item)
            amounts[speaker] += amount
        self._speakers = list(amounts)
        self._cumulative = np.cumsum([weight(speaker) * amount**power for speaker, amount in amounts.items()])

    @property
    def total(self) -> float:
        return float(self._cumulative[-1]) if self else 0.0

    def __bool__(self) -> bool:
        return bool(self._speakers)

    def draw(self, rng: Generator, speaker: str | None = None) -> Item:
        if speaker is None or speaker not in self.by_speaker:
            speaker = self._speakers[int(np.searchsorted(self._cumulative, rng.random() * self._cumulative[-1]))]
        items = self.by_speaker[speaker]
        return items[rng.integers(len(items))]


class Phrases:
    def __init__(
        self,
        clips: Sequence[Clip],
        language: Language,
        vocabulary: Vocabulary,
        speaker_weights: Mapping[str, float],
        close_letters: Sequence[str] = (),
    ) -> None:
        @cache
        def weight(speaker: str) -> float:
            return next((value for prefix, value in speaker_weights.items() if speaker.startswith(prefix)), 1.0)

        self.weight, near_misses = weight, set(language.near_misses)
        places: dict[int, list[Token]] = defaultdict(list)
        for clip in clips:
            for index, label in enumerate(clip.labels):
                close = label == LETTER and clip.entry.tokens[index] in close_letters
                places[label] += [(clip, index)] * (_CLOSE_LETTER if close else 1)

        def tokens(label: int) -> Pool[Token]:
            real, patchwork = (
                Pool(((c.speaker, (c, i), 1) for c, i in places[label] if c.patched == patched), weight, _POWER).total
                for patched in (False, True)
            )
            worth = (
                min(_PATCHWORK_WORTH, (_MOST_PATCHWORK * real / patchwork) ** (1 / _POWER)) if real and patchwork else 1
            )
            return Pool(((c.speaker, (c, i), worth if c.patched else 1) for c, i in places[label]), weight, _POWER)

        def is_string(clip: Clip) -> bool:
            return clip.known_words > 1 and 3 * clip.known_words >= len(clip.labels) and not clip.is_counting

        def of_kind(*kinds: Kind) -> list[int]:
            return [word for word, pool in enumerate(self._tokens) if pool and vocabulary.kind(word) in kinds]

        self._language, self.number_words = language, vocabulary.number_words
        self.strings = Pool(((c.speaker, c, c.known_words) for c in clips if is_string(c)), weight, _POWER)
        others = (c for c in clips if 3 * c.known_words < len(c.labels) and not c.patched)
        self.speech = Pool(((c.speaker, c, c.frames) for c in others), weight, 0.55)
        self.letters, self.asides = tokens(LETTER), tokens(OTHER)
        self.carriers = [Pool(((c.speaker, (c, i), 1) for c, i in own), weight, _POWER) for own in _carriers(clips)]
        misses: dict[str, list[Token]] = defaultdict(list)
        for clip, index in places[OTHER]:
            word = clip.entry.tokens[index]
            if word in near_misses and (is_string(clip) or not language.is_lookalike(word)):
                misses[word].append((clip, index))
        self.near_misses = [
            Pool(((c.speaker, (c, i), _PATCHWORK_WORTH if c.patched else 1) for c, i in own), weight, _POWER)
            for own in misses.values()
        ]
        self._miss_odds = np.array([pool.total for pool in self.near_misses]) ** _POWER
        self._miss_odds /= self._miss_odds.sum()
        beside_digits = (token for own in misses.values() for token in own if is_string(token[0]))
        self._misses_as_said = Pool(((c.speaker, (c, i), 1) for c, i in beside_digits), weight, _POWER)
        in_sentences = ((c, i) for c in clips if c.is_sentence for i in range(2, len(c.labels)))
        lookalikes = (
            (c, i) for c, i in in_sentences if language.is_lookalike(word := c.entry.tokens[i]) and word in near_misses
        )
        self.lookalikes = Pool(((c.speaker, (c, i), 1) for c, i in lookalikes), weight, _POWER)
        self._tokens = [tokens(word) for word in range(len(vocabulary.words))]
        self._repeats, self._digits = of_kind(Kind.REPEAT), of_kind(Kind.DIGIT)
        # Each part of a teen is in several words, but "hundred" is on its own.
        self.large_words = of_kind(Kind.NUMBER) + of_kind(Kind.MULTIPLIER) * 2
        self.interjections = of_kind(*(kind for kind in Kind if kind >= Kind.HESITATION))
        self._hesitations = of_kind(Kind.HESITATION)
        # A digit with several words is not several times as common, and a word with few voices is not worth repeating.
        voices = np.array([min(len(self._tokens[word].by_speaker), 80) for word in self._digits])
        sharing = np.array([vocabulary.values.count(vocabulary.values[word]) for word in self._digits])
        self._odds = voices / sharing**0.25 / np.sum(voices / sharing**0.25)

    def with_digits_of(self, other: "Phrases") -> "Phrases":
        """The same, but it splices strings only from the digits that `other` has."""
        changed = copy(self)
        changed._tokens = [
            other._tokens[word] if word in other._digits else own for word, own in enumerate(self._tokens)
        ]
        return changed

    def string(self, rng: Generator, frames: int, speaker: str | None = None) -> list[Piece]:
        return [self._excerpt(self.strings.draw(rng, speaker), rng, frames)]

    def sentence(self, rng: Generator, frames: int, speaker: str | None = None) -> list[Piece]:
        return [self._as_talk(self._excerpt(self.speech.draw(rng, speaker), rng, frames), rng)]

    def whole(self, clip: Clip, rng: Generator) -> Piece:
        return self._as_talk(self._excerpt(clip, rng, clip.frames, first=0), rng)

    def led_in(self, rng: Generator, frames: int) -> list[Piece]:
        """Talk that ends on a word such as "for", and then digits."""
        clip, index = self.lookalikes.draw(rng)
        talk = self._as_talk(self._cut(clip, max(0, index - int(rng.integers(1, 5))), index + 1, rng, False), rng)
        talk.gap = int(rng.integers(8)) * (rng.random() < 0.4)
        draw = self.string if self.strings and rng.random() < 0.5 else self.spliced
        return [talk, *draw(rng, int(rng.integers(40, 100)), clip.speaker)]

    def _as_talk(self, piece: Piece, rng: Generator) -> Piece:
        """Here "to" and "for" are other speech. Only when they are cut out do they serve as digits."""
        piece.hiss = _draw_gate(rng, 0.15)[1]  # or hiss would be a sign of digits
        clip, piece.positions = piece.clip, piece.positions.copy()
        assert clip.spans is not None
        for token, (start, end) in zip(clip.entry.tokens, clip.spans.tolist(), strict=True):
            if clip.is_sentence and self._language.is_lookalike(token):
                piece.positions[max(0, start - piece.start) : max(0, end - piece.start)] = SPEECH
        return piece

    def with_letter(self, rng: Generator, frames: int) -> list[Piece]:
        """A letter, as it was said or among digits."""
        clip, index = self.letters.draw(rng)
        if not clip.patched and rng.random() < 0.4:
            return [self._excerpt(clip, rng, min(frames, 70), max(0, index - int(rng.integers(2))))]
        return self._among_digits((clip, index), rng, frames, 1.2)

    def near_miss(self, rng: Generator, frames: int) -> list[Piece]:
        """A word that can pass for a digit, as "or" does: as it was said beside digits, or put among some."""
        if self._misses_as_said and rng.random() < 0.55:
            clip, index = self._misses_as_said.draw(rng)
            return [self._excerpt(clip, rng, min(frames, 75), max(0, index - int(rng.integers(1, 3))))]
        pool = self.near_misses[rng.choice(len(self.near_misses), p=self._miss_odds)]
        return self._among_digits(pool.draw(rng), rng, frames, 1.3)

    def in_talk(self, rng: Generator, frames: int) -> list[Piece]:
        """Digits in the middle of a sentence, with no pause at the joins. Where it can, it keeps to one voice."""
        digits = (self.string if self.strings and rng.random() < 0.7 else self.spliced)(rng, int(rng.integers(40, 90)))
        speaker = digits[0].clip.speaker
        before, after = (self.sentence(rng, int(rng.integers(15, 45)), speaker) for _ in range(2))
        pieces = before + digits + after
        for piece in pieces:
            spoken = np.flatnonzero(piece.positions != PAUSE)
            if len(spoken):
                piece.positions = piece.positions[spoken[0] : spoken[-1] + 1]
                piece.start, piece.end = piece.start + int(spoken[0]), piece.start + int(spoken[-1]) + 1
        before[-1].gap = digits[-1].gap = 0
        return pieces

    def interrupted(self, rng: Generator, frames: int) -> list[Piece]:
        word = self.interjections[rng.integers(len(self.interjections))]
        return self._among_digits(self._tokens[word].draw(rng), rng, frames, 2 if word in self._hesitations else 1.3)

    def natural(self, rng: Generator, frames: int) -> list[Piece]:
        return self.spliced(rng, frames, large=0.55)

    def _among_digits(self, token: Token, rng: Generator, frames: int, slowest: float) -> list[Piece]:
        piece = self._single(token, rng, rng.random() < 0.3, *_draw_gate(rng, 0.1))
        piece.stretch = float(np.exp(rng.uniform(-0.25, np.log(slowest))))
        speaker = token[0].speaker if rng.random() < 0.8 else None
        before, after = (
            (self.string if speaker in self.strings.by_speaker and rng.random() < 0.4 else self.spliced)(
                rng, int(rng.integers(1, 2 + min(frames, 80) // 2)), speaker
            )
            if rng.random() < 0.8
            else []
            for _ in range(2)
        )
        return _in_turn(rng, [], before, []) + _in_turn(rng, [], [piece], after)

    def word(self, rng: Generator, frames: int) -> list[Piece]:
        piece = self._single(self._tokens[self._digit(rng)].draw(rng), rng, rng.random() < 0.2, *_draw_gate(rng, 0.3))
        piece.stretch = _stretch(piece, rng.uniform(14, 36), 0.7)
        return [piece]

    def spliced(self, rng: Generator, frames: int, speaker: str | None = None, large: float = 0) -> list[Piece]:
        """Mostly one voice, at one pace, with many repeats. `large` is the share of teens, tens and multipliers."""
        pieces: list[Piece] = []
        pace, fluent = rng.uniform(11, 26), rng.random() < 0.5
        loyalty, longest_gap = rng.choice([1, 0.5], p=[0.8, 0.2]), rng.choice([3, 8, 16, 35], p=[0.3, 0.3, 0.25, 0.15])
        word, after_repeat, gate = self._digit(rng), False, _draw_gate(rng, 0.25)
        while frames > 0 or after_repeat:
            is_large = bool(large) and not after_repeat and (not pieces or rng.random() < large)
            after_repeat = bool(self._repeats) and not after_repeat and not is_large and rng.random() < 0.05
            if rng.random() > 0.25:
                word = self._digit(rng)
            choices = self.large_words if is_large else self._repeats if after_repeat else [word]
            pool = self._tokens[choices[rng.integers(len(choices))]]
            clip, index = pool.draw(rng, speaker if rng.random() < loyalty else None)
            speaker = speaker or clip.speaker
            piece = self._single((clip, index), rng, fluent or rng.random() < 0.5, *gate)
            piece.stretch = _stretch(piece, pace * rng.uniform(0.85, 1.2) * (1.4 if is_large else 1), 0.75)
            piece.gap = 0 if after_repeat or (fluent and rng.random() < 0.8) else int(rng.integers(longest_gap))
            pieces.append(piece)
            frames -= round((piece.end - piece.start) * piece.stretch) + piece.gap
        return pieces

    def with_asides(self, rng: Generator, pieces: list[Piece]) -> list[Piece]:
        """The pieces with a word or three of other speech before or after them, as in "it's ..., thanks"."""
        side = rng.random()
        speaker = pieces[0].clip.speaker if rng.random() < 0.75 else None  # or a change of voice would give it away
        before, after = (
            [self._aside(self.asides.draw(rng, speaker), rng)] if chosen else [] for chosen in (side < 0.6, side > 0.4)
        )
        return _in_turn(rng, before, pieces, after)

    def carried(self, rng: Generator, frames: int) -> list[Piece]:
        """A few digits in one voice with words that callers put around numbers. Each such word is drawn as often."""
        pools = [self.carriers[index] for index in rng.integers(len(self.carriers), size=2)]
        token = pools[0].draw(rng)
        speaker = token[0].speaker
        fluent = speaker in self.strings.by_speaker and rng.random() < 0.6
        digits = (self.string if fluent else self.spliced)(rng, min(frames, int(rng.integers(15, 50))), speaker)
        other = pools[1].draw(rng, speaker) if speaker in pools[1].by_speaker else self.asides.draw(rng, speaker)
        before, after = ([self._aside(own, rng)] for own in ((token, other) if rng.random() < 0.5 else (other, token)))
        return _in_turn(rng, before, digits, after)

    def cut_out(self, token: Token, rng: Generator, tight: bool) -> Piece:
        return self._single(token, rng, tight, None, 0.0)

    def _aside(self, token: Token, rng: Generator) -> Piece:
        """The word, with up to two of its neighbours."""
        clip, first = token
        last, wanted = first + 1, rng.integers(1, 4)
        while last - first < wanted and last < len(clip.labels) and clip.labels[last] == OTHER:
            last += 1
        while last - first < wanted and first > 0 and clip.labels[first - 1] == OTHER:
            first -= 1
        piece = self._cut(clip, first, last, rng, tight=False)
        piece.stretch = float(np.exp(rng.uniform(-0.3, 0.2)))
        return piece

    def _digit(self, rng: Generator) -> int:
        return self._digits[rng.choice(len(self._digits), p=self._odds)]

    def _excerpt(self, clip: Clip, rng: Generator, frames: int, first: int | None = None) -> Piece:
        """Whole words, about `frames` long."""
        assert clip.spans is not None
        if first is None:  # both ends of a clip are drawn as often as its middle
            begin = rng.uniform(
                clip.spans[0, 0] - frames / 3, max(clip.spans[-1, 1] - frames * 2 / 3, clip.spans[0, 0])
            )
            first = min(int(np.searchsorted(clip.spans[:, 0], begin)), len(clip.labels) - 1)
        last = max(first + 1, int(np.searchsorted(clip.spans[:, 0], clip.spans[first, 0] + frames)))
        while last < len(clip.labels) and clip.labels[last - 1] in self._repeats:
            last += 1
        piece = self._cut(clip, first, last, rng, tight=rng.random() < 0.15)
        piece.stretch = float(np.exp(rng.uniform(-0.33, 0.2)))
        return piece

    def _cut(self, clip: Clip, first: int, last: int, rng: Generator, tight: bool) -> Piece:
        """Either with some of the clip's own pause around the words, or shaving their edges."""
        assert clip.spans is not None
        start, end = int(clip.spans[first, 0]), int(clip.spans[last - 1, 1])
        if tight and end > start:
            starts, ends = runs(clip.positions[start:end])
            spare = np.minimum((ends - starts)[[0, -1]] - 1, (end - start) // 4)
            start, end = start + int(rng.integers(spare[0] + 1) * rng.random()), end - int(rng.integers(spare[1] + 1))
        else:
            margin = 5 if last - first == 1 and len(clip.labels) > 1 else 14
            before, after = rng.integers(margin, size=2)
            while before and start > 0 and clip.positions[start - 1] == PAUSE:
                start, before = start - 1, before - 1
            while after and end < clip.frames and clip.positions[end] == PAUSE:
                end, after = end + 1, after - 1
        return Piece(clip, start, end, clip.labels[first:last], clip.positions[start:end])

    def _single(self, token: Token, rng: Generator, tight: bool, gate_db: float | None, hiss: float) -> Piece:
        clip, index = token
        piece = self._cut(clip, index, index + 1, rng, tight or gate_db is not None)
        piece.hiss = hiss
        if gate_db is not None:
            _gate(piece, gate_db * rng.uniform(0.7, 1.4))
        return piece


def _carriers(clips: Sequence[Clip]) -> list[list[Token]]:
    """For each word that is often said beside a digit string, as "thanks" is: everywhere that it is said."""
    places: dict[str, list[Token]] = defaultdict(list)
    beside: Counter[str] = Counter()
    for clip in clips:
        for index, (word, label) in enumerate(zip(clip.entry.tokens, clip.labels, strict=True)):
            if label == OTHER and len(word) > 1:
                places[word].append((clip, index))
                beside[word] += clip.known_words >= max(4, len(clip.labels) / 2)
    return [places[word] for word, count in beside.items() if count >= 3]


def _in_turn(rng: Generator, before: list[Piece], digits: list[Piece], after: list[Piece]) -> list[Piece]:
    for piece in before + digits[-1:]:
        piece.gap = int(rng.integers(12)) if rng.random() < 0.6 else 0
    return before + digits + after


def _draw_gate(rng: Generator, share: float) -> tuple[float | None, float]:
    """How far under a word's peak a voice detector cuts it off, if there is one, and the noise that it lets through."""
    gate_db = rng.uniform(8, 26) if rng.random() < share else None
    return gate_db, 10 ** (-rng.uniform(8, 35) / 20) if rng.random() < (0.5 if gate_db else 0.1) else 0.0


def _gate(piece: Piece, decibels: float) -> None:
    """Cut off the weak sounds at either end of a word, as the s's of "six". Their states keep a frame each."""
    samples = piece.clip.samples(piece.start * FRAME_SAMPLES, piece.end * FRAME_SAMPLES)
    power = samples.reshape(-1, FRAME_SAMPLES).var(axis=1)
    loud = np.flatnonzero(power >= power.max() * 10 ** (-decibels / 10))
    first, last = min(loud[0], len(power) // 3), max(loud[-1] + 2, len(power) - len(power) // 2)
    kept, lowest, highest = piece.positions[first:last], piece.positions[0], piece.positions[-1]
    if len(kept) > highest - lowest + 2:
        steps = np.arange(len(kept))
        piece.positions = np.maximum(np.minimum(kept, lowest + steps), highest - steps[::-1])
        piece.start, piece.end = piece.start + first, piece.start + first + len(kept)


def _stretch(piece: Piece, frames: float, pull: float) -> float:
    """Moves the word's length towards `frames`."""
    spoken = max(1, int(np.count_nonzero(piece.positions != PAUSE)))
    return float(np.clip((frames / spoken) ** pull, 0.45, 1.4))
