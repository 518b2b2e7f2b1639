"""Telling how an editor or a spreadsheet has saved a text file."""

import codecs

_MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip


def encoding_of(start: bytes, unmarked: str = "utf-8") -> str:
    """From the file's first bytes. `unmarked` is its encoding if it has no byte-order mark."""
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), unmarked)
    if encoding == "utf-8" and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding
