"""From curves to the numbers that costs and limits are about."""

import numpy as np

from epikol._data.summaries import summary
from epikol._data.types import Array
from epikol._fitting.scale import signed_power
from epikol._plans.problem.definition import Quantity


def scaled(quantity: Quantity, curves: Array) -> Array:
    """In the counts that the quantity is stated in."""
    return curves if quantity.scale in (None, 1) else np.asarray(quantity.scale * curves)


def powered(quantity: Quantity, curves: Array) -> Array:
    """`of ** power`. Under a fractional power, a negative value keeps its sign."""
    curves = scaled(quantity, curves)
    if quantity.power == 1:
        return curves
    with np.errstate(over="ignore"):
        if quantity.power.is_integer():
            return np.asarray(curves**quantity.power)
        return signed_power(curves, quantity.power)


def reduced(quantity: Quantity, curves: Array, time: Array) -> Array:
    """The quantity's `summary`. Pass results through `reported` before anyone sees them."""
    values = powered(quantity, curves[..., -len(time) :])
    return summary(values, quantity.reduce, time, quantity.threshold)


def reported(quantity: Quantity, value: float, time: Array) -> float | None:
    """A result of `reduced`, or None for a time that never comes."""
    return None if quantity.reduce == "time_below" and value > time[-1] else float(value)
