"""Scenarios to show when the user names none."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._models.emulator import Emulator
from epikol._views.outcomes import typical_inputs
from epikol._views.words import figure

_SHARES = np.array([0.1, 0.5, 0.9])
_MOST_CATEGORIES = 7


def examples(emulator: Emulator, covariates: Mapping[str, Any]) -> Scenarios:
    """Every control held low, in the middle and high; without controls, one covariate varied.

    Covariates that are not given take typical values.
    """
    domain = emulator.domain
    values: dict[str, Any] = {**typical_inputs(emulator), **covariates}
    controls = {name: _levels(*ends) for name, ends in domain.controls.items() if ends[0] < ends[1]}
    numeric = [name for name, (low, high) in domain.covariates.items() if low < high]
    if controls:
        values |= {n: np.outer(v, np.ones(len(domain.time))) for n, v in controls.items()}
        names = [f"all controls {word}" for word in ("low", "midway", "high")]
        if len(controls) == 1:
            names = [f"{n} held at {figure(v)}" for n, own in controls.items() for v in own]
    elif numeric:
        values[numeric[0]] = _levels(*domain.covariates[numeric[0]])
        names = [f"{numeric[0]} = {figure(value)}" for value in values[numeric[0]]]
    else:
        name = max(domain.categories, key=lambda name: len(domain.categories[name]))
        values[name] = domain.categories[name][:_MOST_CATEGORIES]
        names = [f"{name} = {value}" for value in values[name]]
    return replace(domain.scenarios(values), names=tuple(names))


def _levels(low: float, high: float) -> Array:
    decimals = 1 - int(np.floor(np.log10(high - low)))
    return np.asarray(np.round(low + _SHARES * (high - low), decimals))
