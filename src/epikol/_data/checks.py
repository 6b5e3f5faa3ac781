"""Checks on arrays that users pass in."""

import os
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikol._data.errors import InputError
from epikol._data.types import Array, Index


def numbers(values: object, what: str, *, gaps: bool = False) -> Array:
    """A float64 copy of `values`, finite or with `gaps` NaN; `what` names them in the error."""
    try:
        if np.asarray(values).dtype.kind in "mMc":  # these would turn into numbers in silence
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length.") from None
    if (bad := np.isinf(array) if gaps else ~np.isfinite(array)).any():
        place = tuple(int(i) for i in np.argwhere(np.atleast_1d(bad))[0])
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
    if not isinstance(level, Real) or not 0 < level < 1:
        given = f"{level:g}" if isinstance(level, Real) else repr(level)
        raise InputError(f"The level must be between 0 and 1, not {given}. For 90 %, give 0.9.")


def check_whole(value: object, what: str, least: int) -> None:
    """A count or a seed is a whole number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def check_path(path: object, what: str) -> None:
    """A file is named by text or a path. `open` would take a number for an open file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{what} must be the path of a file, not {type(path).__name__}.")


def positions(rows: ArrayLike | slice, count: int) -> Index:
    """Which of `count` rows are meant by positions, a slice, or a mask of true and false."""
    try:
        chosen = rows if isinstance(rows, slice) else np.atleast_1d(np.asarray(rows))
        if not isinstance(chosen, slice) and not chosen.size:
            chosen = chosen.astype(np.intp)
        found = np.arange(count)[chosen]
    except (IndexError, TypeError, ValueError):
        found = None
    if found is None or found.ndim != 1:
        raise InputError(
            f"Choose rows by their positions, from 0 to {count - 1}, or by {count} values that "
            "are true or false."
        )
    return found
