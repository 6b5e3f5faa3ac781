"""The outputs at the first time, which may depend on the covariates and the first controls."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array
from epikol._fitting.inputs import Inputs
from epikol._fitting.selection.folds import Training, group_means
from epikol._regression.gram import Expansion, gram
from epikol._regression.low_rank import RidgePath, spread_out, whitener
from epikol.kernels import Kernel, Linear, Matern

_RIDGES = np.logspace(-10, 3, 14)
_MOST_SCENARIOS, _CENTRES = 5000, 200  # ample for a function of a few covariates
_CONTROL_WEIGHT = 0.25  # a control has had no time to do much


@dataclass(frozen=True, eq=False)
class Start:
    """A mean, and a regression for what is left where the runs start differently."""

    mean: Array
    expansion: Expansion | None
    control_weight: float = _CONTROL_WEIGHT

    def __call__(self, inputs: Inputs) -> Array:
        """Shape (scenarios, outputs)."""
        if self.expansion is None:
            return np.tile(self.mean, (len(inputs), 1))
        return self.mean + self.expansion(_points(inputs, self.control_weight))


def _points(inputs: Inputs, control_weight: float = _CONTROL_WEIGHT) -> Array:
    first = control_weight * inputs.controls[:, :, 0]
    return np.hstack([np.ones((len(inputs), 1)), inputs.covariates, first])


def fit_start(training: Training) -> tuple[Start, Array]:
    """The start, and that of each held-out scenario as predicted without it."""
    values, held_out = training.curves[:, :, 0], len(training.first)
    if (values == values[0]).all():
        return Start(values[0].copy(), None), np.tile(values[0], (held_out, 1))
    means, first, _ = group_means(values, training.groups)
    means, points = means[:_MOST_SCENARIOS], _points(training.inputs.take(first[:_MOST_SCENARIOS]))
    mean, centres = means.mean(axis=0), points[spread_out(points, _CENTRES)]
    targets, spread = means - mean, np.where(np.ptp(means, axis=0) > 0, np.ptp(means, axis=0), 1)

    def regress(kernel: Kernel) -> tuple[float, Start, Array]:
        whiten = whitener(gram(kernel, centres, centres))
        features = gram(kernel, points, centres) @ whiten
        rows = np.hstack([features, targets])
        path = RidgePath.from_moments(rows.T @ rows, len(mean))
        left_out = path.leave_one_out(features, targets, _RIDGES)
        errors = (((left_out - targets) / spread) ** 2).mean(axis=1)
        best = errors.argmin(axis=0)
        expansion = Expansion(kernel, centres, whiten @ path.weights(_RIDGES[best]))
        predicted = mean + left_out[best, :held_out, np.arange(len(mean))].T
        return errors.min(axis=0).sum(), Start(mean, expansion), predicted

    kernels = Linear(), Matern(1, 2.5), Matern(5, 2.5)
    return min(map(regress, kernels), key=lambda result: result[0])[1:]
