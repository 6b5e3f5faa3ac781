"""The past of a calibrated model: one row for each draw of the posterior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from epikol._data.past import Observed
from epikol._data.types import Array, Single


@dataclass(frozen=True, eq=False)
class Today:
    """Where the observations put the epidemic. The covariates of each row are in the assumption.

    Attributes:
        controls: Shape (rows, controls, times until today).
        outputs: Likewise, for the outputs.
        noise: The random numbers that led each row here; shape (rows, numbers).
        posterior: The draws of each unknown.
        priors: Draws of each from its prior.
        fits: Whether some draws explain the observations.
        calendar: If the model counts in numbers and the setup gave them dates: the first time's,
            in days since 1970, and the days in one unit of time.
    """

    controls: Array
    outputs: Array
    noise: Single
    posterior: Mapping[str, NDArray[Any]]
    priors: Mapping[str, NDArray[Any]]
    observed: tuple[Observed, ...]
    fits: bool
    warnings: tuple[str, ...]
    calendar: tuple[float, float] | None
    verified: bool | None = None

    @property
    def steps(self) -> int:
        """How many times are past, today's among them."""
        return int(self.controls.shape[2])
