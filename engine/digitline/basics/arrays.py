"""Array types, and the checks that stand between a model file and the Cython that trusts it."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from digitline.errors import ModelError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

_LARGEST = 1e6


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ModelError(fault)


def require_array(name: str, array: NDArray[Any], dtype: DTypeLike, *shape: int | None) -> None:
    """Check the type, the shape (None is any length but zero) and that no value is wild."""
    require(array.dtype == dtype and array.flags.c_contiguous, f"{name} has the wrong type")
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    require(fits and array.size, f"{name} has the wrong shape")
    require(float(array.min()) >= -_LARGEST and float(array.max()) <= _LARGEST, f"{name} holds values out of range")


def require_int(name: str, value: object, low: int, high: int) -> None:
    require(type(value) is int and low <= value <= high, f"{name} must be a whole number from {low} to {high}")
