"""Sequential Monte Carlo from a standard normal prior to a posterior.

The likelihood is raised to a power that grows from 0 to 1, in steps that keep half of the particles
alive (Del Moral, Doucet and Jasra 2006; Jasra et al. 2011). After each step the particles take
preconditioned Crank-Nicolson moves (Cotter et al. 2013), which suit many dimensions. Among a run's
many random numbers those are slow to reach the tails of the few parameters, which would leave their
intervals too narrow. So the parameters also take random-walk moves of their own.

Each member of the emulator keeps its share of the particles, so that their disagreement stays in
the posterior. With new reports, the particles go in the same way from the old likelihood to
the new one (Chopin 2002).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import softmax

from epikol._calibration.resampling import resampled, tempered
from epikol._data import tuning
from epikol._data.progress import progress
from epikol._data.types import Array

# Of each point: one row, or the old reports' above the new ones'.
LogLikelihood: TypeAlias = Callable[[Array], Array]

_ALIVE = 0.5
_MOST_STAGES = 40
_LONGEST_WALK = 2.4  # in spreads: the best step in one dimension (Gelman, Roberts and Gilks 1996)


class Sampler:
    """The particles. In the orthonormal `directions`, the posterior is far from the prior.

    `quick` gives a stand-in for the likelihood near some points. It then leads the way, and the
    true one corrects its result or, if that leaves too few particles, starts again. The first
    `parameters` of the directions take the random-walk moves. The `points` to begin with, if any,
    are draws of the old reports' posterior.
    """

    def __init__(
        self,
        log_likelihood: LogLikelihood,
        directions: Array,
        count: int,
        members: int,
        seed: int,
        quick: Callable[[Array], LogLikelihood] | None = None,
        parameters: int = 0,
        points: Array | None = None,
    ) -> None:
        self._true, self._quick = log_likelihood, quick
        self._directions, self._members, self._parameters = directions, members, parameters
        self._rng = np.random.default_rng(seed)
        self._resumed, shape = points is not None, (count, directions.shape[1])
        self.points = self._rng.standard_normal(shape) if points is None else points.copy()
        self._power, self._sizes = 0.0, [0.7, 0.5, 0.5]
        self._use(quick(self.points) if quick else log_likelihood)

    def run(self) -> bool:
        """Whether the particles reached the posterior in the stages allowed."""
        gradual = self._temper()
        if self._quick:
            quick, self._quick = self._logs[1], None
            self._use(self._true)
            # Truncated, so that one stray particle does not take all (Ionides 2008).
            weights = np.minimum(softmax(self._logs[1] - quick), len(quick) ** -0.5)
            if weights.sum() ** 2 / np.sum(weights**2) >= tuning.CORRECTED * len(weights):
                self._resample(np.log(weights + 1e-300))
            else:  # the stand-in misled
                self.points, self._resumed = self._rng.standard_normal(self.points.shape), False
                self._use(self._true)
                gradual = self._temper()
        return gradual

    def _temper(self) -> bool:
        power = self._power = 0.0
        with progress("Calibrating", 1) as advance:
            for stage in range(_MOST_STAGES):
                gains = self._logs[1] - self._logs[0]
                step = tempered(np.zeros(len(gains)), gains, _ALIVE, 1 - power, self._members)
                gradual = step == 1 - power or stage < _MOST_STAGES - 1
                step = step if gradual else 1 - power
                last, self._power = step == 1 - power, power + step
                self._resample(step * gains)
                if self._quick:
                    self._use(self._quick(self.points))
                far = last and not self._resumed
                self._move(
                    tuning.FINALLY_MOVED if far else tuning.MOVED,
                    tuning.MOST_MOVES * (2 if far else 1),
                )
                advance(self._power**0.2 - power**0.2)
                power = self._power
                if last:
                    break
        return gradual

    def _use(self, log_likelihood: LogLikelihood) -> None:
        self._likelihood = log_likelihood
        self._logs = self._both(self.points)

    def _both(self, points: Array) -> Array:
        logs = np.atleast_2d(self._likelihood(points))
        return logs if self._resumed else np.array([np.zeros(len(points)), logs[-1]])

    def _resample(self, logs: Array) -> None:
        rows = resampled(logs, self._rng, groups=self._members)
        self.points, self._logs = self.points[rows], self._logs[:, rows]

    def _move(self, far: float, most: int) -> None:
        along = (self.points @ self._directions.T).reshape(-1, self._members, len(self._directions))
        centre = np.broadcast_to(along.mean(axis=0), along.shape).reshape(len(self.points), -1)
        covariance = np.atleast_2d(np.cov((along.reshape(centre.shape) - centre).T))
        root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance)))
        inverse, gone = np.linalg.inv(root), 0.0
        for _ in range(most):
            # Along the directions, about a normal distribution that is fitted to the particles.
            old = self.points @ self._directions.T
            unit = (old - centre) @ inverse.T
            new_unit = self._crank_nicolson(unit, self._sizes[0])
            new = centre + new_unit @ root.T
            gain = ((old**2 - new**2) + (new_unit**2 - unit**2)).sum(axis=1) / 2
            gone += self._sizes[0] ** 2 * self._try(
                self.points + (new - old) @ self._directions, gain, 0
            )
            if self._parameters:
                self._walk(root[:, : self._parameters].T @ self._directions)
            if len(self._directions) < self.points.shape[1]:  # across them, about the prior
                change = self._crank_nicolson(self.points, self._sizes[1]) - self.points
                change -= change @ self._directions.T @ self._directions
                self._try(self.points + change, 0.0, 1)
            if gone >= far:
                return

    def _walk(self, axes: Array) -> None:
        """Along each axis a parameter changes, and the rest follow as they do on average."""
        steps = self._rng.standard_normal((len(self.points), len(axes)))
        points = self.points + _LONGEST_WALK * self._sizes[2] * steps @ axes
        self._try(points, (self.points**2 - points**2).sum(axis=1) / 2, 2)

    def _crank_nicolson(self, points: Array, size: float) -> Array:
        return np.asarray(
            np.sqrt(1 - size**2) * points + size * self._rng.standard_normal(points.shape)
        )

    def _try(self, points: Array, gain: Array | float, kind: int) -> float:
        """The share of these moves that Metropolis and Hastings accept. It tunes their size."""
        logs = self._both(points)
        gain = gain + np.array([1 - self._power, self._power]) @ (logs - self._logs)
        taken = np.log(self._rng.random(len(points))) < gain
        self.points[taken], self._logs[:, taken] = points[taken], logs[:, taken]
        self._sizes[kind] = float(
            np.clip(self._sizes[kind] * np.exp(taken.mean() - tuning.ACCEPTED), 0.02, 1)
        )
        return float(taken.mean())
