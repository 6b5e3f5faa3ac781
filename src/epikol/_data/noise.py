"""An emulator's error beside the simulator's own noise, from runs with replicates."""

import numpy as np

from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scores import mean_defined, relative_errors


def noise_ratios(prediction: Prediction, actual: Runs) -> dict[str, float]:
    """For each noisy output, the error against the replicates' mean, over that of one replicate.

    One replicate is compared with the mean of the others. Below 1, the prediction tells the
    expected curve better than a run of the simulator does.
    """
    scenarios = [np.flatnonzero(actual.groups == group) for group in np.unique(actual.groups)]
    ratios = {}
    for name, values in actual.outputs.items():
        errors, noises = [], []
        for rows in (rows for rows in scenarios if len(rows) > 1):
            replicates = values[rows]
            others = (replicates.sum(axis=0) - replicates) / (len(rows) - 1)
            errors.append(relative_errors(prediction[name][rows], replicates.mean(axis=0)))
            noises.append(relative_errors(replicates, others))
        if noise := mean_defined(np.hstack(noises)):
            ratios[name] = (mean_defined(np.hstack(errors)) or 0) / noise
    return ratios
