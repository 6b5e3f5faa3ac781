"""A quick likelihood near some particles, for emulators whose every curve takes a long rollout.

Such a curve is a smooth function of the few unknown inputs. So it is worked out at some hundred
points, and read between them from polyharmonic splines (Duchon 1977).
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator

from epikol._calibration.whole_runs import WholeRuns
from epikol._data.types import Array

_KNOTS, _MOST_KNOTS = 40, 400  # for each unknown input, and in all
_WIDER = 0.6  # of the particles' spread, added to the knots: moves go beyond the particles
_LINEAR = 1e-3  # of an output's size: above this, curves are interpolated as logarithms


def interpolated(runs: WholeRuns, points: Array) -> Callable[[Array], Array]:
    """The log-likelihood near these points."""
    unknowns = runs.unknowns
    model, count, rng = unknowns.model, unknowns.inputs, np.random.default_rng(0)
    times = np.flatnonzero(np.any([own.observation.needs for own in runs.evidence], axis=0))
    centre = points[:, :count].mean(axis=0)
    root = np.linalg.cholesky(np.cov(points[:, :count].T) + 1e-12 * np.eye(count))
    inverse = np.linalg.inv(root)
    knots = points[rng.permutation(len(points))[: min(_KNOTS * (count + 1), _MOST_KNOTS)]]
    knots[:, :count] += _WIDER * rng.standard_normal((len(knots), count)) @ root.T
    mean = model.fitted.predictor(runs.scenarios(knots))
    mean, spread = mean[..., times], model.bands.spread_at(mean)[..., times]
    unit, modes = _LINEAR * model.invariants.sizes[:, None], model.bands.modes[..., times]
    spline = RBFInterpolator(
        (knots[:, :count] - centre) @ inverse.T,
        np.stack([np.arcsinh(mean / unit), spread], axis=1),
        kernel="cubic",
    )
    reach = np.abs(np.arcsinh(mean / unit)).max() + 1

    def log_likelihood(points: Array) -> Array:
        logs, spread = spline((points[:, :count] - centre) @ inverse.T).swapaxes(0, 1)
        errors = np.tensordot(points[:, len(unknowns.unknowns) :], modes, 1)
        mean = unit * np.sinh(logs.clip(-reach, reach))
        outputs = np.zeros((len(points), len(unit), unknowns.steps))
        outputs[..., times] = model.bands.scale.moved(mean, spread.clip(0) * errors).clip(
            model.invariants.lowest[:, times], model.invariants.highest[:, times]
        )
        return runs.log_likelihood(points, outputs)

    return log_likelihood
