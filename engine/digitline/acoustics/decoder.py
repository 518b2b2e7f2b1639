"""Whisper's decoder, which turns the encoder's output into words.

It is made to write numbers as words, so that "twenty three fifty" comes out as it was said and not as "$23.50".
"""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from digitline.acoustics.encoder import Encoder, mel_power
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND, SAMPLE_RATE

MAX_SECONDS = 28
"""Of audio in one run."""
_FRAMES = 1500
"""The decoder loops unless it gets this many frames, which is 30 s."""
_TRAILING_SAMPLES = SAMPLE_RATE
"""Silence that is encoded with the audio. With less, the decoder may repeat the last word."""
_FIRST_TOKENS, _TOKENS_PER_SECOND = 10, 7
"""The most that speech can need, punctuation included. A run that reaches this limit is in a loop."""
_RIVALS = 5
_NUMERALS = re.compile("[0-9$%]|Â£|âĤ")
"""Tokens that hold a numeral or a currency sign, as the vocabulary spells them."""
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


class Heard(NamedTuple):
    """Audio as the decoder takes it. One can be decoded and scored many times."""

    encoded: Floats
    frames: int


class Decoder:
    """Get it from `decoder_of`, and share it between threads. A call uses one core, and does not hold the GIL."""

    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder
        self._tokens = (encoder.folder / "vocabulary.txt").read_text(encoding="utf-8").splitlines()
        self._ids = {token: index for index, token in enumerate(self._tokens)}
        self._end = self._ids["<|endoftext|>"]
        self._suppressed = [-1, *(i for i, token in enumerate(self._tokens[: self._end]) if _NUMERALS.search(token))]
        printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
        others = [byte for byte in range(256) if byte not in printable]
        self._symbols = {byte: chr(byte) for byte in printable} | {b: chr(256 + i) for i, b in enumerate(others)}
        self._bytes = {symbol: byte for byte, symbol in self._symbols.items()}

    @cached_property
    def silence(self) -> Floats:
        """Encoded once, it fills up every clip. That is as accurate as padding the audio, at a fifth of the cost."""
        return self._encoder.encode_silence(_FRAMES)

    def knows(self, language: str) -> bool:
        return f"<|{language}|>" in self._ids

    def hear(self, samples: Floats) -> Heard:
        """Encode up to `MAX_SECONDS` of audio."""
        if len(samples) > MAX_SECONDS * SAMPLE_RATE:
            raise ValueError(f"the decoder takes at most {MAX_SECONDS} s at once")
        own = self._encoder.encode(mel_power(np.pad(samples, (0, _TRAILING_SAMPLES))))
        return Heard(own, len(samples) * FRAMES_PER_SECOND // SAMPLE_RATE)

    def transcribe(self, heard: Heard, language: str, prompt: str = "") -> list[DecodedWord] | None:
        """The likeliest words, or None if the decoder went into a loop. `prompt` is a text in the answer's style."""
        words, ended = self.write(heard, language, prompt)
        return words if ended else None

    def write(self, heard: Heard, language: str, prompt: str = "") -> tuple[list[DecodedWord], bool]:
        """The words, and whether the decoder came to an end by itself."""
        start = self._start(language, prompt)
        limit = _FIRST_TOKENS + _TOKENS_PER_SECOND * heard.frames // FRAMES_PER_SECOND
        (result,) = self._encoder.whisper.generate(
            self._filled(heard),
            [[*start, self._ids["<|notimestamps|>"]]],
            beam_size=1,
            max_length=max(2 * limit, len(start) + 1 + limit),  # the library gives at most half of it to new tokens
            suppress_tokens=self._suppressed,
            return_logits_vocab=True,
        )
        ids = result.sequences_ids[0]
        logits = [np.asarray(step).ravel() for step in result.logits[0]] if ids else []
        return self._words(ids, logits), len(ids) < limit

    def score(self, heard: Heard, language: str, texts: Sequence[str], prompt: str = "") -> list[float]:
        """The log probability of each text. Only differences between texts of like length and style mean anything."""
        start = self._start(language, prompt)
        aligned = (
            self._encoder.whisper.align(self._filled(heard), start, [self._tokenise(text)], max(2 * heard.frames, 16))
            for text in texts
        )
        return [float(np.log(np.maximum(result.text_token_probs, 1e-12)).sum()) for (result,) in aligned]

    def _filled(self, heard: Heard) -> Any:
        return self._encoder.storage(np.concatenate([heard.encoded, self.silence[len(heard.encoded) :]])[None])

    def _start(self, language: str, prompt: str) -> list[int]:
        earlier = [self._ids["<|startofprev|>"], *self._tokenise(prompt)] if prompt else []
        return [*earlier, *(self._ids[f"<|{name}|>"] for name in ("startoftranscript", language, "transcribe"))]

    def _tokenise(self, text: str) -> list[int]:
        """The longest token first. For everyday words that gives what Whisper's own tokeniser would."""
        rest, ids = f" {text}".encode().decode("latin-1").translate(self._symbols), []
        while rest:
            size = next(size for size in range(min(len(rest), 20), 0, -1) if rest[:size] in self._ids)
            ids.append(self._ids[rest[:size]])
            rest = rest[size:]
        return ids

    def _text(self, token: int) -> str:
        if token >= self._end:
            return ""
        return bytes(self._bytes.get(symbol, 32) for symbol in self._tokens[token]).decode(errors="ignore")

    def _words(self, ids: Sequence[int], logits: Sequence[Floats]) -> list[DecodedWord]:
        pieces = [self._text(token) for token in ids]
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
            name = _bare(self._text(token))
            choices[name] = choices.get(name, 0.0) + share
        return dict(sorted(choices.items(), key=lambda choice: -choice[1]))


@cache
def decoder_of(encoder: Encoder) -> Decoder:
    return Decoder(encoder)


def _bare(piece: str) -> str:
    return "".join(_WORD.findall(piece)).lower()
