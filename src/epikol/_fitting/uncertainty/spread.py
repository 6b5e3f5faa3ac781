"""How large an error to expect, as a function of the predicted curve up to each time.

Curves and errors are square roots of shares of an output's largest value, of shape
(scenarios, times). A sum of plain causes gives the variance its rough size, even far from the runs;
a kernel regression then corrects its logarithm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from epikol._data.types import Array, Mask
from epikol._regression.gram import Expansion, gram
from epikol._regression.low_rank import spread_out, whitener
from epikol.kernels import RBF

_SAMPLES, _CENTRES = 6000, 30  # a smooth function of four numbers needs no more
_KERNEL = RBF(0.45)
_ROUNDS = 7  # of reweighted least squares, after which the fit stands still
_LAGS, _SLOPE = 30, 0.2  # a slope is taken over a thirtieth of the horizon, and given for a fifth
_FREEDOM = 6  # of Student's t


@dataclass(frozen=True, eq=False)
class Spread:
    """One output's spread: the weights of the causes, and the correction.

    A curve's slope is its change over `lag` steps, times `slope`.
    """

    weights: Array
    correction: Expansion
    lag: int
    slope: float

    @classmethod
    def fit(cls, roots: Array, errors: Array, uncertain: Mask) -> "Spread":
        """By maximum likelihood, at the times that are `uncertain`."""
        usable = np.flatnonzero(np.broadcast_to(uncertain, roots.shape))
        some = np.random.default_rng(0).choice(usable, min(len(usable), _SAMPLES), replace=False)
        lag = max(1, roots.shape[1] // _LAGS)
        slope = roots.shape[1] / lag * _SLOPE
        points, squares = _describe(roots, lag, slope)[some], errors.ravel()[some] ** 2
        typical, causes = squares.mean() + 1e-300, _causes(points)
        weights = _fit_causes(causes, squares / typical) * typical
        # Errors along a run go together, so the prior weighs as much as one run.
        correction = _fit_correction(points, squares / (weights @ causes), len(some) / len(roots))
        return cls(weights, correction, lag, slope)

    def __call__(self, roots: Array) -> Array:
        return self._at(_describe(roots, self.lag, self.slope)).reshape(roots.shape)

    def at_time(self, roots: Array, time: int) -> Array:
        """As a call, for one time alone; later roots do not matter."""
        now, peak = roots[:, time], np.abs(roots[:, : time + 1]).max(axis=1)
        slope = (now - roots[:, max(time - self.lag, 0)]) * self.slope
        return self._at(np.column_stack([now, peak, slope, 0 * now + time / (roots.shape[1] - 1)]))

    def _at(self, points: Array) -> Array:
        variance = self.weights @ _causes(points) * np.exp(self.correction(points)[:, 0])
        return np.asarray(np.sqrt(variance))


def _describe(roots: Array, lag: int, factor: float) -> Array:
    """Each point's level, the highest level so far, its slope and its time; shape (points, 4)."""
    times = roots.shape[1]
    slope = (roots - roots[:, np.maximum(np.arange(times) - lag, 0)]) * factor
    late = np.broadcast_to(np.linspace(0, 1, times), roots.shape)
    peak = np.maximum.accumulate(np.abs(roots), axis=1)
    return np.array([roots, peak, slope, late]).reshape(4, -1).T


def _causes(points: Array) -> Array:
    """What the variance may be proportional to; shape (causes, points).

    The noise of counting is even on this scale. An error in size grows with the level, though near
    the most that any run reaches chance has little room left. An error in timing grows with the
    slope. Each may build up with time.
    """
    root, peak, slope, late = points.T
    room = np.maximum(1 - peak**2, 0)
    sizes = [np.ones(len(root)), np.abs(root) * room, root**2, (root * room) ** 2]
    causes = np.array([*sizes, np.maximum(slope, 0) ** 2, np.minimum(slope, 0) ** 2])
    return np.vstack([causes, causes * late])


def _tamed(ratios: Array) -> Array:
    """Squared errors as Student's t weighs them, so that a few wild runs do not set the spread."""
    return (_FREEDOM + 1) * ratios / (_FREEDOM + ratios)


def _fit_causes(causes: Array, squares: Array) -> Array:
    least, weights = np.zeros(len(causes)), np.zeros(len(causes))
    least[0], weights[0] = 1e-4, 1
    for round_ in range(_ROUNDS):
        variance = (weights + least) @ causes
        scaled = causes / variance
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        roots = np.sqrt(np.maximum(values, 1e-12 * values[-1]))
        target = vectors.T @ (scaled @ _tamed(squares / variance)) / roots
        found = nnls(roots[:, None] * vectors.T, target, maxiter=1000)[0]
        weights = (weights + 3 * found) / 4 if round_ else found
    return weights + least


def _fit_correction(points: Array, ratios: Array, ridge: float) -> Expansion:
    centres = points[spread_out(points[:1000], _CENTRES)]
    whiten = whitener(gram(_KERNEL, centres, centres))
    features = gram(_KERNEL, points, centres) @ whiten
    system = features.T @ features + ridge * np.eye(features.shape[1])
    weights = np.zeros(features.shape[1])
    for _ in range(_ROUNDS):
        logs = features @ weights
        weights[:] = np.linalg.solve(
            system, features.T @ (logs + _tamed(ratios / np.exp(logs)) - 1)
        )
    return Expansion(_KERNEL, centres, whiten @ weights[:, None])
