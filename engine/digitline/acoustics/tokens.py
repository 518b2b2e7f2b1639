"""Whisper's tokens, from the list in the encoder's folder."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

_NUMERALS = re.compile(b"[0-9$%]|\xc2\xa3|\xe2\x82")
"""Tokens that hold a numeral or a currency sign."""
MARKS = ".,!?;…。，、！？"  # noqa: RUF001
_MARKS = re.compile(f"[{MARKS}]+")
_PIECES = re.compile(r"'(?:s|t|re|ve|m|ll|d)| ?[^\W\d_]+| ?\d+| ?(?:[^\w\s]|_)+|\s")
"""No token reaches from one of these into the next."""
_LONGEST = 20
"""Bytes in a token."""
_REMEMBERED_WORDS = 8192


class Tokens:
    def __init__(self, folder: Path) -> None:
        spellings = (folder / "vocabulary.txt").read_text(encoding="utf-8-sig").splitlines()
        self.end = spellings.index("<|endoftext|>")
        self._special = {name: index for index, name in enumerate(spellings[self.end :], self.end)}
        printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
        others = dict(enumerate((byte for byte in range(256) if byte not in printable), 256))
        self._bytes = [spelling.translate(others).encode("latin-1") for spelling in spellings[: self.end]]
        self._ids = {own: index for index, own in enumerate(self._bytes)}
        self.numerals = [index for index, own in enumerate(self._bytes) if _NUMERALS.search(own)]
        self.marks = [index for index, own in enumerate(self._bytes) if _MARKS.fullmatch(own.decode(errors="replace"))]
        """Those that end a sentence or a clause."""
        codes = {name.strip("<|>"): token for name, token in self._special.items()}
        self.languages = {code: token for code, token in codes.items() if re.fullmatch("[a-z]{2,3}", code)}
        self.ways = lru_cache(_REMEMBERED_WORDS)(self._ways)

    def knows(self, language: str) -> bool:
        return language in self.languages

    def start(self, language: str, prompt: str = "") -> list[int]:
        """All that comes before the first word."""
        earlier = [self._special["<|startofprev|>"], *self.of(prompt)] if prompt else []
        names = "startoftranscript", language, "transcribe", "notimestamps"
        return [*earlier, *(self._special[f"<|{name}|>"] for name in names)]

    def of(self, text: str, before: str = " ") -> list[int]:
        """What Whisper's own tokeniser gives, however the accents were typed."""
        return [token for piece in _pieces(before + text) for token in self._merge(piece)]

    def longest_first(self, text: str) -> list[int]:
        """Another way to write the same, which adapters have been trained on: "nineteen" and "th"."""
        rest, ids = b"".join(_pieces(f" {text}")), []
        while rest:
            size = next(size for size in range(min(len(rest), _LONGEST), 0, -1) if rest[:size] in self._ids)
            ids.append(self._ids[rest[:size]])
            rest = rest[size:]
        return ids

    def _ways(self, word: str, is_first: bool) -> list[tuple[int, ...]]:
        """All that the decoder may write for a word. It may give a capital to the first, and to a name."""
        other = word[0].swapcase() + word[1:]
        spellings = [word, other] if is_first or len(self.of(other)) < len(self.of(word)) else [word]
        ways = [way for own in spellings for way in (self.of(own), self.longest_first(own))]
        if is_first and other == word:  # a script without capitals may lack spaces too
            ways.append(self.of(word, before=""))
        return list(dict.fromkeys(map(tuple, ways)))

    def text(self, tokens: Iterable[int]) -> list[str]:
        """Of each token. A character that spans several belongs to the last of them."""
        decoder = codecs.getincrementaldecoder("utf-8")(errors="ignore")
        return [decoder.decode(self._bytes[token]) if token < self.end else "" for token in tokens]

    def _merge(self, piece: bytes) -> list[int]:
        """Byte-pair encoding. The list has the tokens in the order in which they are merged."""
        parts = [piece] if piece in self._ids else [bytes([byte]) for byte in piece]
        while pairs := [(self._ids[a + b], at) for at, (a, b) in enumerate(pairwise(parts)) if a + b in self._ids]:
            token, at = min(pairs)
            parts[at : at + 2] = [self._bytes[token]]
        return [self._ids[part] for part in parts]


def _pieces(text: str) -> list[bytes]:
    return [piece.encode(errors="replace") for piece in _PIECES.findall(unicodedata.normalize("NFC", text))]
