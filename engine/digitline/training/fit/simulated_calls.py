"""Made-up calls over random lines and with faults, and what was really said in each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER, Token
from digitline.numbers.meaning import Interpreter
from digitline.numbers.words import SaidWord, WordRole
from digitline.search.topology import LETTER
from digitline.training.augment import faults
from digitline.training.augment.examples import CleanSpeech
from digitline.training.augment.phrases import Piece
from digitline.training.fit.answer_examples import TODAY
from digitline.training.fit.speakers import Speakers
from digitline.training.progress import track
from digitline.understand.sentence import understand

Draw = Callable[[Generator, int], list[Piece]]

_SAID_TWICE = 0.05
_FAULTS: tuple[tuple[faults.Fault, float], ...] = (
    (faults.close_cut, 0.1),
    (faults.late_start, 0.045),
    (faults.stammer, 0.04),
    (faults.concealed_loss, 0.04),
    (faults.reported_loss, 0.04),
    (faults.dropout, 0.035),
    (faults.faint_start, 0.015),
    (faults.cut_end, 0.045),
)
"""With the share of the plain numbers that get each. It is more than on most lines, so that their signs are learnt."""
_MEANT_TWICE = {3: 0.85, 4: 0.7}
"""By the length of the half: the chance that a string said twice is the number, as in the PIN 123123."""
_LEAST_NOISE = 5e-5


class SimulatedCall(NamedTuple):
    pcm: NDArray[np.int16]
    lost: range
    """Samples that the gateway reports as lost."""
    words: list[SaidWord] | None
    """What was said, in frames. None if a fault has changed the words."""
    numbers: list[str]
    """The right answer. It is empty for anything that should be refused."""
    has_fault: bool = False
    """Whether it was given a fault, or a close cut, which looks like one."""
    expect: str = "digits"
    phrases: str = ""


class CallMix(NamedTuple):
    """The share of each kind of call. The defaults are for fitting the confidence."""

    strings: float = 0.27
    spliced: float = 0.2
    lone_digits: float = 0.11
    lone_teens: float = 0.03
    natural: float = 0.04
    interrupted: float = 0.03
    with_asides: float = 0.04
    in_talk: float = 0.05
    led_in: float = 0
    near_misses: float = 0.04
    letters: float = 0.03
    revoiced: float = 0.04
    long: float = 0.01
    talk: float = 0.16
    sounds: float = 0.08

    harshness: float = 0.6
    """Of the lines, as a share of the recipe's."""
    speed_spread: float = 0.06
    has_faults: bool = True
    close_cuts: float = 0.25
    """Of the calls that are not plain numbers."""


def simulate_calls(speakers: Speakers, model: Model, count: int) -> list[SimulatedCall]:
    maker, seed = CallMaker(speakers, model, CallMix()), speakers.run.recipe.seed
    return [maker.make(np.random.default_rng([seed, 4, n])) for n in track(range(count), "Making calls")]


