"""Expected curves, with their bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from epikol._data import grid
from epikol._data.errors import InputError
from epikol._data.past import Past
from epikol._data.runs import named_curve
from epikol._data.scenarios import Scenarios, long_frame
from epikol._data.types import Array, Curves

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What a model expects of some scenarios. `prediction["severe"]` is one output.

    Attributes:
        scenarios: The inputs.
        outputs: The expected curves, each of shape (scenarios, times).
        lower: The lower edge of each output's band, of the same shape.
        upper: The upper edge.
        level: The share of new single runs that the band holds, time by time.
        warnings: Why some of these scenarios should be trusted less.
        past: For a calibrated model, today and the observations.
    """

    scenarios: Scenarios
    outputs: Curves
    lower: Curves
    upper: Curves
    level: float
    warnings: tuple[str, ...] = ()
    past: Past | None = None

    def __len__(self) -> int:
        return len(self.scenarios)

    def __getitem__(self, name: str) -> Array:
        """An output or a control, of shape (scenarios, times)."""
        return named_curve(name, self.outputs, self.scenarios)

    def __repr__(self) -> str:
        return f"<Prediction of {list(self.outputs)} for {self.scenarios!r}>"

    @property
    def time(self) -> Array:
        """The times, of shape (times,)."""
        return self.scenarios.time

    def at(self, times: ArrayLike) -> Prediction:
        """The prediction at other times within the horizon.

        Outputs and bands are interpolated linearly; controls hold their last value.
        """
        clock, slack = self.scenarios.layout.clock, grid.tolerance(self.time)
        at = clock.read(times).ravel()
        outside = ~((at >= self.time[0] - slack) & (at <= self.time[-1] + slack))
        if outside.any():
            raise InputError(
                f"Time {clock.describe(at[outside][0])} is outside the model's times. Ask for "
                f"times from {clock.describe(self.time[0])} to {clock.describe(self.time[-1])}."
            )

        def read(curves: Curves) -> Curves:
            return {name: grid.interpolate(self.time, v, at) for name, v in curves.items()}

        held = grid.latest(self.time, at)
        controls = {name: values[:, held] for name, values in self.scenarios.controls.items()}
        return replace(
            self,
            scenarios=replace(self.scenarios, time=at, controls=controls),
            outputs=read(self.outputs),
            lower=read(self.lower),
            upper=read(self.upper),
        )

    def to_frame(self) -> pd.DataFrame:
        """A long table: run, time, the inputs, and `X`, `X_lower`, `X_upper` for each output."""
        curves = {}
        for name, values in self.outputs.items():
            curves[name] = values
            curves[f"{name}_lower"] = self.lower[name]
            curves[f"{name}_upper"] = self.upper[name]
        return long_frame(self.scenarios, curves)
