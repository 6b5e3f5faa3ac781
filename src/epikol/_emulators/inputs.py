"""Scenarios as numbers in which the runs span [0, 1], whatever the user's units."""

import numpy as np

from epikol._data.domain import Domain
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array


def _scaled(values: Array, low: float, high: float) -> Array:
    # An input that never varied has taught nothing, so it must not act.
    return (values - low) / (high - low) if high > low else np.zeros(values.shape)


def scaled_controls(scenarios: Scenarios, domain: Domain) -> Array:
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
