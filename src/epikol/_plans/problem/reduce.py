"""From curves to the numbers that costs and limits are about."""

import numpy as np

from epikol._data.types import Array
from epikol._fitting.scale import signed_power
from epikol._plans.problem.definition import Quantity


def powered(quantity: Quantity, curves: Array) -> Array:
    """`of ** power`. Under a fractional power, a negative value keeps its sign."""
    if quantity.power == 1:
        return curves
    with np.errstate(over="ignore"):
        if quantity.power.is_integer():
            return np.asarray(curves**quantity.power)
        return signed_power(curves, quantity.power)


def reduced(quantity: Quantity, curves: Array, time: Array) -> Array:
    """The quantity, for curves of shape (..., times). If `time` is shorter, only their end counts.

    A `time_below` that never comes is given as a time past the last, the later the farther the
    curve ends above its threshold, so that a search can tell which way to go. Pass results
    through `reported` before anyone sees them.
    """
    values = powered(quantity, curves[..., -len(time) :])
    if quantity.threshold is not None:
        return _time_below(values, time, quantity.threshold)
    if quantity.reduce == "peak":
        return np.asarray(values.max(axis=-1))
    if quantity.reduce == "final":
        return values[..., -1]
    if quantity.reduce == "sum":
        return np.asarray(values.sum(axis=-1))
    integral = np.asarray(values[..., :-1] @ np.diff(time))
    return integral if quantity.reduce == "integral" else integral / (time[-1] - time[0])


def reported(quantity: Quantity, value: float, time: Array) -> float | None:
    """A result of `reduced`, or None for a time that never comes."""
    return None if quantity.reduce == "time_below" and value > time[-1] else float(value)


def _time_below(values: Array, time: Array, threshold: float) -> Array:
    above = values > threshold
    falls = above[..., :-1] & ~above[..., 1:]
    fell, step = falls.any(axis=-1), falls.argmax(axis=-1)
    before, after = (np.take_along_axis(values, step[..., None] + i, -1)[..., 0] for i in (0, 1))
    share = (before - threshold) / np.where(fell, before - after, 1)
    crossing = np.minimum(time[step] + share * np.diff(time)[step], time[-1])
    size = abs(threshold) or np.abs(values).max(axis=-1) + 1e-300
    left = np.maximum(values[..., -1] - threshold, 0) / size
    never = time[-1] + (time[-1] - time[0]) * (1e-7 + np.log1p(left) / 10)
    return np.asarray(np.where(fell, crossing, np.where(above[..., -1], never, time[0])))
