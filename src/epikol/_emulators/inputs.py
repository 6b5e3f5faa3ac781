"""Scenarios as numbers in which the runs span [0, 1], whatever the user's units."""

from dataclasses import dataclass

import numpy as np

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

    @classmethod
    def of(cls, scenarios: Scenarios, domain: Domain, margin: float = MARGIN) -> "Inputs":
        parts = _scaled_controls(scenarios, domain), scaled_covariates(scenarios, domain)
        return cls(*(np.clip(part, -margin, 1 + margin, out=part) for part in parts))

    def __len__(self) -> int:
        return len(self.controls)

    def take(self, rows: Index) -> "Inputs":
        return Inputs(self.controls[rows], self.covariates[rows])


def _scaled(values: Array, low: float, high: float) -> Array:
    # An input that never varied has taught nothing, so it must not act.
    return (values - low) / (high - low) if high > low else np.zeros(values.shape)


def _scaled_controls(scenarios: Scenarios, domain: Domain) -> Array:
    """Shape (scenarios, controls, times)."""
    scaled = np.empty((len(scenarios), len(domain.controls), len(domain.time)))
    for i, (name, bounds) in enumerate(domain.controls.items()):
        scaled[:, i] = _scaled(scenarios.controls[name], *bounds)
    return scaled


def scaled_covariates(scenarios: Scenarios, domain: Domain) -> Array:
    """Shape (scenarios, columns), with one column of 0 and 1 for each value of a text covariate."""
    values = scenarios.covariates
    columns = [_scaled(values[name], *bounds) for name, bounds in domain.covariates.items()]
    columns += [values[name] == one for name, known in domain.categories.items() for one in known]
    return np.array(columns, dtype=float).reshape(-1, len(scenarios)).T
