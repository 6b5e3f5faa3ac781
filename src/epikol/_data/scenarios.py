"""Values for every control over time, and for every covariate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikol._data.checks import positions
from epikol._data.layout import Calendar, Layout
from epikol._data.rules import Rule
from epikol._data.types import Array, Curves, Label

if TYPE_CHECKING:
    import pandas as pd

AS_NOW = "as now"  # each draw keeps its own last level; in `Scenarios`, that is NaN


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """The inputs of some runs or predictions, on one time grid.

    Attributes:
        time: Shape (times,).
        controls: Each of shape (scenarios, times). A value holds until the next time. For a model
            of today, NaN is as now.
        covariates: Each of shape (scenarios,); numbers or text.
        names: What the run column calls each scenario.
        rules: Empty or, for each scenario, the rule of each control that has one. In a prediction,
            such a control holds its mean over single runs.
    """

    time: Array
    controls: Curves
    covariates: Mapping[str, NDArray[Any]]
    names: tuple[Label, ...]
    layout: Layout = field(default_factory=Layout)
    rules: tuple[Mapping[str, Rule], ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        inputs = [*self.controls, *self.covariates]
        return f"<Scenarios: {len(self)} of {inputs} at {len(self.time)} times>"

    def take(self, rows: ArrayLike | slice) -> Scenarios:
        """The scenarios at these positions, or those for which a mask is true."""
        if isinstance(rows, slice):
            names = self.names[rows]
        else:
            rows = positions(rows, len(self))
            names = tuple(self.names[i] for i in rows)
        return replace(
            self,
            controls={name: values[rows] for name, values in self.controls.items()},
            covariates={name: values[rows] for name, values in self.covariates.items()},
            names=names,
            rules=self.rules and tuple(self.rules[i] for i in np.arange(len(self))[rows]),
        )

    def to_frame(self) -> pd.DataFrame:
        """A long table: one row per scenario and time."""
        return long_frame(self, {})


@dataclass(frozen=True, eq=False, repr=False)
class Postponed(Scenarios):
    """Scenarios whose controls keep to their schedules until the time of index `ruled_from`."""

    ruled_from: int = 0


def ruled_from(scenarios: Scenarios) -> int:
    """The index of the first time at which their rules may act."""
    return scenarios.ruled_from if isinstance(scenarios, Postponed) else 0


def long_frame(
    scenarios: Scenarios, curves: Curves, replicates: tuple[Label, ...] | None = None
) -> pd.DataFrame:
    """The scenarios and their curves as a long table, under the user's names."""
    import pandas as pd

    layout, times = scenarios.layout, len(scenarios.time)
    columns: dict[str, Any] = {layout.run: pd.Index(scenarios.names).repeat(times)}
    if replicates is not None:
        columns[layout.replicate] = pd.Index(replicates).repeat(times)
    columns[layout.time] = np.tile(layout.clock.cells(scenarios.time), len(scenarios))
    taken = {*columns, *scenarios.controls, *scenarios.covariates, *curves}
    if isinstance(layout.clock, Calendar) and "date" not in taken:
        columns["date"] = np.tile(layout.clock.write(scenarios.time), len(scenarios))
    for name, values in scenarios.controls.items():
        rules = [own.get(name) for own in scenarios.rules]
        if not any(rules):
            columns[name] = _cells(values.ravel())
            continue
        # A rule has no one schedule. Its mean must not be read as one, so it gets another name.
        if not all(rules):
            ruled = np.repeat([bool(rule) for rule in rules], times)
            columns[name] = pd.Series(_cells(np.where(ruled, 0, values.ravel()))).mask(ruled).array
        cells = pd.DataFrame([rule.cells() if rule else {} for rule in rules])
        columns |= {f"{name}_{key}": cells[key].repeat(times).to_numpy() for key in cells}
        if curves:
            columns[f"{name}_mean"] = values.ravel()
    columns |= {name: values.repeat(times) for name, values in scenarios.covariates.items()}
    columns |= {name: values.ravel() for name, values in curves.items()}
    return pd.DataFrame(columns)


def _cells(levels: Array) -> NDArray[Any]:
    """Text, if some are as now: an empty cell would be read as a slip."""
    kept = np.isnan(levels)
    return np.where(kept, AS_NOW, levels.astype(str)) if kept.any() else levels


def first_times(scenarios: Scenarios, count: int) -> Scenarios:
    """The scenarios, as far as so many times."""
    controls = {name: values[:, :count] for name, values in scenarios.controls.items()}
    return replace(scenarios, time=scenarios.time[:count], controls=controls)
