"""Whisper's tokens, from the list in the encoder's folder."""

import re
from pathlib import Path

_NUMERALS = re.compile("[0-9$%]|Â£|âĤ")
"""Tokens that hold a numeral or a currency sign, as the list spells them."""
_LONGEST = 20
"""Bytes in a token."""


class Tokens:
    def __init__(self, folder: Path) -> None:
        self._spellings = (folder / "vocabulary.txt").read_text(encoding="utf-8").splitlines()
        self._ids = {token: index for index, token in enumerate(self._spellings)}
        self.end = self._ids["<|endoftext|>"]
        self.numerals = [index for index in range(self.end) if _NUMERALS.search(self._spellings[index])]
        printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
        others = [byte for byte in range(256) if byte not in printable]
        self._symbols = {byte: chr(byte) for byte in printable} | {b: chr(256 + i) for i, b in enumerate(others)}
        self._bytes = {symbol: byte for byte, symbol in self._symbols.items()}

    def knows(self, language: str) -> bool:
        return f"<|{language}|>" in self._ids

    def start(self, language: str, prompt: str = "") -> list[int]:
        """All that comes before the first word."""
        earlier = [self._ids["<|startofprev|>"], *self.of(prompt)] if prompt else []
        names = "startoftranscript", language, "transcribe", "notimestamps"
        return [*earlier, *(self._ids[f"<|{name}|>"] for name in names)]

    def of(self, text: str) -> list[int]:
        """The longest token first. For everyday words that gives what Whisper's own tokeniser would."""
        rest, ids = f" {text}".encode().decode("latin-1").translate(self._symbols), []
        while rest:
            size = next(size for size in range(min(len(rest), _LONGEST), 0, -1) if rest[:size] in self._ids)
            ids.append(self._ids[rest[:size]])
            rest = rest[size:]
        return ids

    def text(self, token: int) -> str:
        if token >= self.end:
            return ""
        return bytes(self._bytes.get(symbol, 32) for symbol in self._spellings[token]).decode(errors="ignore")
