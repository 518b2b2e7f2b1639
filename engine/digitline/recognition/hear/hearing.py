"""The slow work on an answer's audio: the head's scores, and the decoder's words."""

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from digitline.acoustics.decoder import DecodedWord, Heard, decoder_of, first_round
from digitline.acoustics.encoder import Encoder, mel_power
from digitline.answers.kind import AnswerKind
from digitline.answers.menu import Choice
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import Model
from digitline.recognition.hear.phrases import hear_phrases
from digitline.recognition.hear.scores import WINDOW, encode_in_windows, pause_scores, score_first, score_head
from digitline.recognition.hear.stretches import Frames, Stretches, choose_stretches
from digitline.recognition.hear.transcript import Change, HeardPhrase, Transcript, Written, spell_out
from digitline.recognition.hear.word_times import time_words

Hook = Callable[[], None]
"""Called before each slow step. It may do more urgent work, or raise to stop."""
_T = TypeVar("_T")
_TALK = DecodedWord("...")
"""Stands for talk that was left out."""


def carry_on() -> None:
    """The hook that does nothing."""


class _Part(NamedTuple):
    """What the decoder has heard and written in one run."""

    heard: Heard
    prompt: str
    words: list[Written]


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
        assert model.second_pass
        self._encoder = encoder.adapted(model.second_pass.changes)
        self._background, self._skips_talk = background, skips_talk
        self._lock = threading.Lock()
        self._done: dict[Hashable, Any] = {}
        self._decoded: dict[Hashable, Any] = {}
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

    def transcript(self, kind: AnswerKind, between_steps: Hook = carry_on, draft: str = "") -> Transcript | None:
        """None if the decoder has no opinion on any part, as when it loops. A good `draft` makes it quicker."""
        scores, stretches = self.scores(between_steps), self._once("first", self._choose, between_steps)[2]
        draft = draft if len(stretches.parts) == 1 else ""
        steps = (
            partial(self._decode, index, frames, scores, kind, draft) for index, frames in enumerate(stretches.parts)
        )
        decoded = (self._once(index, step, between_steps, self._decoded) for index, step in enumerate(steps))
        if not (parts := list(filter(None, decoded))):
            return None
        words = [Written(_TALK, talk.start, talk.stop) for talk in stretches.talk]
        words = sorted(words + [word for part in parts for word in part.words], key=lambda word: word.start)

        def costs(changes: Sequence[Change]) -> list[float]:
            work = partial(self._costs, parts, words, changes)
            return self._once(tuple(changes), work, between_steps, self._decoded) if changes else []

        def phrases(menu: tuple[Choice, ...]) -> list[HeardPhrase]:
            return self._once("phrases", partial(self._phrases, parts, words, menu), between_steps, self._decoded)

        return Transcript(words, costs, phrases)

    def forget_decoder(self) -> None:
        """Its work takes far more memory than the rest."""
        self._decoded.clear()

    def _once(
        self, step: Hashable, work: Callable[[], _T], between_steps: Hook, done: dict[Any, Any] | None = None
    ) -> _T:
        done = self._done if done is None else done
        if step not in done:
            between_steps()
            with self._lock:
                if step not in done:
                    done[step] = work()
        return done[step]  # type: ignore[no-any-return]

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
        if not adapter:
            return decoder_of(self._encoder).hear(audio.ravel()), self.model.wording.group("prompts").get(expect, "")
        encoded = self._encoder.encode_whole(mel_power(audio.ravel())) if encoded is None else encoded
        return Heard(adapter.apply(encoded, expect if expect in adapter.kinds else "digits"), len(frames)), ""

    def _decode(self, index: int, frames: Frames, scores: Floats, kind: AnswerKind, draft: str) -> _Part | None:
        heard, prompt = self._for_decoder(index, frames, kind.name)
        words, ended = decoder_of(self._encoder).write(heard, self.model.vocabulary.language, prompt, draft)
        words = words if kind.from_search else first_round(words, ended)  # a caller may well repeat digits
        timed = time_words(words, scores[frames], self.model) if ended or (words and not kind.from_search) else None
        if timed is None:
            return None
        return _Part(
            heard, prompt, [w._replace(start=int(frames[w.start]), end=int(frames[w.end - 1]) + 1) for w in timed]
        )

    def _phrases(self, parts: Sequence[_Part], words: Sequence[Written], menu: tuple[Choice, ...]) -> list[HeardPhrase]:
        found = []
        for heard, prompt, written in (part for part in parts if part.words):
            score = partial(decoder_of(self._encoder).score, heard, self.model.vocabulary.language, prompt=prompt)
            places = range(words.index(written[0]), len(words))
            for own in hear_phrases([word.word for word in written], score, menu, self.model):
                span, said = own.change
                found.append(own._replace(change=Change(places[span.start : span.stop], said)))
        return found

    def _costs(self, parts: Sequence[_Part], words: Sequence[Written], changes: Sequence[Change]) -> list[float]:
        """A change that lies in no one part cannot be scored, and is ruled out."""
        beam, language = self.model.hearing.sentence_beam, self.model.vocabulary.language
        costs = dict.fromkeys(changes, beam)
        for heard, prompt, written in (part for part in parts if part.words):
            first, decoded = words.index(written[0]), [own.word for own in written]
            own = [
                change for change in changes if first <= change.span.start < change.span.stop <= first + len(written)
            ]
            moved = (Change(range(span.start - first, span.stop - first), new) for span, new in own)
            score = partial(decoder_of(self._encoder).score, heard, language, prompt=prompt)
            if own and (free := score([spell_out(decoded)])[0]) > -np.inf:
                scores = score([spell_out(decoded, change) for change in moved], floor=free - beam)
                costs |= {change: min(free - other, 2 * beam) for change, other in zip(own, scores, strict=True)}
        return [costs[change] for change in changes]