class CallMaker:
    def __init__(self, speakers: Speakers, model: Model, mix: CallMix) -> None:
        run, self._model, self._mix, self._scenes = speakers.run, model, mix, speakers.scenes
        self._harshness = mix.harshness * run.recipe.scenes.harshness
        # A "to" cut out of a sentence is good to learn from, but no caller says a digit like that.
        clear = run.scenes([clip for clip in speakers.clips if not clip.is_sentence] or speakers.clips).phrases
        every = self._scenes.phrases.with_digits_of(clear)

        def with_asides(rng: Generator, frames: int) -> list[Piece]:
            return every.with_asides(rng, (clear.string if clear.strings else clear.spliced)(rng, frames // 2))

        def lone_word(rng: Generator, frames: int) -> list[Piece]:
            pieces = clear.word(rng, 0)
            while not model.vocabulary.is_usual(pieces[0].labels[0]) and rng.random() < 0.8:
                pieces = clear.word(rng, 0)
            return pieces

        def revoiced(rng: Generator, frames: int) -> list[Piece]:
            words = speakers.sentences[rng.integers(len(speakers.sentences))]
            count = int(rng.integers(3, 10))
            first = int(np.clip(rng.integers(-2, len(words)), 0, max(len(words) - count, 0)))
            words = words[first : first + count]
            return speakers.voices.say(words, rng) if speakers.voices.can_say(words) else clear.spliced(rng, frames)

        def long(rng: Generator, frames: int) -> list[Piece]:
            if not (clear.strings and every.speech and rng.random() < 0.5):
                return clear.spliced(rng, 300 + frames)
            return [own for draw in (every.sentence, clear.string, every.in_talk) for own in draw(rng, 100 + frames)]

        kinds: list[tuple[Draw | None, float]] = [
            (lambda rng, _: clear.string(rng, 400), mix.strings * bool(clear.strings)),
            (clear.spliced, mix.spliced),
            (lone_word, mix.lone_digits),
            (lambda rng, _: clear.natural(rng, 1), mix.lone_teens * bool(clear.large_words)),
            (clear.natural, mix.natural * bool(clear.large_words)),
            (clear.interrupted, mix.interrupted * bool(clear.interjections)),
            (with_asides, mix.with_asides * bool(every.asides)),
            (every.in_talk, mix.in_talk * bool(every.speech)),
            (every.near_miss, mix.near_misses * bool(every.near_misses)),
            (every.with_letter, mix.letters * bool(every.letters)),
            (revoiced, mix.revoiced * bool(speakers.sentences)),
            (long, mix.long),
            (every.sentence, mix.talk * bool(every.speech)),
            (None, mix.sounds + mix.talk * (not every.speech)),
            (every.led_in, mix.led_in * bool(every.lookalikes)),
        ]
        self._kinds, shares = [kind for kind, _ in kinds], np.array([share for _, share in kinds])
        self._odds, self._spliced, self._has_talk = shares / shares.sum(), clear.spliced, bool(every.speech)

    def make(self, rng: Generator) -> SimulatedCall:
        speech, words = CleanSpeech(), list[SaidWord]()
        speech.wait(int(rng.integers(4, 25)))
        kind = self._kinds[rng.choice(len(self._kinds), p=self._odds)]
        # Where the corpus has no other speech, digits that are played backwards stand in for it.
        backwards = kind is None and not self._has_talk and rng.random() < 0.7
        kind = self._spliced if backwards else kind
        pieces = kind(rng, int(rng.integers(10, 260))) if kind else []
        if not kind:
            self._scenes.play_sound(speech, rng, int(rng.integers(20, 200)))
        for piece in pieces:
            words += self._play(piece, speech, rng)
        once = self._numbers(words, rng)
        plain = len(once) == 1 and len(words) > 2 and all(word.role == WordRole.NUMBER for word in words)
        plain &= self._mix.has_faults
        if twice := plain and len(words) < 9 and rng.random() < _SAID_TWICE:
            speech.wait(int(rng.integers(5, 45)))
            for piece in pieces:
                words += self._play(piece, speech, rng)
        speech.wait(int(rng.integers(2, 30)))
        speed = float(np.exp(rng.normal(0, self._mix.speed_spread)))
        samples = with_least_noise(speech.record(self._scenes.line, rng, rng.random() < self._harshness, speed), rng)
        words = [word._replace(start=round(word.start / speed), end=round(word.end / speed)) for word in words]
        numbers = [2 * once[0]] if twice and rng.random() < _MEANT_TWICE.get(len(once[0]), 0.05) else once
        if backwards:
            return SimulatedCall(to_pcm(samples[::-1]), range(0), None, [])
        fault = (
            draw_fault(rng, _FAULTS)
            if plain
            else faults.close_cut
            if words and rng.random() < self._mix.close_cuts
            else None
        )
        if not fault:
            return SimulatedCall(to_pcm(samples), range(0), words, numbers, twice)
        spans = [range(word.start * FRAME_SAMPLES, word.end * FRAME_SAMPLES) for word in words]
        damaged = fault(samples, spans, rng)
        shift = damaged.moved // FRAME_SAMPLES
        moved = [word._replace(start=word.start + shift, end=word.end + shift) for word in words]
        kept = fault is faults.close_cut
        return SimulatedCall(to_pcm(damaged.samples), damaged.reported, moved if kept else None, numbers, True)

    def _play(self, piece: Piece, speech: CleanSpeech, rng: Generator) -> list[SaidWord]:
        clip, offset, model = piece.clip, len(speech.positions) - piece.start, self._model
        speech.play(piece, float(np.exp(rng.normal(0, 0.15))), rng)
        assert clip.spans is not None
        words = []
        for text, (start, end) in zip(clip.entry.tokens, clip.spans.tolist(), strict=True):
            first, last = max(start, piece.start), min(end, piece.end)
            if 3 * (last - first) > end - start:
                position = int(np.median(piece.positions[first - piece.start : last - piece.start]))
                word, role = int(model.topology.layout.words[position]), WordRole.OTHER
                if word < len(model.vocabulary.words):
                    text = model.vocabulary.words[word]
                    role = WordRole.NUMBER if word < model.vocabulary.number_words else role
                elif position == LETTER:
                    role = WordRole.LETTER
                elif text in model.wording.group("plurals"):
                    role = WordRole.PLURAL
                words.append(SaidWord(text, role, first + offset, last + offset))
        return words

    def _numbers(self, words: Sequence[SaidWord], rng: Generator) -> list[str]:
        """What a listener who got every word would make of them. Of two meanings, each is drawn by its odds."""
        lexicon, numbers = self._model.lexicon, []
        for found in understand(words, KINDS["digits"].question(lexicon, TODAY), self._model.reader):
            own = zip(found.labels, words[found.span.start : found.span.stop], strict=True)
            tokens = [Token(label, word.start, word.end) for label, word in own]
            meanings = Interpreter(lexicon.vocabulary.grammar).meanings(tokens)
            meant = min(meanings, key=lambda meaning: meaning.cost - rng.gumbel())
            if meant.digits and not (found.answers or meant.flaw or OTHER in found.labels):
                numbers.append(meant.digits)
        return numbers


def draw_fault(rng: Generator, shares: Sequence[tuple[faults.Fault, float]]) -> faults.Fault | None:
    draw = int(np.searchsorted(np.cumsum([share for _, share in shares]), rng.random()))
    return shares[draw][0] if draw < len(shares) else None


def with_least_noise(samples: Floats, rng: Generator) -> Floats:
    """A quiet line would round to digital silence, and its pauses would teach that a hole does no harm."""
    return samples + rng.normal(0, _LEAST_NOISE, len(samples)).astype(np.float32)


def to_pcm(samples: np.ndarray) -> NDArray[np.int16]:
    return np.asarray(np.clip(np.rint(samples * 32768), -32768, 32767), np.int16)
