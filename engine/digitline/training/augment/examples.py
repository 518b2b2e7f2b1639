"""Training examples: a few seconds of a made-up call, with a label for every frame. No two are alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import soxr
from numpy.random import Generator

from digitline.acoustics.encoder import mel_power
from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.features.spec import Features
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import PAUSE, Layout
from digitline.search.trellis import runs
from digitline.training.align.contexts import with_contexts, word_tokens
from digitline.training.align.flat_start import SILENCE
from digitline.training.augment.phrases import Phrases, Piece
from digitline.training.augment.telephone_line import TelephoneLine, pauses_of, rms
from digitline.training.data.clips import NO_PHONE, Clip
from digitline.training.data.language import Language
from digitline.training.recipe import Recipe

SCENE_FRAMES = 160
LAG = 60
"""Samples by which the middle of a frame's analysis windows lies before the middle of the frame."""
_ASIDES = 0.25
"""The share of digit strings that have other words right beside them."""
_PLAIN_STRETCHES = -0.35, 0.15
"""Logarithms. Fast speech is where digits get lost, so most copies are faster than the clip."""
_DRAWLS, _UNEVEN = (0.15, 0.55), 0.35
_HANG_UP = 4
"""Frames of silence after a plain clip, as a stream adds when its audio ends."""
_TALKED_OVER = 0.15
"""The share of harsh scenes with one faint voice under the caller's, as of a prompt's echo."""
_LINGERING = 40
_FADE = np.linspace(0, 1, 48, dtype=np.float32)

Timing = tuple[Floats, Ints]
"""The time in a take of each slice of its scene, and the position of each frame of the scene."""


@dataclass(frozen=True)
class Scene:
    features: Floats
    positions: Ints
    contexts: Ints
    phones: Ints
    power: Floats
    """What the encoder listens to, if that was asked for."""


