"""Printing. Results go to standard output, and everything else to standard error. File names stay plain text."""

import re

from rich import box
from rich.console import Console
from rich.table import Table

from digitline import Result
from digitline.errors import DataError

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)
if not out.is_terminal:
    out.width = 1000  # a pipe has no width, and a wrapped number is a wrong number


def plain(text: object) -> str:
    """On one line, and without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", "?", str(text))


def complain(error: object) -> None:
    """Only an error about a user's data has several lines, one for each bad row."""
    lines = str(error).split("\n") if isinstance(error, DataError) else [error]
    err.print("error: " + "\n".join(map(plain, lines)), style="red")


def caution(message: object, *_: object, **__: object) -> None:
    """It can stand for `warnings.showwarning`, which would add a line of source code."""
    err.print(f"warning: {plain(message)}", style="yellow")


def table(*headings: str) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        made.add_column(heading, overflow="fold")
    return made


def verdict(result: Result) -> str:
    guess = (
        f" (best guess {result.alternatives[0].value})" if result.status == "no_match" and result.alternatives else ""
    )
    cause = f": {result.cause.replace('_', ' ')}" if result.cause else ""
    return result.value or f"{result.status}{guess}{cause}"


def passes(result: Result) -> str:
    """Empty if the first pass was enough."""
    return "second pass" if result.second_pass else "second pass skipped" if result.second_pass_skipped else ""
