"""Scenarios as numbers in which the runs span [0, 1], whatever the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index

# Beyond the runs the methods have learned nothing, so inputs stop acting a little past their range.
MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Inputs:
    """Controls (scenarios, controls, times) and covariates (scenarios, columns), about [0, 1]."""

    controls: Array
    covariates: Array

    def __len__(self) -> int:
        return len(self.controls)

    def take(self, rows: Index) -> "Inputs":
        return Inputs(self.controls[rows], self.covariates[rows])


@dataclass(frozen=True, eq=False)
class Scaling:
    """How scenarios become `Inputs`.

    Attributes:
        logarithms: The covariates that are taken as their logarithms.
        margin: Inputs are taken to be at most this share of their range beyond the runs'.
    """

    domain: Domain
    logarithms: tuple[str, ...] = ()
    margin: float = MARGIN

    def __call__(self, scenarios: Scenarios) -> Inputs:
        controls = np.empty((len(scenarios), len(self.domain.controls), len(self.domain.time)))
        for i, name in enumerate(self.domain.controls):
            controls[:, i] = scenarios.controls[name]
        return Inputs(
            self.controls(controls), self.covariates(scenarios.covariates, len(scenarios))
        )

    def controls(self, values: Array) -> Array:
        """From the user's values, of shape (..., controls, times)."""
        low, high = np.reshape(list(self.domain.controls.values()), (-1, 2, 1)).swapaxes(0, 1)
        return _scaled(values, low, high).clip(-self.margin, 1 + self.margin)

    def covariates(self, values: Mapping[str, NDArray[Any]], count: int) -> Array:
        """Shape (count, columns), with a column of 0 and 1 for each value of a text covariate."""
        columns: list[NDArray[Any]] = []
        for name, ends in self.domain.covariates.items():
            own: list[Any] = [values[name], *ends]
            logs = name in self.logarithms
            columns.append(_scaled(*(np.log(np.maximum(v, 1e-300)) if logs else v for v in own)))
        categories = self.domain.categories.items()
        columns += [values[name] == one for name, known in categories for one in known]
        table = np.array(columns, dtype=float).reshape(-1, count).T
        return table.clip(-self.margin, 1 + self.margin)


def _scaled(values: Any, low: Any, high: Any) -> Array:
    # An input that never varied has taught nothing, so it must not act.
    return np.asarray((values - low) / np.where(high > low, high - low, np.inf))
