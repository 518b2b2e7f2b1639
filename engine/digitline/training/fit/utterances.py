"""What the encoder's changes learn from: whole utterances, with states for the head and words for the decoder."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.acoustics.encoder import mel_power
from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.numbers.grammar import OTHER
from digitline.search.topology import LETTER
from digitline.training.augment.examples import CleanSpeech
from digitline.training.augment.phrases import Piece, Pool
from digitline.training.data.clips import Clip
from digitline.training.fit.speakers import Speakers

DIGITS = "digits"
_FRAMES = range(6, 11 * FRAMES_PER_SECOND)
_FEWEST = 30
_OWN_KIND = 0.7
"""The share of utterances that get their own kind's soft prompt. The rest get any, so that none overrules the ear."""
_MILD = 0.5
"""Talk gets this share of the recipe's harsh lines. From words that nobody could hear, the decoder learns to guess."""
_SHORT_TALK = 120
"""Frames."""
_STRESSED = 18
"""Frames. A word of a sentence that is this long can stand alone."""
_TEMPO = -0.15, 0.25
"""Logarithms. Synthesisers are slow, so most copies are faster."""


class Utterance(NamedTuple):
    kind: str
    """The `expect` that it is heard under."""
    words: list[str]
    power: Floats
    features: Floats | None = None
    states: Ints | None = None
    """This and the features are None for a clip that is not aligned. Only the decoder learns from that."""

    @property
    def frames(self) -> int:
        return len(self.power) // 2


