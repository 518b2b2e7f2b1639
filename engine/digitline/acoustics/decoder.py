"""Whisper's decoder, which turns the encoder's output into words.

It is made to write numbers as words, so that "twenty three fifty" comes out as it was said and not as "$23.50".
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from digitline.acoustics.encoder import Encoder, mel_power
from digitline.acoustics.tokens import MARKS
from digitline.acoustics.whisper.trie import Choices, Trie
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND, SAMPLE_RATE

MAX_SECONDS = 28
"""Of audio in one run."""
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


@dataclass(eq=False)
class Heard:
    """Audio as the decoder takes it. Keep it only while it is needed: once used, it holds 12 KB a frame."""

    attended: Floats
    """The encoded audio, and after it either silence or an adapter's soft prompt."""
    frames: int
    """Of the audio."""
    trie: Trie | None = field(default=None, init=False, repr=False)
    """All that the decoder has worked out about it."""


class Decoder:
    """It costs nothing to make, and threads may share one. A call uses one core, and does not hold the GIL."""

    def __init__(self, encoder: Encoder) -> None:
        self._encoder, self._whisper, self.tokens = encoder.adapted(None), encoder.whisper, encoder.whisper.tokens

    @property
    def silence(self) -> Floats:
        """Without an adapter, the decoder loops unless it gets 30 s. So this is encoded once, and fills up every clip.

        That is as accurate as padding the audio, at a fifth of the cost.
        """
        if self._whisper.silence is None:
            self._whisper.silence = self._encoder.encode_silence(self._whisper.encoder.places)
        return self._whisper.silence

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

    def write(self, heard: Heard, language: str, prompt: str = "", draft: str = "") -> tuple[list[DecodedWord], bool]:
        """The words, and whether the decoder came to an end by itself.

        `draft` is a guess at the words. It never changes them, but the better it is, the sooner they are written.
        """
        start, guess = self.tokens.start(language, prompt), self.tokens.of(draft)
        limit = _FIRST_TOKENS + _TOKENS_PER_SECOND * heard.frames // FRAMES_PER_SECOND
        ids, choices = self._encoder.run(lambda: self._trie(heard).write(start, limit, guess))
        words, ended = self._words(ids, choices), len(choices) > len(ids)
        if words and ended:
            words[-1] = words[-1]._replace(ending=self._by_name(choices[-1]).get("", 0.0))
        return words, ended

    def score(
        self, heard: Heard, language: str, sentences: Sequence[str], prompt: str = "", floor: float = -math.inf
    ) -> list[float]:
        """The log probability of each whole sentence, followed by the end or by a punctuation mark.

        What a sentence shares with the beginning of one that was written or scored before costs nothing. Once a
        beginning is under `floor`, the rest is spared too, and the score is that of the beginning. A sentence that the
        decoder may not write, such as one with numerals, gets minus infinity.
        """
        start = self.tokens.start(language, prompt)
        return self._encoder.run(lambda: self._score(self._trie(heard), start, sentences, floor))

    def languages(self, encoded: Floats) -> dict[str, float]:
        """Whisper's own guess at the language of some encoded audio: a probability for each code."""
        codes, first = self.tokens.languages, self.tokens.start("en")[:1]
        each = [[token] for token in codes.values()]
        scores = self._encoder.run(lambda: self._trie(Heard(encoded, len(encoded))).score(first, each))
        return dict(zip(codes, np.exp(scores - np.logaddexp.reduce(scores)).tolist(), strict=True))

    def _trie(self, heard: Heard) -> Trie:
        if heard.trie is None:
            attended = np.ascontiguousarray(heard.attended, np.float32)
            heard.trie = Trie(self._whisper.decoder, attended, self._whisper.rules)
        return heard.trie

    def _score(self, trie: Trie, start: list[int], sentences: Sequence[str], floor: float) -> list[float]:
        """Where a word can be written in several ways, their probabilities are added, and the likeliest goes on."""
        chosen, gains, totals = [list[int]() for _ in sentences], [0.0] * len(sentences), [0.0] * len(sentences)
        for parts in zip_longest(*map(self._parts, sentences)):
            going = [(index, ways) for index, ways in enumerate(parts) if ways and totals[index] > floor]
            scores = iter(trie.score(start, [chosen[index] + way for index, ways in going for way in ways], floor))
            for index, ways in going:
                own = [next(scores) for _ in ways]
                chosen[index] += ways[own.index(best := max(own))]
                if best > floor:
                    gains[index] += math.log(sum(math.exp(score - best) for score in own))
                totals[index] = best + gains[index]
        return totals

    def _parts(self, sentence: str) -> Iterator[list[list[int]]]:
        """The ways to write each part of a sentence. Only a part's last word has more than one."""
        plain: tuple[int, ...] = ()
        for index, word in enumerate(sentence.rstrip(f"{MARKS} ").split()):
            if len(ways := self.tokens.ways(word, not index)) == 1:
                plain += ways[0]
            else:
                yield [[*plain, *way] for way in ways]
                plain = ()
        yield [[*plain, self.tokens.end]]

    def _words(self, ids: Sequence[int], choices: Sequence[Choices]) -> list[DecodedWord]:
        pieces = self.tokens.text(ids)
        owners = [index for index, piece in enumerate(pieces) for _ in piece]
        text, words = "".join(pieces), []
        found = list(_WORD.finditer(text))
        for word, following in zip(found, [*found[1:], None], strict=False):
            probability, rivals = 1.0, []
            for index in range(owners[word.start()], owners[word.end() - 1] + 1):
                shares = self._by_name(choices[index])
                probability *= shares.pop(self._name(ids[index]), 0.0)
                rivals.append(tuple((rival, share) for rival, share in shares.items() if rival)[:_RIVALS])
            punctuation = text[word.end() : following.start() if following else None].strip()
            words.append(DecodedWord(word[0].lower(), probability, rivals[0], punctuation, word[0]))
        return words

    def _by_name(self, choices: Choices) -> dict[str, float]:
        """Best first. Tokens that differ only in case or spacing count as one."""
        shares, total = defaultdict[str, float](float), sum(choices.values())
        for token, probability in choices.items():
            shares[self._name(token)] += probability / total
        return dict(sorted(shares.items(), key=lambda choice: -choice[1]))

    def _name(self, token: int) -> str:
        return "".join(_WORD.findall(self.tokens.text([token])[0])).lower()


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
