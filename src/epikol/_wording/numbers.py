"""Numbers and chances, with no more digits than a reader needs."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epikol._data.types import Array
from epikol._wording.sentences import joined


class Ranged(str):
    """As text, `810 (590 to 1,040)`. A page sets its `middle` and its `ends` apart."""

    middle: str
    ends: str

    def __new__(cls, middle: str, low: str = "", high: str = "") -> Self:
        ends = f"{low} to {high}" * (low != high)
        self = super().__new__(cls, f"{middle} ({ends})" if ends else middle)
        self.middle, self.ends = middle, ends
        return self


def figure(value: float) -> str:
    """Three significant figures: `12,300`, `45.6`, `0.0789`."""
    rounded = float(f"{value:.3g}") + 0.0
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 else f"{rounded:.3g}"


def aligned(values: Array) -> list[str]:
    """With the same decimals, enough for three figures of the largest."""
    decimals = max(2 - int(np.floor(np.log10(np.abs(values).max() or 100))), 0)
    while decimals and np.allclose(values.round(decimals - 1), values, rtol=1e-9, atol=0):
        decimals -= 1
    return [f"{value + 0.0:,.{decimals}f}" for value in values.round(decimals)]


def exact(value: float) -> str:
    """A number that the user gave, such as a limit."""
    return f"{value:,.10g}"


def share(value: float | None) -> str:
    """A percentage: whole, unless it is small."""
    if value is None:
        return "undefined"
    return f"{value * 100:,.0f}\xa0%" if value >= 0.095 else f"{value * 100:.2g}\xa0%"


def chance(value: float, about: str = "about ") -> str:
    """A share of sampled runs. They are too few to make anything certain or impossible."""
    if value > 0.99:
        return "over 99\xa0%"
    return "under 1\xa0%" if value < 0.01 else f"{about}{value * 100:.0f}\xa0%"


def against(value: float, about: str = "about ") -> str:
    """The `chance` of the opposite, so that the two add up to 100 % as they are written."""
    if not 0.01 <= value <= 0.99:
        return chance(1 - value)
    return f"{about}{100 - round(value * 100)}\xa0%"


def number(value: float) -> str:
    """Four figures, or the whole number if it has more."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def interval_text(lower: float, upper: float) -> str:
    """`82 to 97 %`, rounded outwards; near 100 % to one more digit."""
    steps = 1 if lower < 0.97 else 10
    low, high = math.floor(100 * steps * lower), math.ceil(100 * steps * upper)
    return f"{low / steps:g} to {high / steps:g} %"


def span(values: NDArray[Any]) -> str:
    """The least and the greatest of some numbers, or some texts."""
    if values.dtype.kind == "U":
        return joined(np.unique(values).tolist(), 20)
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} to {high}"


def known(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """A figure and the ends of its range, each `as_known`."""
    middle, low, high = (figure(as_known(own, lower, upper)) for own in (value, lower, upper))
    return middle, low, high


def as_known(value: float, lower: float, upper: float) -> float:
    """Rounded to three figures, and to no finer a place than a tenth of its range.

    A range that lies on one side of zero may span powers of ten. Each count then keeps a figure.
    """
    place = -math.floor(math.log10((upper - lower) / 10)) if upper > lower else 300
    if abs(value) >= 1 and lower * upper >= 0:
        place = max(place, -math.floor(math.log10(abs(value))))
    return float(f"{round(value, place):.3g}")


def estimate(value: float, lower: float, upper: float) -> Ranged:
    """As `ranged`, but each with two figures at least, since a forecast's range is lopsided.

    The ends are rounded outwards.
    """
    if upper <= lower:
        return Ranged(figure(value))
    texts, place = [], -math.floor(math.log10((upper - lower) / 10))
    ways: list[Callable[[float], int]] = [round, math.floor, math.ceil]
    for own, rounded in zip((value, lower, upper), ways, strict=True):
        size = math.floor(math.log10(abs(own) or 1))
        steps = 10.0 ** min(max(place, 1 - size), 2 - size)
        texts.append(figure(rounded(round(own * steps, 6)) / steps))
    return Ranged(*texts)


def ranged(value: float, lower: float, upper: float) -> Ranged:
    """`810 (590 to 1,040)`, or the figure alone if its range has no width."""
    return Ranged(*known(float(value), float(lower), float(upper)))
