"""Time grids, and reading curves between their points."""

import numpy as np

from epikol._data.errors import InputError
from epikol._data.types import Array, Index

# Calendar months differ by up to 11 %, and count as even.
_UNEVEN = 0.15
_MOST_TIMES = 1_000_000


def tolerance(time: Array) -> float:
    """Two times closer than this are the same point of the grid."""
    return 1e-6 * float(np.diff(time).min()) if len(time) > 1 else 1e-9


def first_uneven_step(time: Array) -> int | None:
    """The index of the first time whose step to the next differs from the usual one."""
    steps = np.diff(time)
    usual = np.quantile(steps, 0.5, method="lower")
    odd = np.flatnonzero((steps <= 0) | (np.abs(steps - usual) > _UNEVEN * usual))
    return int(odd[0]) if len(odd) else None


def spaced(start: float, end: float, step: float) -> Array:
    """Times from `start` in steps of `step`, up to and including `end`."""
    if not 0 < step < np.inf:
        raise InputError(f"The time step must be a positive number, not {step:g}.")
    steps = (end - start) / step
    if steps > _MOST_TIMES:
        raise InputError(
            f"A time step of {step:g} gives more than {_MOST_TIMES:,} times. Use a longer step."
        )
    decimals = 11 - int(np.floor(np.log10(step)))  # so that 3 x 0.1 is written as 0.3
    return np.round(start + step * np.arange(int(steps + 1e-9) + 1, dtype=float), decimals)


def latest(time: Array, at: Array) -> Index:
    """For each of `at`, the index of the last time that is not after it."""
    return np.maximum(np.searchsorted(time, at + tolerance(time), side="right") - 1, 0)


def interpolate(time: Array, values: Array, at: Array) -> Array:
    """Values of shape (..., times), read linearly at other times within the grid."""
    left = latest(time, at)
    right = np.minimum(left + 1, len(time) - 1)
    span = np.where(right > left, time[right] - time[left], np.inf)
    share = np.clip((at - time[left]) / span, 0, 1)
    return values[..., left] + share * (values[..., right] - values[..., left])