class CleanSpeech:
    """Clean audio and its labels, put together piece by piece."""

    def __init__(self) -> None:
        self._audio: list[tuple[int, Floats]] = []
        self.pieces: list[Piece] = []
        self.positions: list[int] = []
        self.phones: list[int] = []
        self.stretches: list[float] = []
        self.dead: list[tuple[int, int]] = []
        """Frames in which the line carries nothing at all, as after a hang-up."""

    @classmethod
    def of(cls, clip: Clip, stretch: float) -> "CleanSpeech":
        """The labels of a whole clip and of the silence after it, with no audio."""
        clean = cls()
        clean.positions, clean.stretches = clip.positions.tolist(), [float(stretch)] * clip.frames
        clean.phones = [NO_PHONE] * clip.frames if clip.phones is None else clip.phones.tolist()
        clean.wait(_HANG_UP)
        return clean

    @property
    def length(self) -> int:
        """In frames, once stretched."""
        return int(sum(self.stretches))

    def wait(self, frames: int, sound: Floats | None = None, dead: bool = False) -> None:
        if sound is not None:
            self._audio.append((len(self.positions) * FRAME_SAMPLES, sound))
        if dead:
            self.dead.append((len(self.positions), len(self.positions) + frames))
        self.positions += [PAUSE] * frames
        self.phones += [SILENCE] * frames
        self.stretches += [1.0] * frames

    def play(self, piece: Piece, gain: float, rng: Generator) -> None:
        clip, frames = piece.clip, slice(piece.start, piece.end)
        if piece.end > piece.start:
            self.pieces.append(piece)
            first = max(0, piece.start * FRAME_SAMPLES - LAG - len(_FADE) // 2)
            samples = clip.samples(first, piece.end * FRAME_SAMPLES - LAG + len(_FADE) // 2)
            samples *= gain * max(np.mean(piece.positions != PAUSE), 0.1) ** 0.5 / rms(samples)
            if piece.hiss:
                samples += np.float32(gain * piece.hiss) * rng.standard_normal(len(samples), np.float32)
            samples[: len(_FADE)] *= _FADE
            samples[-len(_FADE) :] *= _FADE[::-1]
            self._audio.append((first + (len(self.positions) - piece.start) * FRAME_SAMPLES, samples))
            self.positions += piece.positions.tolist()
            self.phones += (
                [NO_PHONE] * (piece.end - piece.start) if clip.phones is None else clip.phones[frames].tolist()
            )
            self.stretches += [piece.stretch] * (piece.end - piece.start)
        self.wait(piece.gap)

    def record(
        self, line: TelephoneLine, rng: Generator, harsh: bool, speed: float, frames: int | None = None
    ) -> Floats:
        """The audio, or its first `frames`, as a line delivers it. `speed` moves both pitch and formants."""
        mixed = np.zeros(len(self.positions[:frames]) * FRAME_SAMPLES, np.float32)
        for at, samples in self._audio:
            samples = samples[max(0, -at) : max(0, len(mixed) - at)]
            mixed[max(0, at) : max(0, at) + len(samples)] += samples
        if harsh and rng.random() < _TALKED_OVER:
            mixed += line.talker(rng, len(mixed)) * self._near_speech()[: len(mixed)]
        carried = line.carry(soxr.resample(mixed, SAMPLE_RATE * speed, SAMPLE_RATE, "MQ"), rng, harsh)
        for start, end in self.dead:
            carried[int(start * FRAME_SAMPLES / speed) : max(0, int((end * FRAME_SAMPLES - 2 * LAG) / speed))] = 0
        return carried

    def _near_speech(self) -> Floats:
        """1 while the caller speaks and just after. Anywhere else, a faint voice could only be a quiet caller's."""
        lately = np.convolve(np.array(self.positions) != PAUSE, np.ones(_LINGERING))[: len(self.positions)] > 0
        times = np.arange(len(lately) * FRAME_SAMPLES) / FRAME_SAMPLES - 2
        return np.interp(times, np.arange(len(lately)), lately, left=0).astype(np.float32)


class Scenes:
    def __init__(
        self, clips: Sequence[Clip], language: Language, vocabulary: Vocabulary, layout: Layout, recipe: Recipe
    ) -> None:
        spoken = [clip for clip in clips if clip.labels and clip.spans is not None]
        self.phrases = phrases = Phrases(
            spoken, language, vocabulary, recipe.data.speaker_weights, recipe.scenes.close_letters
        )
        sentences = [clip for clip in spoken if len(clip.labels) > 3 and not clip.known_words]
        on_real_lines = [c for c in spoken if c.speaker.startswith(tuple(recipe.data.real_lines)) and not c.patched]
        noises, long = [clip for clip in clips if not clip.labels], [clip for clip in spoken if len(clip.labels) > 3]
        self.line = TelephoneLine(noises, sentences or spoken, pauses_of(on_real_lines), long)
        self._aligned = [clip for clip in clips if clip.spans is not None and not clip.patched]
        self._layout, self._settings = layout, recipe.scenes
        self._warped: dict[Features, list[Features]] = {}
        self._has_asides = bool(phrases.asides) and recipe.scenes.speech > 0
        shares = recipe.scenes
        kinds: list[tuple[Callable[[Generator, int], list[Piece]] | None, float]] = [
            (phrases.string, shares.strings if phrases.strings else 0),
            (phrases.spliced, shares.spliced + (0 if phrases.strings else shares.strings)),
            (phrases.word, shares.words),
            (phrases.carried, shares.carried if phrases.carriers else 0),
            (phrases.sentence, shares.speech if phrases.speech else 0),
            (phrases.with_letter, shares.letters if phrases.letters else 0),
            (phrases.natural, shares.natural if phrases.large_words else 0),
            (phrases.interrupted, shares.interrupted if phrases.interjections else 0),
            (None, shares.sounds),
            (phrases.near_miss, shares.near_misses if phrases.near_misses else 0),
            (phrases.in_talk, shares.in_talk if phrases.speech else 0),
        ]
        self._kinds = [kind for kind, _ in kinds]
        self._odds = np.array([share for _, share in kinds]) / sum(share for _, share in kinds)

    def draw(self, rng: Generator, features: Features, frames: int = SCENE_FRAMES, with_power: bool = False) -> Scene:
        if not self._is_plain(rng):
            return self.draw_on_a_line(rng, features, frames, with_power)
        parts: list[Scene] = []
        while sum(len(part.positions) for part in parts) < frames:
            clip = self._aligned[rng.integers(len(self._aligned))]
            parts.append(self._plain(clip, rng, features, with_power=with_power))
        own, kept = gather(parts), slice(frames)
        power = own.power[: 2 * frames]
        return Scene(own.features[kept], own.positions[kept], own.contexts[kept], own.phones[kept], power)

    def clips_in_turn(self, rng: Generator, features: Features, frames: int) -> list[Scene]:
        """A plain scene of each clip, round after round until there are enough frames. The first changes nothing."""
        scenes: list[Scene] = []
        order = rng.permutation(len(self._aligned))
        while frames > 0:
            rounds, place = divmod(len(scenes), len(order))
            scenes.append(self._plain(self._aligned[order[place]], rng, features, vary=rounds > 0))
            frames -= len(scenes[-1].positions)
        return scenes

    def draw_on_a_line(
        self, rng: Generator, features: Features, frames: int = SCENE_FRAMES, with_power: bool = False
    ) -> Scene:
        return self.record(self.compose(rng, frames), rng, features, self._settings.harshness, frames, with_power)

    def record(
        self,
        clean: CleanSpeech,
        rng: Generator,
        features: Features,
        harshness: float,
        frames: int = 0,
        with_power: bool = False,
    ) -> Scene:
        """At a random tempo, over a random line. It is cut to `frames`, unless that is 0."""
        speed = float(np.exp(rng.uniform(0.1, 0.3) if rng.random() < 0.12 else rng.uniform(-0.15, 0.15)))
        timing, harsh = self._retime(clean, rng, frames), rng.random() < harshness
        frames = frames or len(timing[1])
        samples = clean.record(self.line, rng, harsh, speed, int(timing[0][2 * frames - 1]) + 3)
        return self._scene(clean, samples, speed, self._warp(features, rng), timing, frames, with_power)

    def _scene(
        self,
        clean: CleanSpeech,
        samples: Floats,
        speed: float,
        features: Features,
        timing: Timing,
        frames: int,
        with_power: bool,
    ) -> Scene:
        """Tempo is changed by picking slices, which leaves the spectrum alone."""
        slices, (times, positions) = features.slices(samples), timing
        picked = np.rint((times * FRAME_SAMPLES - LAG) / speed / 80 + 0.25).astype(int)
        picked = np.clip(picked[: 2 * frames], 0, len(slices) - 1)
        power = mel_power(samples)[picked] if with_power else np.zeros((0, 0), np.float32)
        phones = np.array(clean.phones)[np.minimum(times[1::2].astype(int), len(clean.phones) - 1)]
        positions, contexts = with_contexts(positions, self._layout)
        return Scene(features.frames(slices[picked]), positions[:frames], contexts[:frames], phones[:frames], power)

    def timing(self, rng: Generator) -> Ints:
        """The positions of a scene, without its audio. A plain one keeps the tempo that it was said at."""
        if self._is_plain(rng):
            return self._aligned[rng.integers(len(self._aligned))].positions
        return self._retime(self.compose(rng, SCENE_FRAMES), rng, SCENE_FRAMES)[1]

    def play_sound(self, clean: CleanSpeech, rng: Generator, frames: int) -> None:
        sound = self.line.sound(rng, frames * FRAME_SAMPLES)
        clean.wait(frames, sound * (rng.uniform(0.5, 6) / (np.abs(sound).max() + 1e-6)))

    def _is_plain(self, rng: Generator) -> bool:
        return bool(self._settings.plain) and rng.random() < self._settings.plain

    def _plain(
        self, clip: Clip, rng: Generator, features: Features, vary: bool = True, with_power: bool = False
    ) -> Scene:
        clean = CleanSpeech.of(clip, np.exp(rng.uniform(*_PLAIN_STRETCHES)) if vary else 1)
        samples = np.pad(clip.samples(), (0, _HANG_UP * FRAME_SAMPLES))
        timing = self._stretch(clean, np.array(clean.stretches))
        features = self._warp(features, rng) if vary else features
        return self._scene(clean, samples, 1, features, timing, len(timing[1]), with_power)

    def _warp(self, features: Features, rng: Generator) -> Features:
        if features not in self._warped:
            self._warped[features] = [replace(features, warp=warp) for warp in np.linspace(-0.07, 0.07, 9)]
        return self._warped[features][rng.integers(9)]

    def compose(self, rng: Generator, length: int, one_phrase: bool = False) -> CleanSpeech:
        """Whole phrases and sounds, until they last more than `length` frames."""
        clean = CleanSpeech()
        clean.wait(0 if rng.random() < 0.3 else int(rng.integers(25)), dead=rng.random() < 0.08)
        while (room := length + 2 - clean.length) > 0:
            kind = self._kinds[rng.choice(len(self._kinds), p=self._odds)]
            level = np.exp(rng.normal(0, 0.25))
            if kind is None:
                self.play_sound(clean, rng, int(rng.integers(10, 90 if rng.random() < 0.7 else 200)))
            else:
                frames = min(room, int(rng.integers(40, max(170, length * 2 // 3))))
                if kind in (self.phrases.string, self.phrases.spliced) and self._has_asides and rng.random() < _ASIDES:
                    pieces = self.phrases.with_asides(rng, kind(rng, frames // 2 + 1))
                else:
                    pieces = kind(rng, frames)
                for piece in pieces:
                    clean.play(piece, level * np.exp(rng.normal(0, 0.25)), rng)
            if rng.random() < 0.15:
                clean.wait(int(rng.integers(9, 16)), dead=True)
            else:
                clean.wait(int(rng.integers(6) if rng.random() < 0.4 else rng.integers(6, 30)))
            if one_phrase:
                break
        return clean

    def _retime(self, clean: CleanSpeech, rng: Generator, frames: int) -> Timing:
        count = len(clean.positions)
        wobble = np.interp(np.arange(count), np.linspace(0, count, 40), np.exp(rng.normal(0, 0.15, 40)))
        if self._settings.drawled and rng.random() < self._settings.drawled:  # some states far more than others
            starts, ends = runs(np.array(clean.positions))
            wobble *= np.repeat(np.exp(rng.normal(rng.uniform(*_DRAWLS), _UNEVEN, len(starts))), ends - starts)
        return self._stretch(clean, np.array(clean.stretches) * wobble, frames, spare=1)

    def _stretch(self, clean: CleanSpeech, stretches: Floats, frames: int = 0, spare: int = 0) -> Timing:
        """It lasts longer than `frames`, and each word has a frame for every state and `spare` more."""
        source = np.array(clean.positions)
        for start, end, word in word_tokens(source, self._layout):
            stretches[start:end] *= max(1, (self._layout.lengths[word] + spare) / stretches[start:end].sum())
        stretches *= max(1, (frames + 1) / stretches.sum())
        clock = np.concatenate([[0], np.cumsum(stretches)])
        starts, _ = runs(source)
        steps = np.arange(len(starts))
        moved = np.maximum.accumulate(np.rint(clock[starts]).astype(int) - steps) + steps
        total = max(int(clock[-1]), moved[-1] + 1)
        times = np.interp(np.arange(2 * total) / 2 + 0.25, clock, np.arange(len(clock)))
        return times, np.repeat(source[starts], np.diff(moved, append=total))


def gather(scenes: Sequence[Scene]) -> Scene:
    """The scenes end to end."""
    return Scene(*(np.concatenate([getattr(scene, name) for scene in scenes]) for name in Scene.__annotations__))
