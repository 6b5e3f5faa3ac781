"""Sliders whose ends and steps are numbers that a person would set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epikol._data.types import Array

_BEYOND = 0.25  # how far a slider goes past what the runs covered, as a share of that
_FEWEST_STEPS = 40  # so a rounded end is within the slack of the range checks
_FIGURES = 2  # of a value on a logarithmic slider
# Values that span this factor, and mostly lie in this share of their range, vary by factors.
_WIDE, _CROWDED = 20, 0.25
_DEEPEST = 1000  # a threshold may be this many times lower than its output's highest value


@dataclass(frozen=True)
class AxisScale:
    """The values from `low` to `high`, which may be `whole` numbers or spread by their `log`."""

    low: float
    high: float
    whole: bool = False
    log: bool = False

    @classmethod
    def of_covariate(cls, values: Array) -> "AxisScale":
        low, high = float(values.min()), float(values.max())
        log = 0 < _WIDE * low <= high and np.median(values) < low + _CROWDED * (high - low)
        return cls(low, high, not (values % 1).any(), bool(log))

    @classmethod
    def of_threshold(cls, values: Array) -> "AxisScale":
        """For a rule that watches an output with these values. An epidemic grows by factors."""
        low, high, whole = float(values.min()), float(values.max()), not (values % 1).any()
        if low < 0 or _WIDE * low >= high:
            return cls(low, high, whole)
        return cls(max(high / _DEEPEST, float(whole)), high, whole, log=True)

    @property
    def decimals(self) -> int:
        decimals = -int(np.floor(np.log10(self._width / _FEWEST_STEPS)))
        return min(decimals, 0) if self.whole else decimals

    def rounded(self, value: float) -> float:
        """To the slider's step. An input that never varied keeps its one value."""
        if self.log:
            return float(np.round(float(f"{value:.{_FIGURES}g}"), 0 if self.whole else 12))
        return round(value, self.decimals) + 0.0 if self.low < self.high else value

    def slider(self, allowed: ArrayLike = ()) -> dict[str, Any]:
        """It reaches what is `allowed` too. Else it never passes 0, or 1, if the runs do not."""
        least, most = self.low - _BEYOND * self._width, self.high + _BEYOND * self._width
        least = self.low / (1 + _BEYOND) if self.log else max(least, 0) if self.low >= 0 else least
        most = min(most, 1) if self.high <= 1 else most
        ends = [
            self.rounded(end) if self.log else round(end, self.decimals) for end in (least, most)
        ]
        ends += np.ravel(allowed).tolist()
        return {
            "low": self.low,
            "high": self.high,
            "covered": [self.rounded(self.low), self.rounded(self.high)],
            "min": min(ends),
            "max": max(ends),
            "step": round(10.0**-self.decimals, max(self.decimals, 0)),
            "whole": self.whole,
            "log": self.log,
        }

    @property
    def _width(self) -> float:
        return self.high - self.low or abs(self.high) or 1
