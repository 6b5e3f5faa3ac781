"""An observed column as its readers know it, and which of its reports may be stated as fact."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._wording.numbers import Ranged, estimate, number

_REVISED = 0.02  # of a report: a smaller revision to come is not worth a reader's time
_NEAR = 1e-6


class Level(NamedTuple):
    """Where a column stands at `time`: quantiles of what it will read, and its value `so_far`."""

    time: float
    quantiles: Array
    so_far: float
    estimated: bool

    @property
    def text(self) -> Ranged:
        """A fact; or, from the median and the two ends of a range, an estimate."""
        if self.estimated:
            return estimate(*self.quantiles)
        return Ranged(rounded(self.so_far))


def rounded(value: float) -> str:
    """A report as it is, and a mean of several without needless decimals."""
    return number(
        value if value == round(value, 3) else round(value, 0 if value > 20 else 1) or value
    )


@dataclass(frozen=True, eq=False)
class Reported:
    """Each array has a value for each report, in the column's own units.

    Attributes:
        of: The output that it observes.
        plain: Whether it is that output itself, in the place's own counts.
        running: Whether it is a running total.
        stopped: Whether its reports are long overdue.
        week: For a daily count of new events, seven days in the model's units; else 0. One day of
            those says little, so its level is given as the mean over a week.
        set_aside: Whether the model took it for a fault of the data.
        nowcast: Evenly spaced quantiles (levels, reports) of what it will read in the end; NaN if
            nothing is known of that.
    """

    column: str
    of: str
    plain: bool
    running: bool
    stopped: bool
    week: float
    label: str
    unit: str
    time: Array
    values: Array
    set_aside: Mask
    nowcast: Array

    @property
    def final(self) -> Array:
        """The median of that."""
        return np.asarray(self.nowcast[len(self.nowcast) // 2])

    @property
    def incomplete(self) -> Mask:
        """Whether each is still to change by enough to matter."""
        return ~(np.abs(self.final - self.values) <= _REVISED * np.abs(self.values))

    @property
    def usable(self) -> Index:
        """The reports that are facts, or whose final values can be estimated."""
        return np.flatnonzero(~self.set_aside & ~np.isnan(self.final))

    def finals(self, shares: Array, reports: Index) -> Array:
        """Quantiles (shares, reports) of what they will read in the end. A complete one stays."""
        rows = np.rint(shares * (len(self.nowcast) - 1)).astype(int)
        found = np.where(self.incomplete, self.nowcast[rows], self.values)
        return np.asarray(found[..., reports])

    def level(self, until: float, shares: Array) -> "Level | None":
        """From the newest usable reports up to this time, with these quantiles."""
        usable = self.usable[self.time[self.usable] <= until + _NEAR]
        if not len(usable):
            return None
        time = float(self.time[usable[-1]])
        own = usable[self.time[usable] > time - self.week + _NEAR] if self.week else usable[-1:]
        estimated = bool(self.incomplete[own].any())
        return Level(
            time, self.finals(shares, own).mean(axis=1), self.values[own].mean(), estimated
        )

    def amount(self, number: str) -> str:
        """A text that begins with a number, with the unit after that."""
        first, space, rest = number.partition(" ")
        return f"{first} {self.unit}{space}{rest}" if self.unit else number
