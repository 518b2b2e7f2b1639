"""Whisper's decoder, which turns the encoder's output into words.

It is made to write numbers as words, so that "twenty three fifty" comes out as it was said and not as "$23.50".
"""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from digitline.acoustics.encoder import Encoder, mel_power
from digitline.acoustics.tokens import Tokens
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND, SAMPLE_RATE

MAX_SECONDS = 28
"""Of audio in one run."""
_FRAMES = 1500
"""Without an adapter, the decoder loops unless it gets this many frames, which is 30 s."""
_TRAILING_SAMPLES = SAMPLE_RATE
"""Silence that is encoded with the audio. With less, the decoder may repeat the last word."""
_FIRST_TOKENS, _TOKENS_PER_SECOND = 10, 7
"""The most that speech can need, punctuation included. A run that reaches this limit is in a loop."""
_RIVALS = 5
_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")


class DecodedWord(NamedTuple):
    text: str
    """In lower case, without punctuation."""
    probability: float = 1.0
    """The decoder's own, for this word in any case and spacing. It is a cue, and not a confidence."""
    rivals: tuple[tuple[str, float], ...] = ()
    """What else the word's first token might have been, with its probability."""
    punctuation: str = ""
    """What follows the word, such as a comma."""
    spelling: str = ""
    """With its capitals, which tell the letters "BEN" from the name."""
    ending: float = 1.0
    """Of the last word: the probability that no other follows it."""


class Heard(NamedTuple):
    """Audio as the decoder takes it."""

    attended: Floats
    """The encoded audio, and after it either silence or an adapter's soft prompt."""
    frames: int
    """Of the audio."""


class Decoder:
    """Get it from `decoder_of`, and share it between threads. A call uses one core, and does not hold the GIL."""

    def __init__(self, encoder: Encoder) -> None:
        self._encoder, self.tokens = encoder, Tokens(encoder.folder)

    @cached_property
    def silence(self) -> Floats:
        """Encoded once, it fills up every clip. That is as accurate as padding the audio, at a fifth of the cost."""
        return self._encoder.encode_silence(_FRAMES)

    def hear(self, samples: Floats) -> Heard:
        """Encode up to `MAX_SECONDS` of audio, for the decoder without an adapter."""
        if len(samples) > MAX_SECONDS * SAMPLE_RATE:
            raise ValueError(f"the decoder takes at most {MAX_SECONDS} s at once")
        own = self._encoder.encode(mel_power(np.pad(samples, (0, _TRAILING_SAMPLES))))
        return Heard(np.concatenate([own, self.silence[len(own) :]]), len(samples) * FRAMES_PER_SECOND // SAMPLE_RATE)

    def transcribe(self, heard: Heard, language: str, prompt: str = "") -> list[DecodedWord] | None:
        """The likeliest words, or None if the decoder went into a loop. `prompt` is a text in the answer's style."""
        words, ended = self.write(heard, language, prompt)
        return words if ended else None

    def write(self, heard: Heard, language: str, prompt: str = "") -> tuple[list[DecodedWord], bool]:
        """The words, and whether the decoder came to an end by itself."""
        start = self.tokens.start(language, prompt)
        limit = _FIRST_TOKENS + _TOKENS_PER_SECOND * heard.frames // FRAMES_PER_SECOND
        ids, logits = self._encoder.runtime.generate(heard.attended, start, limit, self.tokens.numerals)
        words = self._words(ids, logits)
        if words and len(logits) > len(ids):
            words[-1] = words[-1]._replace(ending=self._choices(logits[len(ids)]).get("", 0.0))
        return words, len(ids) < limit

    def _words(self, ids: Sequence[int], logits: Sequence[Floats]) -> list[DecodedWord]:
        pieces = [self.tokens.text(token) for token in ids]
        owners = [index for index, piece in enumerate(pieces) for _ in piece]
        text, words = "".join(pieces), []
        found = list(_WORD.finditer(text))
        for word, following in zip(found, [*found[1:], None], strict=False):
            probability, rivals = 1.0, []
            for index in range(owners[word.start()], owners[word.end() - 1] + 1):
                choices = self._choices(logits[index])
                probability *= choices.pop(_bare(pieces[index]), 0.0)
                rivals.append(tuple((rival, share) for rival, share in choices.items() if rival)[:_RIVALS])
            punctuation = text[word.end() : following.start() if following else None].strip()
            words.append(DecodedWord(word[0].lower(), probability, rivals[0], punctuation, word[0]))
        return words

    def _choices(self, logits: Floats) -> dict[str, float]:
        """The likeliest tokens, best first. Those that differ only in case or spacing count as one."""
        likely = np.flatnonzero(logits > logits.max() - 8)
        likely = likely[np.argsort(-logits[likely])][: 8 * _RIVALS]
        odds = np.exp(logits[likely] - logits[likely[0]])
        choices: dict[str, float] = {}
        for token, share in zip(likely.tolist(), (odds / odds.sum()).tolist(), strict=True):
            name = _bare(self.tokens.text(token))
            choices[name] = choices.get(name, 0.0) + share
        return dict(sorted(choices.items(), key=lambda choice: -choice[1]))


@cache
def decoder_of(encoder: Encoder) -> Decoder:
    return Decoder(encoder)


def first_round(words: list[DecodedWord], ended: bool) -> list[DecodedWord]:
    """Without an adapter, the decoder often writes a short answer again and again. Any other loop gives no words."""
    texts = [word.text for word in (words if ended else words[:-1])]  # the last may have been cut off
    for size in range(1, len(texts) // 2 + 1):
        if texts[size:] == texts[:-size]:
            sentence = words[size - 1].punctuation == "."
            # "One two one two" may be just what the caller said.
            if (sentence and size > 2 and not len(texts) % size) if ended else (sentence or size > 2):
                return words[:size]
            break
    return words if ended else []


def _bare(piece: str) -> str:
    return "".join(_WORD.findall(piece)).lower()
