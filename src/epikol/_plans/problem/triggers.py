"""The numbers of a rule that a search may choose, each as a number from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from epikol._data.rules import Rule
from epikol._data.types import Array
from epikol._plans.problem.definition import Control

_BEND = 300  # an epidemic grows by factors, so thresholds are spread evenly over this factor
_FIGURES = 3  # as a person would set them


@dataclass(frozen=True, eq=False)
class Trigger:
    """A control's rule in a problem.

    Attributes:
        columns: Where a point has its numbers: `on`, `off` and `high`, unless they are given.
        reach: The lowest and the highest threshold worth trying.
        whole: Whether what it watches is a whole number, so that its thresholds may as well be.
    """

    control: Control
    bounds: tuple[float, float]
    columns: slice
    reach: tuple[float, float]
    whole: bool

    @staticmethod
    def free(control: Control) -> list[str]:
        """Which of the rule's numbers are to be searched for."""
        return [key for key in ("on", "off", "high") if getattr(control, key) is None]

    def corner(self, strict: bool) -> list[float]:
        """The numbers of the rule that is on as often and as high as it can be, or the reverse."""
        return [float(strict == (key == "high")) for key in self.free(self.control)]

    def rule(self, point: Array) -> Rule:
        given, (least, most), (low, top) = self.control, self.reach, self.bounds
        own = dict(zip(self.free(given), point[self.columns].tolist(), strict=True))
        on, off, high = given.on, given.off, given.high
        # Above 2.6 is above 2, and below 2.4 is below 3.
        if on is None:
            start = least if off is None else off
            on = _rounded(start + max(most - start, 0) * (_BEND ** own["on"] - 1) / (_BEND - 1))
            on = max(float(np.floor(on)) if self.whole else on, start)
        if off is None:
            off = _rounded(least + (on - least) * own["off"])
            off = min(float(np.ceil(off)) if self.whole else off, on)
        if high is None and given.values:
            levels = np.unique(given.values)[1:] if low < top else [low]
            high = float(levels[min(int(own["high"] * len(levels)), len(levels) - 1)])
        elif high is None:
            high = min(max(_rounded(low + (top - low) * own["high"]), low), top)
        spans = given.every or 0.0, given.hold or 0.0, given.average or 0.0
        return Rule(str(given.watch), on, off, low, high, *spans)


def _rounded(value: float) -> float:
    return float(f"{value:.{_FIGURES}g}")
