"""Choosing the scenarios to run."""

import numpy as np

from epikol._campaigns.schedules import parameter_count, schedules
from epikol._campaigns.study import Study
from epikol._data.scenarios import Scenarios


def design(study: Study, runs: int, seed: int) -> Scenarios:
    """Scenarios drawn uniformly over the study's schedule parameters and covariates."""
    rng, domain = np.random.default_rng(seed), study.domain
    values = {}
    for name, control in study._controls.items():
        parameters = rng.random((runs, parameter_count(control.shape, control.phases)))
        unit = schedules(control.shape, parameters, domain.time)
        values[name] = control.min + (control.max - control.min) * unit
    values |= {name: rng.uniform(*bounds, runs) for name, bounds in domain.covariates.items()}
    return domain.scenarios(values)
