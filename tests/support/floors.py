"""Checks measured accuracy against the one table of floors, tests/floors.toml."""

import operator
import tomllib
from functools import reduce

from support.speech import ROOT

_TABLE = tomllib.loads((ROOT / "tests" / "floors.toml").read_text())
_HOLDS = {"at_most": operator.le, "at_least": operator.ge}


def check(section, **figures):
    """Each figure must keep to its row of the section, as in `check("digit_error.first_pass", noisy=0.06)`.

    The figures are also printed, so `pytest -rP` shows how much room a model has.
    """
    __tracebackhide__ = True
    rows, misses = reduce(operator.getitem, section.split("."), _TABLE), []
    for name, figure in figures.items():
        ((kind, bound),) = rows[name].items()
        line = f"{section}.{name} is {figure:.4g}, and must be {kind.replace('_', ' ')} {bound}"
        print(line)
        if not _HOLDS[kind](figure, bound):
            misses.append(line)
    assert not misses, "\n".join(misses)
