"""The built-in model, as forecasts and plans see it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from epikol._builtin.columns import SHARED
from epikol._builtin.defaults import CONTROL, FURTHEST, JUMP_SD, OUTPUTS, USUAL_REACH, Disease
from epikol._builtin.lags import delay_table, generation_chances, remembered
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.layout import Layout
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._fitting.inputs import Scaling
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.stepping import Stepping
from epikol._observations.holidays import are_holidays
from epikol._version import __version__


@dataclass(frozen=True, eq=False)
class Builtin(Mechanism):
    """Its times are the days since the table's first. Only the latest are kept in view.

    Attributes:
        today: The time of the last report; None until there are any.
        region: Whose public holidays count; and `zero`, the date of time 0 in days since 1970.
    """

    disease: Disease
    layout: Layout = field(default_factory=Layout)
    first: float = 0.0
    today: float | None = None
    last: float = float(FURTHEST)
    region: str | None = None
    zero: float = 0.0
    warnings: tuple[str, ...] = ()
    version: str = __version__

    endless = True

    @cached_property
    def domain(self) -> Domain:
        time = np.arange(self.first, self.last + 1)
        return Domain(time, {CONTROL: (0.0, 1.0)}, {}, {}, OUTPUTS, self.layout)

    @property
    def description(self) -> str:
        """What it assumes, in words."""
        lag = self.disease.generation
        time = f", with a generation time of {'about ' * bool(lag.log_sd)}{lag.mean:g} days"
        return f"a renewal equation whose transmission drifts{time * bool(lag.mean)}"

    @property
    def identity(self) -> bytes:
        return repr(self.disease).replace("log_sd=", "doubt=").encode()  # as stores have it

    @property
    def pace(self) -> float:
        """A factor on the drift, since growth goes with log R over the generation time."""
        return float(np.clip(self.disease.generation.mean / 5, 0.4, 2.0))

    @cached_property
    def lags(self) -> int:
        """How many days a run remembers."""
        return remembered(self.disease.generation, *self.disease.delays.values())

    @cached_property
    def generation(self) -> Array:
        """The chance of each generation time from one day on; a row for each score."""
        return generation_chances(self.disease.generation, self.lags)

    @cached_property
    def delays(self) -> Array:
        """Likewise from infection to each output; shape (outputs, scores, days from zero on)."""
        own = self.disease
        stays = (own.stay if name == "beds" else None for name in OUTPUTS)
        pairs = zip(map(own.delays.get, OUTPUTS), stays, strict=True)
        return delay_table(tuple(pairs), self.lags)

    @cached_property
    def stepping(self) -> Stepping | None:
        if self.today is None:
            return None
        from epikol._builtin.equation import RenewalEquation

        known, kept = round(self.today - self.first) + 1, np.exp(-1 / self.disease.waning)
        holidays = are_holidays(self.region, self.zero + self.domain.time).astype(float)
        dynamics = RenewalEquation(
            self.generation, self.delays, JUMP_SD * self.pace, float(kept), holidays, known
        )
        # A measure may turn out to raise transmission, so the control is not held to its range.
        return Stepping(Scaling(self.domain, margin=np.inf), dynamics, shared=SHARED, certain=known)

    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        if (highest := float(scenarios.controls[CONTROL].max())) > 1:
            raise InputError(
                f"{CONTROL!r} is the share by which transmission is cut, so it cannot be "
                f"{highest:.4g}. Write 30 % as 0.3."
            )
        return np.zeros((len(scenarios), len(scenarios.time))), ()

    def with_layout(self, layout: Layout) -> Self:
        return replace(self, layout=layout)

    def between(self, first: float, today: float) -> Self:
        """With these times in view, and the usual ones to come."""
        if (first, today) == (self.first, self.today):
            return self
        return replace(self, first=first, today=today, last=today + USUAL_REACH)

    @property
    def furthest(self) -> Self:
        """The model as far as it can look."""
        return self.ending((self.today or 0) + FURTHEST)

    def ending(self, time: float) -> Self:
        last = float(np.ceil(time - 1e-9))
        if self.today is None or last == self.last:
            return self
        if last > self.today + FURTHEST:
            raise InputError(
                f"The built-in model looks at most {FURTHEST} days past its last report, and not "
                f"{last - self.today:,.0f}. Give a shorter horizon."
            )
        return replace(self, last=max(last, self.today))
