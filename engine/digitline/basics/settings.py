"""The base of a model's groups of tuned numbers. Each setting states its default and its range."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from digitline.basics.arrays import require, require_int

_Number = TypeVar("_Number", int, float)


def setting(default: _Number, low: float, high: float) -> _Number:
    """A field of `Settings`. If its default is a whole number, it takes only whole numbers."""
    own: Any = field(default=default, metadata={"range": (low, high)})
    return own  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Settings:
    """Making one checks every range, because the Cython code uses some of the values as indices."""

    def __post_init__(self) -> None:
        for own in fields(self):
            value = getattr(self, own.name)
            if type(own.default) is bool:
                require(type(value) is bool, f"{own.name} must be true or false")
            elif type(own.default) is int:
                require_int(own.name, value, *own.metadata["range"])
            else:
                low, high = own.metadata["range"]
                fits = type(value) in (int, float) and low <= value <= high
                require(fits, f"{own.name} must be a number from {low} to {high}")
