"""What was observed of an epidemic, for whoever shows a forecast of it."""

from dataclasses import dataclass

from epikol._data.types import Array


@dataclass(frozen=True, eq=False)
class Observed:
    """One series of observations, and what the calibrated model makes of it.

    Attributes:
        of: The output that it observes.
        direct: Whether it is that output itself, and not a sum, a change or a share of it.
        fitted: The 5, 50 and 95 % quantiles of what would be reported; shape (3, observations).
        reading: One line on how its column was read.
    """

    column: str
    of: str
    direct: bool
    time: Array
    values: Array
    fitted: Array
    reading: str = ""


@dataclass(frozen=True, eq=False)
class Past:
    """The last observed time, the observations, and whether the model explains them."""

    today: float
    observed: tuple[Observed, ...]
    fits: bool
