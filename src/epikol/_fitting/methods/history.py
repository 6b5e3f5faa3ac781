"""`history`: the paper's map made causal. Each time is regressed on the controls up to it.

An epidemic responds to the running sum of a control, so two scenarios are near at a time if their
running sums have been near until then. Nothing is fed back, so nothing can blow up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from epikol._data.types import Array, Index
from epikol._fitting.inputs import Inputs
from epikol._fitting.scale import signed_power
from epikol._fitting.selection.ensemble import Candidate
from epikol._fitting.selection.folds import Training, group_means
from epikol._regression.gram import gram
from epikol._regression.low_rank import RidgePath, spread_out, whitener
from epikol._regression.parallel import in_parallel
from epikol.kernels import Kernel, Matern

_CENTRES = 400  # more gained nothing, and each time has its own weight for each
_KNOTS = 16  # past times at which the running sums are compared
_RIDGES = 10.0 ** np.arange(-9, 2.1, 0.5)
_POWERS = np.array([1, 0.5, 0.2])  # outputs are regressed to one of these powers
_LENGTH_SCALES = (2.0, 6.0, 18.0)  # in spreads of the running sums
_BALANCES = (0.9, 3.0, 9.0)  # at 3, a covariate spreads about as widely as all running sums
_TUNING_TIMES = 6
_SMALL_RUN = 0.05  # of the mean size: errors of smaller runs are not taken in proportion
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class History:
    """One regression for each time, on the same centres.

    Attributes:
        balance: The weight of the covariates against the controls.
        spreads: The spread of the running sums at each time, of shape (times,).
        units: With `powers`, of shape (outputs,): the target is (output / unit) ** power.
        means: The mean target, of shape (times, outputs).
        weights: Shape (times, centres, outputs).
        knots: At how many past times the running sums are compared.
    """

    kernel: Kernel
    centres: Inputs
    balance: float
    spreads: Array
    units: Array
    powers: Array
    means: Array
    weights: Array
    knots: int = _KNOTS

    def __call__(self, inputs: Inputs) -> Array:
        own, centres = _Past(inputs, self.knots), _Past(self.centres, self.knots)
        targets = [
            gram(self.kernel, *(p.points(k, self.balance, spread) for p in (own, centres)))
            @ weights
            for k, (spread, weights) in enumerate(zip(self.spreads, self.weights, strict=True))
        ]
        values = signed_power(np.array(targets) + self.means[:, None], 1 / self.powers) * self.units
        return values.transpose(1, 2, 0)


class _Past:
    """What is known of some scenarios at each time."""

    def __init__(self, inputs: Inputs, knots: int = _KNOTS) -> None:
        self.knots = knots
        self.sums, self.covariates = (inputs.controls - 0.5).cumsum(axis=2), inputs.covariates - 0.5

    def controls(self, k: int) -> Array:
        """The running sums at evenly spaced knots up to time k, read linearly between times."""
        knots = np.linspace(0, k, self.knots + 1)[1:]
        left = knots.astype(np.intp)
        below, above = self.sums[:, :, left], self.sums[:, :, np.minimum(left + 1, k)]
        return np.asarray(below + (knots - left) * (above - below)).reshape(len(self.sums), -1)

    def points(self, k: int, balance: float, spread: float) -> Array:
        return np.hstack([self.controls(k) / spread, balance * self.covariates])


class _Regressions:
    """The regression at any one time, on each scenario's mean target."""

    def __init__(self, training: Training) -> None:
        self.curves, first, counts = group_means(training.curves, training.groups)
        self.inputs, self.held_out = training.inputs.take(first), len(training.first)
        self.past, self.roots = _Past(self.inputs), np.sqrt(counts / counts.mean())[:, None]
        largest = np.abs(self.curves).max(axis=(0, 2))
        self.units = np.where(largest > 0, largest, 1)
        sample = _Past(self.inputs.take(np.arange(min(len(first), 10 * _CENTRES))))
        spreads = [
            np.sqrt(sample.controls(k).var(axis=0).sum()) for k in range(self.curves.shape[2])
        ]
        self.spreads = np.where(np.array(spreads) > 1e-6, spreads, 1e6)
        self.centres = spread_out(
            sample.points(len(spreads) - 1, _BALANCES[1], self.spreads[-1]), _CENTRES
        )

    def solve(
        self, k: int, kernel: Kernel, balance: float, outputs: Index, powers: Array
    ) -> tuple[Array, Array, RidgePath, Array]:
        """The mean target, the whitener, the fit, and held-out outputs for each ridge."""
        points = self.past.points(k, balance, self.spreads[k])
        targets = signed_power(self.curves[:, outputs, k] / self.units[outputs], powers)
        mean, centres = targets.mean(axis=0), points[self.centres]
        whiten = whitener(gram(kernel, centres, centres))

        def blocks() -> Iterator[Array]:
            for i in range(0, len(points), _BATCH):
                rows = slice(i, i + _BATCH)
                features = gram(kernel, points[rows], centres) @ whiten
                yield np.hstack([features, targets[rows] - mean]) * self.roots[rows]

        first = next(rest := blocks())
        path = RidgePath.from_moments(sum((b.T @ b for b in rest), first.T @ first), len(mean))
        features, centred = np.hsplit(first[: self.held_out], [-len(mean)])
        left_out = path.leave_one_out(features, centred, _RIDGES) / self.roots[: self.held_out]
        # The mean was taken with the scenario in it, which matters when there are few.
        others = mean - (targets[: self.held_out] - mean) / (len(points) - 1)
        return mean, whiten, path, signed_power(left_out + others, 1 / powers) * self.units[outputs]


