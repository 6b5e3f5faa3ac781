"""What was observed of an epidemic, for whoever shows a forecast of it."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array, Mask


@dataclass(frozen=True, eq=False)
class FittedReports:
    """One series of observations, and what the calibrated model makes of it.

    Attributes:
        of: The output that it observes.
        direct: Whether it is that output itself, and not a sum, a change or a share of it.
        fitted: The 5, 50 and 95 % quantiles of what would be reported; shape (3, observations).
        reading: One line on how its column was read.
        set_aside: Which reports lay so far from the rest that they counted for little.
        incomplete: Which are still expected to change.
    """

    column: str
    of: str
    direct: bool
    time: Array
    values: Array
    fitted: Array
    reading: str = ""
    set_aside: Mask | None = None
    incomplete: Mask | None = None

    @property
    def sound(self) -> Mask:
        """Which reports may be stated as fact: those that are complete, and were not set aside."""
        doubted = [own for own in (self.set_aside, self.incomplete) if own is not None]
        return np.asarray(~np.any([np.zeros(len(self.time), dtype=bool), *doubted], axis=0))


@dataclass(frozen=True, eq=False)
class Past:
    """The last observed time, the observations, and whether the model explains them."""

    today: float
    observed: tuple[FittedReports, ...]
    fits: bool
