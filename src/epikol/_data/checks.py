"""Checks on arrays that users pass in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import InputError
from epikol._data.types import Array


def numbers(values: object, what: str) -> Array:
    """A float64 copy of `values`, all finite; `what` names them in the error."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(
            f"{what} is missing or infinite at index {place}. Correct it or leave that run out."
        )
    return array


def numbers_or_text(values: object, what: str) -> NDArray[Any]:
    """As `numbers`, but text is kept as text."""
    array = np.asarray(values, dtype=object)
    if array.size and all(isinstance(value, str) for value in array.flat):
        return array.astype(str)
    return numbers(values, what)


def check_level(level: float) -> None:
    """A band's level is a share, not a percentage."""
    if not 0 < level < 1:
        raise InputError(f"The level must be between 0 and 1, not {level:g}. For 90 %, give 0.9.")


def check_whole(value: object, what: str, least: int) -> None:
    """A count or a seed is a whole number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