def _tune(regressions: _Regressions, kernel: Kernel | None) -> tuple[Kernel, float, Array, Index]:
    """The kernel, the balance, and each output's power and ridge, from a few of the times."""
    curves, inputs = regressions.curves[: regressions.held_out], regressions.inputs
    count = curves.shape[1]
    times = np.unique(np.linspace(0, curves.shape[2] - 1, _TUNING_TIMES + 1).astype(int)[1:])
    outputs, powers = np.tile(np.arange(count), len(_POWERS)), _POWERS.repeat(count)
    actual = curves[:, outputs][:, :, times] / regressions.units[outputs, None]
    size = np.linalg.norm(actual, axis=2)
    size += _SMALL_RUN * size.mean(axis=0) + 1e-12

    def errors(setting: tuple[Kernel, float]) -> Array:
        held_out = np.stack([regressions.solve(k, *setting, outputs, powers)[3] for k in times], -1)
        distance = np.linalg.norm(held_out / regressions.units[outputs, None] - actual, axis=-1)
        return np.asarray((distance / size).mean(axis=1)).reshape(-1, count)

    kernels = [kernel] if kernel else [Matern(scale, 2.5) for scale in _LENGTH_SCALES]
    mixed = inputs.controls.size and inputs.covariates.size
    settings = list(product(kernels, _BALANCES if mixed else _BALANCES[1:2]))
    scores = in_parallel(errors, settings)
    best = int(np.argmin([score.min(axis=0).sum() for score in scores]))
    ridges, chosen = np.divmod(scores[best].argmin(axis=0), len(_POWERS))
    return *settings[best], _POWERS[chosen], ridges


def learn_history(training: Training, kernel: Kernel | None) -> Candidate:
    """Tune on the scored runs, then fit every time on all runs."""
    regressions, subset = _Regressions(training), training.subset()
    kernel, balance, powers, ridges = _tune(
        regressions if subset is training else _Regressions(subset), kernel
    )
    outputs = np.arange(len(powers))

    def fit_time(k: int) -> tuple[Array, Array, Array]:
        mean, whiten, path, held_out = regressions.solve(k, kernel, balance, outputs, powers)
        return mean, whiten @ path.weights(_RIDGES[ridges]), held_out[ridges, :, outputs]

    fits = in_parallel(fit_time, range(len(regressions.spreads)))
    means, weights, held_out = (np.array(part) for part in zip(*fits, strict=True))
    centres = regressions.inputs.take(regressions.centres)
    member = History(
        kernel, centres, balance, regressions.spreads, regressions.units, powers, means, weights
    )
    return Candidate("history", member, held_out.transpose(2, 1, 0))
