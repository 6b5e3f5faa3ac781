"""What is believed of a number that is not known."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from epikol._data.errors import InputError, warn
from epikol._data.types import Array
from epikol._files.settings import Section

NOTICED = 0.01  # of a distribution: cutting more than this is warned of
MOST_CUT = 0.5  # and more than this is refused, as what is left is another distribution
_FORMS = ({"min", "max"}, {"mean", "sd"}, {"median", "log_sd"})


class Distribution(Section):
    """Uniform (`min`, `max`), normal (`mean`, `sd`) or log-normal (`median`, `log_sd`).

    The last two may have a `min` or a `max` as well, at which they are cut.
    """

    min: float | None = None
    max: float | None = None
    mean: float | None = None
    sd: float | None = Field(default=None, gt=0)
    median: float | None = Field(default=None, gt=0)
    log_sd: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in _FORMS and given - _FORMS[0] not in _FORMS:
            raise ValueError("give min and max, or mean and sd, or median and log_sd.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(
                f"min ({self.min:g}) is not below max ({self.max:g}). Swap them, or give one "
                "number."
            )
        return self

    def __str__(self) -> str:
        if self.sd is not None:
            return f"normal with mean {self.mean:g} and sd {self.sd:g}"
        if self.log_sd is not None:
            return f"log-normal with median {self.median:g} and log_sd {self.log_sd:g}"
        return f"from {self.min:g} to {self.max:g}"

    def cut(self, name: str, low: float, high: float) -> "Distribution":
        """Within the range that the runs covered, with a warning if that takes much of it."""
        ends = self._ends()
        kept = max(low, ends[0]), min(high, ends[1])
        whole, part = (float(np.diff(self._below(np.array(pair)))[0]) for pair in (ends, kept))
        lost = 1 - max(part, 0) / whole if whole > 0 else 1
        found = f"{name!r} is {self}, but the runs cover only {low:.4g} to {high:.4g}"
        if lost > MOST_CUT:
            raise InputError(f"{found}. Keep it within that range, or add runs that cover it.")
        if lost > NOTICED:
            warn(
                f"{found}, so {lost * 100:.2g} % of that distribution is left out. Add runs that "
                "cover it, if those values matter."
            )
        return self.model_copy(update={"min": kept[0], "max": kept[1]})

    def quantile(self, shares: Array) -> Array:
        """The values below which these shares of the distribution lie."""
        low, high = self._ends()
        first, last = self._below(np.array([low, high]))
        shares = (first + (last - first) * shares).clip(1e-12, 1 - 1e-12)
        values: Any = low + (high - low) * shares if self.sd is self.log_sd else ndtri(shares)
        if self.sd is not None:
            values = self.mean + self.sd * values
        elif self.log_sd is not None:
            values = self.median * np.exp(self.log_sd * values)
        return np.asarray(np.clip(values, low, high))

    def _ends(self) -> tuple[float, float]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max

    def _below(self, values: Array) -> Array:
        if self.mean is not None and self.sd is not None:
            return np.asarray(ndtr((values - self.mean) / self.sd))
        if self.median is not None and self.log_sd is not None:
            return np.asarray(ndtr(np.log(np.maximum(values, 1e-300) / self.median) / self.log_sd))
        low, high = self._ends()
        return np.asarray((values - low) / (high - low))
