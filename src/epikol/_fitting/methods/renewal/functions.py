"""The elementary functions of lanes, to single precision."""

import math

from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.lanes import (
    Lanes,
    absolute,
    exponent,
    maximum,
    minimum,
    power_of_two,
    rint,
    where,
)

_LN2, _SQRT2 = math.log(2), math.sqrt(2)
_LN2_HEAD = 355 / 512  # so few digits that its multiples are exact (Cody and Waite 1980)


@compiled
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


@compiled
def exp(x: Lanes) -> Lanes:
    """A power of two, times Taylor's series of the rest."""
    x = clip(x, -87, 88)
    twos = rint(x * (1 / _LN2))
    x = x - twos * _LN2_HEAD - twos * (_LN2 - _LN2_HEAD)
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))
    return (1 + x * (1 + x * series)) * power_of_two(twos)


@compiled
def log(x: Lanes) -> Lanes:
    """Of a positive number: its exponent, and the series of artanh for the rest."""
    twos = exponent(x * _SQRT2)
    rest = x * power_of_two(-twos)
    y = (rest - 1) / (rest + 1)
    z = y * y
    return twos * _LN2 + y * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9)))))


@compiled
def normal_share(x: Lanes) -> Lanes:
    """The chance of a standard normal number below this (Abramowitz and Stegun 1964, 26.2.17)."""
    t = 1 / (1 + 0.2316419 * absolute(x))
    series = -0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))
    tail = exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi)) * t * (0.319381530 + t * series)
    return where(x > 0, 1 - tail, tail)
