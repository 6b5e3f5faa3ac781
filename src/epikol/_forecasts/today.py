"""The past of a calibrated model: one row for each draw of the posterior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.past import Observed
from epikol._data.types import Array, Index, Single
from epikol._fitting.state import State


@dataclass(frozen=True, eq=False)
class Today:
    """Where the observations put the epidemic. The covariates of each row are in the assumption.

    Attributes:
        controls: Shape (rows, controls, times until today).
        outputs: Likewise, for the outputs.
        state: Each row's, from which a model that steps goes on. Any other model is replayed,
            and this has the weights (rows, modes) of each row's errors.
        posterior: The draws of each unknown.
        priors: Draws of each from its prior.
        fits: Whether some draws explain the observations.
        calendar: If the model counts in numbers and the setup gave them dates: the first time's,
            in days since 1970, and the days in one unit of time.
    """

    controls: Array
    outputs: Array
    state: State | Single
    posterior: Mapping[str, NDArray[Any]]
    priors: Mapping[str, NDArray[Any]]
    observed: tuple[Observed, ...]
    fits: bool
    warnings: tuple[str, ...]
    calendar: tuple[float, float] | None
    verified: bool | None = None

    def __len__(self) -> int:
        return len(self.controls)

    def completed(self, controls: Array, rows: Index) -> Array:
        """Controls (..., rows or 1, controls, times) with these rows' pasts.

        Where a control is not a number, it is as now: it keeps the row's own last level.
        """
        past = self.controls[rows]
        found = np.where(np.isnan(controls), past[..., -1:], controls)
        found[..., : self.steps] = past
        return found

    @property
    def steps(self) -> int:
        """How many times are past, today's among them."""
        return int(self.controls.shape[2])