class Utterances:
    def __init__(self, speakers: Speakers, kinds: Sequence[str] = ()) -> None:
        """`kinds` are those that have a soft prompt. By default, they are all that have enough answers."""
        counts = Counter(clip.entry.expect or DIGITS for clip in speakers.answers)
        self._kinds = kinds or sorted({DIGITS, *(kind for kind, count in counts.items() if count >= _FEWEST)})
        self._speakers, self._run = speakers, speakers.run
        self._phrases = phrases = speakers.scenes.phrases
        spoken = [clip for clip in speakers.clips if clip.labels and clip.spans is not None and not clip.patched]
        talk = [clip for clip in spoken if not clip.known_words and not self._spells(clip)]
        # By its text, so that each thing that people say counts, and not only "yes".
        short = ((" ".join(clip.entry.tokens), clip, 1) for clip in talk if clip.frames <= _SHORT_TALK)
        self._short_talk = Pool(short, lambda _: 1, 0.5)
        stressed = ((clip, index) for clip in talk for index in _stressed_words(clip))
        self._lone_words = Pool(((c.entry.tokens[i], (c, i), 1) for c, i in stressed), lambda _: 1, 0.3)
        self._spelled = Pool(((c.speaker, c, 1) for c in spoken if self._spells(c)), phrases.weight, 0.5)
        self._answers = Pool(((c.entry.expect or DIGITS, c, 1) for c in speakers.answers), lambda _: 1, 0.7)
        sources: list[tuple[Callable[[Generator], Utterance], float]] = [
            (self._phrase, 0.36),
            (self._several_phrases, 0.02),
            (self._long_string, 0.03),
            (self._sentence, 0.1 * bool(phrases.speech)),
            (self._short_sentence, 0.13 * bool(self._short_talk)),
            (self._lone_word, 0.06 * bool(self._lone_words)),
            (self._spelling, 0.04 * bool(self._spelled)),
            (self._led_in, 0.03 * bool(phrases.lookalikes)),
            (self._answer, 0.13 * bool(self._answers)),
            (self._revoiced, 0.1 * bool(self._answers)),
        ]
        self._sources, shares = [source for source, _ in sources], np.array([share for _, share in sources])
        self._odds = shares / shares.sum()

    def draw(self, rng: Generator) -> Utterance:
        while True:
            made = self._sources[rng.choice(len(self._sources), p=self._odds)](rng)
            if made.frames in _FRAMES:
                keeps_kind = made.kind in self._kinds and rng.random() < _OWN_KIND
                return made if keeps_kind else made._replace(kind=self._kinds[int(rng.integers(len(self._kinds)))])

    def _phrase(self, rng: Generator) -> Utterance:
        return self._record(self._speakers.scenes.compose(rng, 300, one_phrase=True), rng, DIGITS, 1)

    def _several_phrases(self, rng: Generator) -> Utterance:
        return self._record(self._speakers.scenes.compose(rng, int(rng.integers(150, 450))), rng, DIGITS, 1)

    def _long_string(self, rng: Generator) -> Utterance:
        phrases = self._phrases
        draw = phrases.string if phrases.strings and rng.random() < 0.4 else phrases.spliced
        return self._say(draw(rng, int(rng.integers(150, 480))), rng, DIGITS, 0.7)

    def _sentence(self, rng: Generator) -> Utterance:
        return self._say(self._phrases.sentence(rng, int(rng.integers(15, 170))), rng)

    def _short_sentence(self, rng: Generator) -> Utterance:
        return self._say([self._phrases.whole(self._short_talk.draw(rng), rng)], rng)

    def _lone_word(self, rng: Generator) -> Utterance:
        return self._say([self._phrases.cut_out(self._lone_words.draw(rng), rng, tight=False)], rng)

    def _spelling(self, rng: Generator) -> Utterance:
        clip = self._spelled.draw(rng)
        return self._say([self._phrases.whole(clip, rng)], rng, "code")._replace(words=self._speakers.words_of(clip))

    def _led_in(self, rng: Generator) -> Utterance:
        return self._say(self._phrases.led_in(rng, 0), rng, DIGITS)

    def _answer(self, rng: Generator) -> Utterance:
        clip, harsh = self._answers.draw(rng), rng.random() < _MILD * self._run.recipe.scenes.harshness
        power = mel_power(self._speakers.carry(clip, rng, harsh, float(np.exp(rng.normal(0, 0.09)))))
        picked = np.arange(0, len(power), np.exp(rng.uniform(*_TEMPO))).astype(int)
        return Utterance(clip.entry.expect or DIGITS, self._speakers.words_of(clip), power[picked[len(picked) % 2 :]])

    def _revoiced(self, rng: Generator) -> Utterance:
        clip, voices = self._answers.draw(rng), self._speakers.voices
        if not voices.can_say(words := self._speakers.words_of(clip)):
            return self._answer(rng)
        return self._say(voices.say(words, rng), rng, clip.entry.expect or DIGITS)._replace(words=words)

    def _say(self, pieces: Sequence[Piece], rng: Generator, kind: str = "", harshness: float = _MILD) -> Utterance:
        clean = CleanSpeech()
        clean.wait(int(rng.integers(15)))
        for piece in pieces:
            clean.play(piece, float(np.exp(rng.normal(0, 0.2))), rng)
        clean.wait(int(rng.integers(1, 15)))
        return self._record(clean, rng, kind, harshness)

    def _record(self, clean: CleanSpeech, rng: Generator, kind: str, harshness: float) -> Utterance:
        run = self._run
        scene = self._speakers.scenes.record(
            clean, rng, run.features, harshness * run.recipe.scenes.harshness, with_power=True
        )
        words = [word for piece in clean.pieces for word in self._words(piece)]
        return Utterance(kind, words, scene.power, scene.features, run.topology.states[scene.positions, scene.contexts])

    def _words(self, piece: Piece) -> list[str]:
        """A "to" that was cut out of its sentence serves as a "two", and is written so. A letter is a capital."""
        clip, vocabulary, words = piece.clip, self._run.vocabulary.words, []
        assert clip.spans is not None
        in_sentence = clip.is_sentence and len(piece.labels) > 1
        for text, (start, end) in zip(clip.entry.tokens, clip.spans.tolist(), strict=True):
            first, last = max(start, piece.start), min(end, piece.end)
            if 3 * (last - first) > end - start:
                position = int(np.median(piece.positions[first - piece.start : last - piece.start]))
                word = int(self._run.layout.words[position])
                if word < len(vocabulary) and not in_sentence:
                    text = vocabulary[word]
                words.append(text.upper() if position == LETTER else text)
        return words

    def _spells(self, clip: Clip) -> bool:
        return 2 * len(self._run.language.spelled_letters(clip.entry.tokens)) > len(clip.labels)


def _stressed_words(clip: Clip) -> list[int]:
    assert clip.spans is not None
    is_long = np.diff(clip.spans)[:, 0] >= _STRESSED
    return [index for index, label in enumerate(clip.labels) if label == OTHER and is_long[index]]
