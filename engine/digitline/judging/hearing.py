"""The slow work on an answer's audio: the head's scores, and the decoder's words."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from digitline.acoustics.decoder import DecodedWord, Heard, decoder_of, first_round
from digitline.acoustics.encoder import Encoder, mel_power
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.judging.second_pass import WINDOW, encode_in_windows, pause_scores, score_first, score_head
from digitline.judging.stretches import Frames, Stretches, choose_stretches
from digitline.judging.word_times import TimedWord, time_words
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER

Hook = Callable[[], None]
"""Called before each slow step. It may do more urgent work, or raise to stop."""
_T = TypeVar("_T")
_TALK = DecodedWord("...")
"""Stands for talk that was left out."""


def carry_on() -> None:
    """The hook that does nothing."""


class Hearing:
    """Each step is done once, by whichever thread asks first. Work that was stopped goes on from where it was."""

    def __init__(
        self,
        model: Model,
        encoder: Encoder,
        samples: NDArray[np.int16],
        background: NDArray[np.bool_] | None = None,
        skips_talk: bool = True,
    ) -> None:
        """`background` marks the frames that are not the caller's."""
        self.model, self.samples = model, samples
        self._encoder, self._background, self._skips_talk = encoder, background, skips_talk
        self._lock = threading.Lock()
        self._done: dict[Hashable, Any] = {}
        self._encoded: dict[int, Floats] = {}
        """By part: what the head heard, for as long as the decoder may want it too."""

    def scores(self, between_steps: Hook = carry_on) -> Floats:
        """Per frame and state. The frames that the encoder was spared have the first pass's scores."""
        model, second = self.model, self.model.second_pass
        assert second
        features, first, stretches = self._once("first", self._choose, between_steps)
        scores = first.copy()
        for index, frames in enumerate(stretches.parts):

            def score(index: int = index, frames: Frames = frames) -> Floats:
                encoded = encode_in_windows(self._encoder, self._audio(frames).ravel())
                if second.adapter and len(frames) <= WINDOW:
                    self._encoded[index] = encoded
                return score_head(model, encoded, features[frames])

            scores[frames] = second.blend(self._once(index, score, between_steps), first[frames])
        return self._masked(scores)

    def words(self, between_steps: Hook = carry_on) -> list[tuple[DecodedWord, TimedWord]] | None:
        """The decoder's words with their frames. None if it has no opinion on any part, as when it loops."""
        scores, stretches = self.scores(between_steps), self._once("first", self._choose, between_steps)[2]
        words, answered = [(_TALK, TimedWord(talk.start, talk.stop, 0)) for talk in stretches.talk], False
        for index, frames in enumerate(stretches.parts):

            def decode(index: int = index, frames: Frames = frames) -> list[tuple[DecodedWord, TimedWord]] | None:
                return self._decode(index, frames, scores[frames])

            if (own := self._once(("words", index), decode, between_steps)) is not None:
                words, answered = words + own, True
        return sorted(words, key=lambda pair: pair[1].start) if answered else None

    def answer(self, expect: str, between_steps: Hook = carry_on) -> list[DecodedWord]:
        """The decoder's words for a kind of answer other than digits."""
        decoder, words = decoder_of(self._encoder), []
        for index, frames in enumerate(self._once("first", self._choose, between_steps)[2].parts):

            def write(index: int = index, frames: Frames = frames) -> list[DecodedWord]:
                heard, prompt = self._for_decoder(index, frames, expect)
                return first_round(*decoder.write(heard, self.model.vocabulary.language, prompt))

            words += self._once((expect, index), write, between_steps)
        return words

    def _once(self, step: Hashable, work: Callable[[], _T], between_steps: Hook) -> _T:
        if step not in self._done:
            between_steps()
            with self._lock:
                if step not in self._done:
                    self._done[step] = work()
        return self._done[step]  # type: ignore[no-any-return]

    def _choose(self) -> tuple[Floats, Floats, Stretches]:
        features, first = score_first(self.model, self.samples / np.float32(32768))
        if not self.model.stretches.cuts:
            return features, first, Stretches([np.arange(len(first))] if len(first) else [], [])
        return features, first, choose_stretches(self._masked(first.copy()), self.model, self._skips_talk)

    def _masked(self, scores: Floats) -> Floats:
        if self._background is not None:
            scores[np.flatnonzero(self._background[: len(scores)])] = pause_scores(self.model)
        return scores

    def _audio(self, frames: Frames) -> Floats:
        whole = self.samples[: len(self.samples) // FRAME_SAMPLES * FRAME_SAMPLES]
        return whole.reshape(-1, FRAME_SAMPLES)[frames] / np.float32(32768)

    def _for_decoder(self, index: int, frames: Frames, expect: str) -> tuple[Heard, str]:
        """A part of the audio, and the written prompt that goes with it."""
        adapter, audio = self.model.second_pass and self.model.second_pass.adapter, self._audio(frames)
        encoded = self._encoded.pop(index, None)
        if self._background is not None and self._background[frames].any():
            audio[self._background[frames]] = 0  # the decoder writes down a faint voice as readily as the caller's
            encoded = None
        if not (adapter and expect in adapter.kinds):
            return decoder_of(self._encoder).hear(audio.ravel()), self.model.wording.group("prompts").get(expect, "")
        encoded = self._encoder.encode_whole(mel_power(audio.ravel())) if encoded is None else encoded
        return Heard(adapter.apply(encoded, expect), len(frames)), ""

    def _decode(self, index: int, frames: Frames, scores: Floats) -> list[tuple[DecodedWord, TimedWord]] | None:
        model, decoder = self.model, decoder_of(self._encoder)
        (heard, prompt), language = self._for_decoder(index, frames, "digits"), model.vocabulary.language
        words = decoder.transcribe(heard, language, prompt)
        if words is None:
            return None
        lexicon = model.lexicon
        labels = (lexicon.number_word(word.text) for word in words)
        with_states = [label if lexicon.has_states(label) else OTHER for label in labels]
        timed = time_words([word.text for word in words], with_states, scores, model)
        if timed is None:
            return None
        return [
            (word, at._replace(start=int(frames[at.start]), end=int(frames[at.end - 1]) + 1))
            for word, at in zip(words, timed, strict=True)
        ]
